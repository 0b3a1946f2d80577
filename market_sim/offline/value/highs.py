"""HiGHS, for bids in doubt that are too entangled to list their options.

Its tolerances hide small differences between large numbers. So it is given small whole ones,
rounded hopefully so that its bound still holds, and its assignment is checked in integers.
"""

import contextlib
import ctypes
import math
import os
import threading
import warnings
from collections.abc import Iterator
from concurrent.futures import Future, wait
from typing import Any

import numpy as np

from market_sim.market.money import Ints
from market_sim.offline.value.detours import Detours
from market_sim.offline.value.problem import Assignment, Problem, Progress

BIDS = 3000  # the most that it is given
NODES = 200  # of its search tree
LARGEST_COST = 2**20
LARGEST_VALUE = 2**16

_one_at_a_time = threading.Lock()  # warnings and standard output belong to the whole process


def ask_highs(problem: Problem, base: Assignment, detours: Detours, progress: Progress) -> Progress:
    """Search the assignments that differ from `base` only in these bids, as better ones must."""
    bids = detours.bids
    if not 0 < len(bids) <= BIDS:
        return progress
    fixed = problem.assignment(np.setdiff1d(base.used, bids))
    costs, values = problem.graph.bids.amounts[bids], problem.values_of(bids)
    cost_step = int(costs.max()) // LARGEST_COST + 1
    value_step = int(values.max()) // LARGEST_VALUE + 1
    if progress.gap < value_step:  # too fine for it to see
        return progress
    nodes, meets = _incidence(problem, bids)
    room = (problem.limits - problem.loads(fixed.used))[nodes]
    budget = (problem.budget - fixed.cost) // cost_step
    result = _minimise(
        -values // value_step, [(meets, -np.inf, room), (costs // cost_step, -np.inf, budget)]
    )
    if result.x is None:
        return progress
    assignment = problem.assignment(np.concatenate((fixed.used, bids[result.x > 0.5])))
    if problem.allows(assignment):
        progress = progress.with_assignment(assignment)
    if not math.isfinite(result.mip_dual_bound):
        return progress
    bound = fixed.value + value_step * math.floor(0.5 - result.mip_dual_bound)
    return progress.with_bound(bound)


def _incidence(problem: Problem, bids: Ints) -> tuple[Ints, Any]:
    """The nodes that these bids meet, and a matrix with a row for each and a column for a bid."""
    from scipy.sparse import csr_array

    nodes, rows = np.unique(problem.nodes[:, bids].ravel(), return_inverse=True)
    columns = np.tile(np.arange(len(bids)), 2)
    return nodes, csr_array((np.ones(len(rows)), (rows, columns)))


def _minimise(objective: Any, constraints: list[Any]) -> Any:
    from scipy.optimize import milp

    options = {"mip_rel_gap": 0, "node_limit": NODES, "threads": 1}
    solving: Future[Any] = Future()

    def solve() -> None:
        try:
            solving.set_result(
                milp(
                    objective,
                    integrality=1,
                    bounds=(0, 1),
                    constraints=constraints,
                    options=options,
                )
            )
        except Exception as error:
            solving.set_exception(error)

    # A thread keeps the number of threads of its first solve, so this one gets a new thread.
    # HiGHS cannot be stopped, so on Ctrl-C that is left to end by itself, or with the process.
    with _one_at_a_time, _silence():
        threading.Thread(target=solve, daemon=True).start()
        while not wait([solving], timeout=0.2).done:  # the signal may reach the other thread
            pass
    return solving.result()


@contextlib.contextmanager
def _silence() -> Iterator[None]:
    """HiGHS prints a line of its own when it repairs a solution, whatever it is told."""
    flush = ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush
    with contextlib.ExitStack() as undo:
        undo.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", "Unrecognized options")  # SciPy passes `threads` on
        with contextlib.suppress(OSError):  # there is no standard output
            flush(None)
            output = os.dup(1)
            undo.callback(os.close, output)
            undo.callback(os.dup2, output, 1)
            undo.callback(flush, None)
            with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), 1)
        yield
