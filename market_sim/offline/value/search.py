"""The search for the most value: each stage runs only while a gap is left.

1. Bound the value, by charging for money (`relaxation.py`).
2. Fill the budget, which leaves a gap of about one task's value at most (`exchanges.py`).
3. Fix every bid that no better assignment could change (`detours.py`), and choose among the
   options of the rest (`clusters.py`, `knapsack.py`).
4. Give the bids still in doubt to HiGHS (`highs.py`).

Every limit counts work and never time, so a market always gives the same answer.
"""

import numpy as np

from market_sim.market.money import Ints
from market_sim.offline.hires.b_matching import most_hires
from market_sim.offline.value.clusters import Clusters
from market_sim.offline.value.detours import Detours, find_detours
from market_sim.offline.value.exchanges import fill_budget
from market_sim.offline.value.highs import ask_highs
from market_sim.offline.value.knapsack import pack
from market_sim.offline.value.problem import Problem, Progress
from market_sim.offline.value.relaxation import Bracket, Relaxed, bound_with_at_least, bracket

DOUBTFUL_BIDS = 100_000  # the most that are sorted into clusters
CLUSTER_WORK = 300_000  # partial assignments, at each target
BONUS_BIDS = 5000  # the most for `bound_with_at_least`, which takes hundreds of matchings
FEW_BIDS = 30  # with no more in doubt, the whole gap is searched at once


def first_guess(problem: Problem) -> Progress:
    """The most hires, and as a bound the value of that many of the most valuable places."""
    assignment = problem.assignment(most_hires(problem.graph, problem.budget).used)
    filled = best_places(problem.values, problem.graph.needs, len(assignment.used))
    return Progress(assignment, int(problem.values @ filled))


def best_places(values: Ints, needs: Ints, count: int) -> Ints:
    """How many places of each task are among the `count` most valuable."""
    order = np.argsort(-values, kind="stable")
    filled = np.empty_like(needs)
    filled[order] = count - (needs[order].cumsum() - needs[order])
    return filled.clip(0, needs)


def search(problem: Problem) -> Progress:
    """The best assignment that limited work finds, and a proven bound."""
    progress = first_guess(problem)
    if progress.gap == 0:
        return progress

    largest = progress.best
    guess = problem.scale * largest.value // max(3 * largest.cost // 2, 1)
    sides = bracket(problem, guess, len(problem.rows))
    progress = _learn(problem, sides, progress)
    if progress.gap and sides.over and len(sides.over.assignment.used) > len(largest.used):
        # The bound counts a part of one more hire than the budget can ever pay for.
        progress = _learn(problem, bracket(problem, sides.within.rate, len(largest.used)), progress)
    if progress.gap == 0:
        return progress

    relaxed = sides.tightest
    detours = find_detours(problem, relaxed, _allowance(problem, relaxed, progress.best.value + 1))
    if detours is None:
        return progress
    progress = _lower_the_target(problem, relaxed, detours, progress)
    if progress.gap and len(problem.rows) <= BONUS_BIDS:
        fewest = _fewest_to_beat(problem, progress.best.value)
        if sides.hires(problem) < fewest:  # the bound counts only a part of a hire that is needed
            progress = progress.with_bound(bound_with_at_least(problem, fewest, relaxed.rate))
            progress = _lower_the_target(problem, relaxed, detours, progress)
    if progress.gap == 0:
        return progress
    detours = detours.within(_allowance(problem, relaxed, progress.best.value + 1))
    return ask_highs(problem, relaxed.assignment, detours, progress)


def _learn(problem: Problem, sides: Bracket, progress: Progress) -> Progress:
    progress = progress.with_assignment(sides.within.assignment).with_bound(sides.bound(problem))
    if sides.over and progress.gap:
        return progress.with_assignment(
            fill_budget(problem, sides.within.assignment, sides.over.assignment)
        )
    return progress


def _fewest_to_beat(problem: Problem, value: int) -> int:
    """The fewest hires that could be worth more than this."""
    best_first = np.sort(problem.values.repeat(problem.graph.needs))[::-1]
    return int(best_first.cumsum().searchsorted(value, side="right")) + 1


def _allowance(problem: Problem, relaxed: Relaxed, target: int) -> int:
    """The most surplus that an assignment within the budget can lose and reach the target."""
    return relaxed.surplus - problem.scale * target


def _lower_the_target(
    problem: Problem, relaxed: Relaxed, detours: Detours, progress: Progress
) -> Progress:
    """Aim near the bound first, where few bids are in doubt. A miss lowers the bound."""
    for share in (1024, 256, 64, 16, 4, 2, 1):
        if progress.gap == 0:
            break
        whole_gap = detours.within(_allowance(problem, relaxed, progress.best.value + 1))
        step = progress.gap if len(whole_gap.bids) <= FEW_BIDS else progress.gap // share
        if step == 0:
            continue
        target = progress.bound + 1 - step
        progress = _aim(problem, relaxed, detours, progress, target)
        if progress.bound >= target:  # it was reached, or the work ran out
            break
    return progress


def _aim(
    problem: Problem, relaxed: Relaxed, detours: Detours, progress: Progress, target: int
) -> Progress:
    """Search the assignments whose value is at least the target."""
    allowance = _allowance(problem, relaxed, target)
    detours = detours.within(allowance)
    if len(detours.bids) > DOUBTFUL_BIDS:
        return progress
    clusters = Clusters(problem, detours, allowance, CLUSTER_WORK)
    listed, groups = [], []
    for cluster in clusters.split():
        if options := clusters.options(cluster):
            listed.append(cluster)
            groups.append(options)
    free = np.array([link.bid for cluster in listed for link in cluster], np.int64)
    fixed = problem.assignment(np.setdiff1d(relaxed.assignment.used, free))
    budget = problem.budget - fixed.cost
    is_complete = len(free) == len(detours.bids)
    if sum(group[0].cost for group in groups) <= budget:
        packing = pack(groups, budget, target - fixed.value, progress.bound - fixed.value)
        chosen = [
            link.bid
            for cluster, option in zip(listed, packing.choice, strict=True)
            for turn, link in enumerate(cluster)
            if option.label >> turn & 1
        ]
        progress = progress.with_assignment(
            problem.assignment(np.append(fixed.used, np.array(chosen, int)))
        )
        is_complete = is_complete and packing.is_complete
    return progress.with_bound(target - 1) if is_complete else progress
