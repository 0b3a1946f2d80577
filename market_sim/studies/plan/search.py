"""The search for the least budget that is enough.

More money can assign fewer tasks, so nothing is bisected. Budgets on a fine grid are tried upwards
from OPT's, and each gets more replications only for as long as it could be the answer.

A budget is played until Wilson's interval for its chance shows it too small, or enough. The search
stops at one that is enough once every budget more than 2% lower is too small, so the answer is
within 3% of the least, barring sampling error. It can miss a range of budgets narrower than a step.
Past 16 times what the tasks could cost, each step doubles. If such a budget is enough, the search
is repeated in small steps up to it.
"""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from decimal import ROUND_UP, Context

from market_sim.market.money import MOST
from market_sim.studies.plan.chances import Answer, Count, Goal

STEP, FINE_STEP = 1.008, 1.002  # of the grid, with randomness and without
NEAR = 1.02  # the answer is at most this times the lowest budget that may be enough
PROMISE = 1.03  # and, to be sure, this times the one before, which is too small
FIRST_RUNS = 8
AT_ONCE = 40  # untried budgets in a round
EFFORT = 20  # a search ends once it has made this many times the runs that one budget may have


def rounded(budget: int, way: str = ROUND_UP, digits: int = 3) -> int:
    return min(int(Context(prec=digits, rounding=way).create_decimal(budget)), MOST)


def grid_of(least: int, ample: int, is_fine: bool) -> list[int]:
    """Round amounts in small steps from `least` to `ample`, and then doubling up to the limit."""
    budgets, amount = {least, MOST}, float(least or max(ample // 10**6, 1))
    while amount < MOST:
        budgets.add(rounded(int(amount)))
        amount *= 2 if amount > ample else FINE_STEP if is_fine else STEP
    return sorted(budgets)


class Search:
    """One policy's counts at each budget of the grid. Budgets go by their index."""

    def __init__(self, grid: Sequence[int], goal: Goal) -> None:
        self.grid, self.goal = grid, goal
        self.counts = [Count() for _ in grid]

    def wanted(self) -> dict[int, int]:
        """The budgets that need more replications, each with how many in all. None when done."""
        if sum(count.runs for count in self.counts) > EFFORT * (
            self.goal.most_runs + len(self.grid)
        ):
            return {}
        open_ones = self._not_missed()
        hopeful = next((at for at in open_ones if self.goal.seems_met(self.counts[at])), None)
        if hopeful is None:
            if untried := [at for at in open_ones if not self.counts[at].runs]:
                return self._more_for(untried[:AT_ONCE])
            return self._more_for(self._fewest_runs(open_ones)[-AT_ONCE:])
        contenders = [at for at in open_ones if self.grid[at] <= NEAR * self.grid[hopeful]]
        sure = next((at for at in contenders if self.goal.is_surely_met(self.counts[at])), None)
        if sure is not None and self.grid[sure] <= self._reach(open_ones[0]):
            return {}
        return self._more_for(self._fewest_runs(contenders))

    def _reach(self, lowest: int) -> float:
        """The largest answer that is near enough, where this is the lowest budget that may do."""
        within_promise = max(PROMISE * self.grid[max(lowest - 1, 0)], self.grid[lowest])
        return min(NEAR * self.grid[lowest], within_promise)

    def _not_missed(self) -> list[int]:
        return [at for at, count in enumerate(self.counts) if not self.goal.is_surely_missed(count)]

    def _fewest_runs(self, budgets: list[int]) -> list[int]:
        fewest = min((self.counts[at].runs for at in budgets), default=0)
        return [at for at in budgets if self.counts[at].runs == fewest]

    def _more_for(self, budgets: list[int]) -> dict[int, int]:
        runs = {at: self.counts[at].runs for at in budgets}
        most = self.goal.most_runs
        return {at: min(max(2 * n, FIRST_RUNS), most) for at, n in runs.items() if n < most}

    def answer(self) -> Answer:
        open_ones = self._not_missed()
        tested = [at for at in open_ones if self.counts[at].runs >= min(self.goal.most_runs, 32)]
        met = [at for at in tested if self.goal.seems_met(self.counts[at])]
        if not met:
            return Answer(None, None, is_sure=False)
        floor = self.grid[max(open_ones[0] - 1, 0)]
        near = (at for at in met if self.grid[at] <= self._reach(open_ones[0]))
        sure = next((at for at in near if self.goal.is_surely_met(self.counts[at])), None)
        budget = self.grid[met[0] if sure is None else sure]
        is_pinned = budget <= max(PROMISE * floor, floor + 1)  # as it is not after a long step
        return Answer(budget, floor, is_sure=sure is not None and is_pinned)

    def likeliest(self) -> int:
        """Where no budget is enough: the one that came nearest."""
        return max(range(len(self.grid)), key=lambda at: (self.counts[at].interval(1)[0], at))


def answer_for_opt(needed: Sequence[float], goal: Goal) -> Answer:
    """From the budget that OPT needs in each replication, rising; infinite where none does."""

    def least(is_reached: Callable[[Count], bool]) -> int | None:
        counts = [Count(len(needed), successes) for successes in range(1, len(needed) + 1)]
        at = bisect_left(counts, True, key=is_reached)
        if at == len(needed) or needed[at] > MOST:
            return None
        return int(needed[at]) if goal.most_runs == 1 else rounded(int(needed[at]), digits=4)

    floor, sure = least(lambda count: not goal.is_surely_missed(count)), least(goal.is_surely_met)
    if floor is not None and sure is not None and sure <= NEAR * floor:
        return Answer(sure, floor, is_sure=True)
    return Answer(least(goal.seems_met), floor, is_sure=False)
