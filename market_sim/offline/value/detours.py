"""Which bids are still in doubt, given the assignment with the most surplus.

Any other assignment differs from it by *detours*: chains that take and drop bids in turn, each of
which loses some surplus. One of a given value can lose only so much in all. So a bid on no detour
that cheap stays as it is, and few are left to search.

A closed chain changes no task's hires and saves no money, so only chains with two ends count.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from market_sim.market.money import Ints
from market_sim.offline.value.problem import MOST_VALUE, Problem
from market_sim.offline.value.relaxation import Relaxed

ARC_VISITS = 10**9  # the limit on finding shortest chains


class Detours(NamedTuple):
    """The bids on cheap detours. Losses are of surplus, and never negative."""

    bids: Ints
    is_taken: NDArray[np.bool_]
    least_loss: Ints  # of a whole detour through the bid
    flip_loss: Ints  # the bid's own share of any detour: its reduced cost
    hire_loss: Ints  # for each node, that of one more hire there; one fewer loses the opposite
    spare: Ints  # for each node, how many more hires it could take

    def within(self, allowance: int) -> "Detours":
        kept = self.least_loss <= allowance
        return self._replace(
            bids=self.bids[kept],
            is_taken=self.is_taken[kept],
            least_loss=self.least_loss[kept],
            flip_loss=self.flip_loss[kept],
        )


def find_detours(problem: Problem, relaxed: Relaxed, allowance: int) -> Detours | None:
    """The bids on detours that lose at most the allowance, or None if that is too much work."""
    if allowance > MOST_VALUE:  # sums of losses could then overflow
        return None
    gains = problem.values * problem.scale
    far = int(gains.max()) + allowance + 1
    weights = problem.weights(relaxed.rate, far)
    is_used = np.zeros(len(weights), np.bool_)
    is_used[relaxed.assignment.used] = True
    bids = np.flatnonzero(weights <= gains[problem.graph.bids.tasks] + allowance)
    is_taken = is_used[bids]

    # Taking a bid leads from its worker to its task, and dropping it leads back.
    workers, tasks = problem.nodes[:, bids]
    tails, heads = np.where(is_taken, tasks, workers), np.where(is_taken, workers, tasks)
    lengths = np.where(is_taken, -weights[bids], weights[bids])
    loads, rows = problem.loads(relaxed.assignment.used), problem.graph.bids.rows
    has_room, has_hires = loads < problem.limits, loads > 0
    worth = np.concatenate((np.zeros(rows, np.int64), gains))
    can_start = np.concatenate((has_room[:rows], has_hires[rows:]))
    can_end = np.concatenate((has_hires[:rows], has_room[rows:]))
    before = _distances(np.where(can_start, worth, far), far, tails, heads, lengths)
    after = _distances(np.where(can_end, -worth, far), far, heads, tails, lengths)
    if before is None or after is None:
        return None

    least_loss = before[tails] + lengths + after[heads]
    least_loss[(before[tails] == far) | (after[heads] == far)] = far
    flip_loss = before[tails] + lengths - before[heads]
    hire_loss = np.concatenate((-before[:rows], before[rows:] - gains))
    spare = problem.limits - loads
    return Detours(bids, is_taken, least_loss, flip_loss, hire_loss, spare).within(allowance)


def _distances(labels: Ints, far: int, tails: Ints, heads: Ints, lengths: Ints) -> Ints | None:
    """Bellman and Ford's shortest paths, from the nodes whose labels are below `far`."""
    is_fresh = labels < far
    for _ in range(ARC_VISITS // (len(tails) + len(labels) + 10**4)):
        arcs = np.flatnonzero(is_fresh[tails])
        if len(arcs) == 0:
            return labels
        lowered = labels.copy()
        np.minimum.at(lowered, heads[arcs], labels[tails[arcs]] + lengths[arcs])
        is_fresh, labels = lowered < labels, lowered
    return None
