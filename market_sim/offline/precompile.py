"""Compiling the solvers on a second core, during a machine's first run.

Numba compiles one thing at a time in a process. Another process leaves its code in the cache on
disk, and if it fails, this one compiles as it would have anyway.
"""

import contextlib
import multiprocessing
import os
import subprocess
import sys
from collections.abc import Iterator
from functools import cache

from market_sim.core.jit import is_first_run
from market_sim.market.bid_table import BidTable
from market_sim.market.market import Market, Tasks, Workers
from market_sim.offline.hires.b_matching import Graph, most_hires
from market_sim.offline.oa.by_count import best_price

_PATIENCE = 60  # seconds


@contextlib.contextmanager
def compiling_solvers(with_oa: bool) -> Iterator[None]:
    """On leaving, OPT for listed bids, and perhaps OA, are likely to be found compiled."""
    has_spare_core = (os.cpu_count() or 1) > 1 and multiprocessing.parent_process() is None
    process = _start(with_oa) if has_spare_core and is_first_run() else None
    if process is None:
        yield
        return
    try:
        yield
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(_PATIENCE)
    finally:
        process.kill()
        process.wait()


@cache  # so that later jobs start no other
def _start(with_oa: bool) -> subprocess.Popen[bytes] | None:
    # With -P, no file in the working folder can pass for a module.
    command = [sys.executable, "-P", "-m", __name__, *(["oa"] if with_oa else [])]
    nowhere = subprocess.DEVNULL
    try:
        return subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere)
    except OSError:
        return None


if __name__ == "__main__":
    market = Market(Workers(), Tasks(1), BidTable.of([0], [0], [1], 1))
    most_hires(Graph.of(market), 1)
    if "oa" in sys.argv:
        best_price(market, 1)
