"""Planning a budget for OPT and for each policy, to its tables."""

import math
from bisect import bisect_left
from dataclasses import replace
from decimal import ROUND_DOWN
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from market_sim.core.errors import InputError, RunError
from market_sim.core.streams import Streams
from market_sim.market.money import MOST, UNIT
from market_sim.policies.fixed_threshold import FixedThreshold
from market_sim.policies.policy import Policy
from market_sim.results.columns import with_point
from market_sim.results.output import Output
from market_sim.results.tables import ResultTables
from market_sim.scenario.scenario import Point, Scenario
from market_sim.studies.plan.chances import FEWEST_RUNS, Z_95, Answer, Count, Goal
from market_sim.studies.plan.sameness import is_fixed
from market_sim.studies.plan.search import Search, answer_for_opt, grid_of, rounded
from market_sim.studies.study import failures_in
from market_sim.sweeps.batch import FAILED
from market_sim.sweeps.job import Job, never_varies
from market_sim.sweeps.store import Range
from market_sim.sweeps.trials import FRESH, Means, Trials, job_of, trials_of

OPT = "OPT"
MOST_RUNS = 32_768  # to which a budget's replications may grow
SECONDS = 8.0  # of estimated work at one budget, which sets that limit
CONFIRMING_RUNS, CURVE_RUNS = 2000, 200
CURVE = (0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 1.05, 1.1, 1.2, 1.4)  # times the planned budget

_HIRES_NOBODY = FixedThreshold(price=0, label=OPT)  # a point needs a policy, to have a row


class _Planned(NamedTuple):
    label: str
    answer: Answer
    confirmed: Count | None  # on fresh markets; None if the policy failed
    curve: dict[int, Count]  # by budget
    is_fixed: bool = False  # whether all replications are alike


def plan_scenario(
    scenario: Scenario, out: Path | None, tasks: int, chance: float, force: bool, means: Means
) -> ResultTables:
    _check(scenario, tasks, chance)
    with Output.open(scenario, "plan", out, force) as output:
        planner = _Planner(scenario, int(tasks), float(chance), means)
        best = planner.plan_opt()
        plans = [best, *planner.plan_policies(best.answer)]
        output.begin()
        rows = [_row(plan) for plan in plans]
        output.write("plan", [pl.DataFrame(rows, with_point("plan"), orient="row")])
        curves = [
            (0, plan.label, budget / UNIT, count.share, count.runs)
            for plan in plans
            for budget, count in sorted(plan.curve.items())
        ]
        output.write("chances", [pl.DataFrame(curves, with_point("chances"), orient="row")])
        rough = [plan for plan in plans if plan.answer.budget and not plan.answer.is_sure]
        return output.finish(
            {
                "tasks": planner.tasks,
                "chance": planner.chance,
                "rough": {plan.label: (plan.answer.floor or 0) / UNIT for plan in rough},
                "opt_exact": planner.opt_is_exact,
                "failures": planner.failures,
            }
        )


def _check(scenario: Scenario, tasks: Any, chance: Any) -> None:
    name = scenario.path or "scenario"
    if not isinstance(tasks, Integral) or isinstance(tasks, bool) or int(tasks) < 1:
        raise InputError(f"the tasks must be a whole number from 1 up, not {tasks!r}")
    if not isinstance(chance, Real) or isinstance(chance, bool) or not 0 < float(chance) <= 1:
        raise InputError(f"the chance must be above 0 and at most 1, as in 0.9, not {chance!r}")
    if scenario.axes:
        raise InputError(
            f"{name}: plan needs one market, and this sweeps {', '.join(scenario.swept)}. "
            "Remove the sweep, or fix each of its keys with --set."
        )
    (point,) = scenario.points
    if point.market.budget_shapes_draw:
        raise InputError(f"{name}: plan needs a market whose workers do not depend on the budget")
    if OPT in point.labels:
        raise InputError(f"{name}: plan has a row for OPT itself, so no policy can have that label")
    if float(chance) > 0.9999 and not never_varies(replace(point, policies=())):
        raise InputError(f"{name}: no sample of markets can show a chance above 0.9999")


def _row(plan: _Planned) -> tuple[Any, ...]:
    if plan.confirmed is None:
        return 0, plan.label, None, None, None, None
    budget = None if plan.answer.budget is None else plan.answer.budget / UNIT
    share = plan.confirmed.share
    ends = (share, share) if plan.is_fixed else plan.confirmed.interval(Z_95)
    return 0, plan.label, budget, share, *ends


class _Planner:
    def __init__(self, scenario: Scenario, tasks: int, chance: float, means: Means) -> None:
        self.scenario, self.tasks, self.chance, self.means = scenario, tasks, chance, means
        (self.point,) = scenario.points
        self.failures: list[dict[str, str]] = []
        self.opt_is_exact = True

    def plan_opt(self) -> _Planned:
        job = self._job([self._at(_HIRES_NOBODY, MOST)])
        goal, needed = self._goal(job, never_varies(job.points[0])), list[float]()
        with trials_of(job, self.means) as trials:
            while True:
                runs = min(max(2 * len(needed), 64), goal.most_runs)
                needed = sorted(needed + self._needed(trials, len(needed), runs))
                answer = answer_for_opt(needed, goal)
                if answer.is_sure or answer.floor is None or runs == goal.most_runs:
                    break
            fresh = self._needed(trials, FRESH, FRESH + min(CONFIRMING_RUNS, goal.most_runs))

        def count_at(budget: int) -> Count:
            return Count(len(fresh), sum(amount <= budget for amount in fresh))

        budgets = [] if answer.budget is None else _around(answer.budget)
        confirmed = count_at(MOST if answer.budget is None else answer.budget)
        curve = {budget: count_at(budget) for budget in budgets}
        return _Planned(OPT, answer, confirmed, curve, goal.most_runs == 1)

    def _needed(self, trials: Trials, start: int, stop: int) -> list[float]:
        """The least budget at which OPT assigns the tasks, in each of these replications."""
        runs = trials.runs([Range(0, start, stop)])
        for reason in runs.filter(FAILED)["traceback"].head(1):
            raise RunError(reason.rstrip())
        if "opt_exact" in runs.columns:
            self.opt_is_exact &= bool(runs["opt_exact"].all())
        return [math.inf if amount is None else amount for amount in runs["needed"]]

    def plan_policies(self, best: Answer) -> list[_Planned]:
        policies, trial_budget = self.point.policies, 2 * (best.budget or self.point.budget)
        fixed = [is_fixed(self.point, policy, min(trial_budget, MOST)) for policy in policies]
        grid, first = self._grid(best, is_fine=any(fixed))
        job = self._job([self._at(policy, budget) for policy in policies for budget in grid])
        # Each search goes by the job's point at which its own budgets start.
        starts = [slot * len(grid) + first for slot in range(len(policies))]
        goals = [self._goal(job, alike) for alike in fixed]
        searches = {at: Search(grid[first:], goal) for at, goal in zip(starts, goals, strict=True)}
        with trials_of(job, self.means) as trials:
            while ranges := _next_round(searches):
                counts = self._counts(trials, ranges, searches)
                for start, search in searches.items():
                    for at, count in enumerate(search.counts):
                        count.add(counts.get(start + at))
            shown = {start: _shown(search, grid) for start, search in searches.items()}
            ranges = [
                Range(start - first + at, FRESH, FRESH + min(runs, searches[start].goal.most_runs))
                for start, budgets in shown.items()
                for at, runs in budgets.items()
            ]
            counts = self._counts(trials, ranges, searches) if ranges else {}

        plans = []
        for start, label in zip(starts, self.point.labels, strict=True):
            if start not in searches:
                plans.append(_Planned(label, Answer(None, None, False), None, {}))
                continue
            curve = {grid[at]: counts[start - first + at] for at in shown[start]}
            confirmed, alike = next(iter(curve.values())), searches[start].goal.most_runs == 1
            plans.append(_Planned(label, searches[start].answer(), confirmed, curve, alike))
        return plans

    def _counts(
        self, trials: Trials, ranges: list[Range], searches: dict[int, Search]
    ) -> dict[int, Count]:
        """By the job's point. The search of a policy that raises is ended."""
        runs = trials.runs(ranges)
        for failure in failures_in(runs):
            self.failures.append(failure)
            points = trials.job.points
            for start in [at for at in searches if points[at].labels == [failure["policy"]]]:
                del searches[start]
        totals = runs.group_by("point").agg(pl.len(), (pl.col("assigned") >= self.tasks).sum())
        return {point: Count(total, successes) for point, total, successes in totals.iter_rows()}

    def _grid(self, best: Answer, is_fine: bool) -> tuple[list[int], int]:
        """The budgets, and the index from which they are searched. Lower ones are only drawn."""
        if best.floor is None:  # OPT lacks workers, and so does every policy
            return [MOST], 0
        market = self.point.market.draw(Streams(self.point.seed, 0))
        _, high = market.bid_range
        ample = 16 * max(high * self.tasks, best.floor)
        # A policy can pass OPT only if some worker bids below its cost.
        least = best.floor if self.point.market.strategy.compiles() else best.floor // 16
        if not is_fine:
            least = rounded(least, ROUND_DOWN)
        searched = grid_of(least, ample, is_fine)
        lower = sorted({budget for budget in _around(least) if budget < least})
        return lower + searched, len(lower)

    def _at(self, policy: Policy, budget: int) -> Point:
        key = (str(policy.label),)
        return replace(self.point, policies=(policy,), policy_keys=key, budget=budget)

    def _job(self, points: list[Point]) -> Job:
        job = job_of(self.scenario, points, self.means, is_large=True)
        return replace(job, features=job.features - {"values"}, goal=self.tasks)

    def _goal(self, job: Job, all_are_alike: bool) -> Goal:
        if all_are_alike:
            return Goal(self.chance, 1)
        # Never by the clock, nor by the engine, so that the answer repeats.
        size = self.point.size
        seconds = 1e-4 + 1e-7 * size.bids + (2e-5 if job.is_timed else 1e-6) * size.rows
        affordable = int(np.clip(SECONDS / seconds, FEWEST_RUNS, MOST_RUNS))
        rarer = min(self.chance, 1 - self.chance)
        return Goal(self.chance, max(affordable, math.ceil(10 / max(rarer, 1e-4))))


def _next_round(searches: dict[int, Search]) -> list[Range]:
    return [
        Range(start + at, search.counts[at].runs, runs)
        for start, search in searches.items()
        for at, runs in search.wanted().items()
    ]


def _around(budget: int) -> list[int]:
    return [budget, *(min(round(budget * factor), MOST) for factor in CURVE)]


def _shown(search: Search, grid: list[int]) -> dict[int, int]:
    """The grid's budgets to play on fresh markets, with how many. The answer comes first."""
    budget = search.answer().budget
    if budget is None:
        return {grid.index(search.grid[search.likeliest()]): CONFIRMING_RUNS}
    planned, *others = (bisect_left(grid, amount) for amount in _around(budget))
    return {planned: CONFIRMING_RUNS} | {at: CURVE_RUNS for at in others if at != planned}
