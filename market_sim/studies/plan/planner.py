"""The searches of a plan: OPT's in each market, and then each policy's from there upwards."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from decimal import ROUND_DOWN
from typing import NamedTuple

import numpy as np

from market_sim.core.errors import RunError
from market_sim.core.streams import Streams
from market_sim.market.money import MOST
from market_sim.policies.fixed_threshold import FixedThreshold
from market_sim.results.columns import has_time
from market_sim.scenario.scenario import Point, Scenario
from market_sim.studies.plan.chances import FEWEST_RUNS, Answer, Count, Goal
from market_sim.studies.plan.counting import Ask, Counter, points_at
from market_sim.studies.plan.sameness import is_fixed
from market_sim.studies.plan.search import Search, answer_for_opt, grid_of, rounded
from market_sim.sweeps.batch import FAILED
from market_sim.sweeps.job import Job, never_varies
from market_sim.sweeps.store import Range
from market_sim.sweeps.targets import Target
from market_sim.sweeps.trials import FRESH, Means, Trials, job_of, trials_of

OPT = "OPT"
MOST_RUNS = 32_768  # to which a budget's replications may grow
SECONDS = 8.0  # of estimated work at one budget, which sets that limit
CONFIRMING_RUNS, CURVE_RUNS = 2000, 200
HOPELESS_RUNS = 32  # with which a thrifty plan confirms that no budget is nearly enough
CURVE = (0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 1.05, 1.1, 1.2, 1.4)  # times the planned budget

_UNPLAYED = FixedThreshold(price=0, label=OPT)  # a point needs a policy, to have a row


@dataclass
class Planned:
    answer: Answer
    confirmed: Count | None = None  # on fresh markets; None if the policy failed
    curve: dict[int, Count] = field(default_factory=dict)  # by budget
    is_fixed: bool = False  # whether all replications are alike
    failure: dict[str, str] | None = None


class Case(NamedTuple):
    """One policy in one market, and where its search goes."""

    point: Point
    goal: Goal
    least: int
    ample: int  # from which each step doubles the budget
    is_bounded: bool  # whether no budget under `least` can do


class Planner:
    def __init__(self, scenario: Scenario, target: Target, chance: float, means: Means) -> None:
        self.scenario, self.target, self.chance, self.means = scenario, target, chance, means
        self.opt_is_exact = not target.complete

    def plan_opt(self, markets: Sequence[Point]) -> list[Planned]:
        points = [replace(market, policies=(_UNPLAYED,), budget=MOST) for market in markets]
        with trials_of(replace(self._job(points), opt_only=True), self.means) as trials:
            return [self._plan_opt(trials, at) for at in range(len(points))]

    def _plan_opt(self, trials: Trials, at: int) -> Planned:
        point = trials.job.points[at]
        goal, needed = self._goal(point, never_varies(point)), list[float]()
        while True:
            runs = min(max(2 * len(needed), 64), goal.most_runs)
            needed = sorted(needed + self._needed(trials, Range(at, len(needed), runs)))
            answer = answer_for_opt(needed, goal)
            if answer.is_sure or answer.floor is None or runs == goal.most_runs:
                break
        if self.target.complete and answer.budget is not None:  # a bound must err on the low side
            answer = Answer(answer.floor, answer.floor, is_sure=True)
        fresh = self._needed(trials, Range(at, FRESH, FRESH + min(CONFIRMING_RUNS, goal.most_runs)))

        def count_at(budget: int) -> Count:
            return Count(len(fresh), sum(amount <= budget for amount in fresh))

        budgets = [] if answer.budget is None else _around(answer.budget)
        confirmed = count_at(MOST if answer.budget is None else answer.budget)
        curve = {budget: count_at(budget) for budget in budgets}
        return Planned(answer, confirmed, curve, goal.most_runs == 1)

    def _needed(self, trials: Trials, replications: Range) -> list[float]:
        """The least budget at which OPT makes enough hires, in each of these."""
        runs = trials.runs([replications])
        for reason in runs.filter(FAILED)["traceback"].head(1):
            raise RunError(reason.rstrip())
        self.opt_is_exact &= bool(runs["opt_exact"].all())
        return [math.inf if amount is None else amount for amount in runs["needed"]]

    def cases_at(self, point: Point, best: Answer) -> list[Case]:
        """One for each of the point's policies, given OPT's answer there."""
        trial_budget = min(2 * (best.budget or point.budget), MOST)
        fixed = [is_fixed(point, policy, trial_budget) for policy in point.policies]
        # A policy can pass OPT only if some worker bids below its cost.
        is_bounded = point.market.strategy.compiles()
        least = ample = MOST  # where OPT lacks workers, and so does every policy
        if best.floor is not None:
            _, high = point.market.draw(Streams(point.seed, 0)).bid_range
            ample = 16 * max(high * self.target.tasks, best.floor)
            least = best.floor if is_bounded else best.floor // 16
            least = least if any(fixed) else rounded(least, ROUND_DOWN)
        is_thrifty = bool(self.scenario.axes) or self.target.complete
        return [
            Case(
                replace(point, policies=(policy,), policy_keys=(key,)),
                self._goal(point, is_alike, is_thrifty),
                least,
                ample,
                is_bounded and least < MOST,
            )
            for policy, key, is_alike in zip(point.policies, point.policy_keys, fixed, strict=True)
        ]

    def plan_policies(self, cases: Sequence[Case]) -> list[Planned]:
        """An answer that lies outside its case's fine steps is sought again, in more of them."""
        is_fine = any(case.goal.most_runs == 1 for case in cases)
        plans = self._search(cases, is_fine)
        wider = {at: _widened(case, plans[at].answer) for at, case in enumerate(cases)}
        if again := [at for at, case in wider.items() if case is not cases[at]]:
            found = self._search([wider[at] for at in again], is_fine)
            for at, plan in zip(again, found, strict=True):
                plans[at] = plan
        return plans

    def _search(self, cases: Sequence[Case], is_fine: bool) -> list[Planned]:
        searches = [Search(grid_of(case.least, case.ample, is_fine), case.goal) for case in cases]
        grids = [_with_lower(search.grid) for search in searches]
        points = points_at([case.point for case in cases], grids)
        with trials_of(self._job(list(points.values())), self.means) as trials:
            counter = Counter(trials, points)
            while asks := [
                ask for ask in _next_round(searches) if ask.case not in counter.failures
            ]:
                for ask, count in zip(asks, counter.counts(asks), strict=True):
                    search = searches[ask.case]
                    search.counts[bisect_left(search.grid, ask.budget)].add(count)
            plans = [Planned(s.answer(), is_fixed=s.goal.most_runs == 1) for s in searches]
            asks = [
                Ask(case, budget, FRESH, FRESH + min(runs, search.goal.fresh_runs))
                for case, search in enumerate(searches)
                for budget, runs in self._shown(search, grids[case]).items()
            ]
            for ask, count in zip(asks, counter.counts(asks), strict=True):
                plan = plans[ask.case]
                plan.curve[ask.budget] = count
                plan.confirmed = plan.confirmed or count
        for case, failure in counter.failures.items():
            plans[case] = Planned(Answer(None, None, is_sure=False), failure=failure)
        return plans

    def _shown(self, search: Search, grid: list[int]) -> dict[int, int]:
        """The grid's budgets to play on fresh markets, with how many. The answer comes first."""
        budget = search.answer().budget
        if budget is None:
            likeliest = search.likeliest()
            is_hopeless = search.goal.is_thrifty and search.counts[likeliest].runs <= HOPELESS_RUNS
            return {search.grid[likeliest]: HOPELESS_RUNS if is_hopeless else CONFIRMING_RUNS}
        planned, *others = (grid[bisect_left(grid, amount)] for amount in _around(budget))
        return {planned: CONFIRMING_RUNS} | {at: CURVE_RUNS for at in others if at != planned}

    def _job(self, points: list[Point]) -> Job:
        job = job_of(self.scenario, points, self.means, is_large=True)
        return replace(job, features=job.features - {"values"}, target=self.target)

    def _goal(self, point: Point, all_are_alike: bool, is_thrifty: bool = False) -> Goal:
        if all_are_alike:
            return Goal(self.chance, 1)
        # Never by the clock, nor by the engine, so that the answer repeats.
        turns = point.size.arrivals if is_thrifty else point.size.rows
        is_timed = has_time(self.scenario.features)
        seconds = 1e-4 + 1e-7 * point.size.bids + (2e-5 if is_timed else 1e-6) * turns
        affordable = int(np.clip(SECONDS / seconds, FEWEST_RUNS, MOST_RUNS))
        rarer = min(self.chance, 1 - self.chance)
        return Goal(self.chance, max(affordable, math.ceil(10 / max(rarer, 1e-4))), is_thrifty)


def _widened(case: Case, answer: Answer) -> Case:
    """The case with fine steps all round this answer. It is the same one if it has them."""
    if answer.budget is None:
        return case
    if answer.floor == case.least and case.least and not case.is_bounded:
        return case._replace(least=0, ample=answer.budget, is_bounded=True)
    if answer.budget > case.ample:
        return case._replace(ample=answer.budget)
    if not answer.floor and answer.budget > 1 and not answer.is_sure:  # it is the first step up
        return case._replace(least=1)
    return case


def _next_round(searches: list[Search]) -> list[Ask]:
    return [
        Ask(case, search.grid[at], search.counts[at].runs, runs)
        for case, search in enumerate(searches)
        for at, runs in search.wanted().items()
    ]


def _around(budget: int) -> list[int]:
    return [budget, *(min(round(budget * factor), MOST) for factor in CURVE)]


def _with_lower(searched: Sequence[int]) -> list[int]:
    """These budgets, after some lower ones that are only drawn."""
    lower = {budget for budget in _around(searched[0]) if budget < searched[0]}
    return [*sorted(lower), *searched]
