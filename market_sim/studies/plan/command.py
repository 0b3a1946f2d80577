"""Planning a budget for OPT and for each policy, to its tables."""

from dataclasses import replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from market_sim.core.errors import InputError
from market_sim.market.money import UNIT
from market_sim.policies.best_online import BestOnline
from market_sim.results.columns import with_point
from market_sim.results.output import Output
from market_sim.results.tables import ResultTables
from market_sim.scenario.scenario import Point, Scenario
from market_sim.studies.plan.chances import Z_95
from market_sim.studies.plan.planner import OPT, Case, Planned, Planner
from market_sim.sweeps.job import never_varies
from market_sim.sweeps.targets import Target
from market_sim.sweeps.trials import Means


class _Row(NamedTuple):
    point: int
    label: str
    plan: Planned


def plan_scenario(
    scenario: Scenario, out: Path | None, target: Target, chance: float, force: bool, means: Means
) -> ResultTables:
    _check(scenario, target, chance)
    planner = Planner(scenario, target._replace(tasks=int(target.tasks)), float(chance), means)
    with Output.open(scenario, "plan", out, force) as output:
        rows = _plan(planner)
        output.begin()
        table = [(point, label, *_measures(plan)) for point, label, plan in rows]
        output.write("plan", [pl.DataFrame(table, with_point("plan"), orient="row")])
        curves = [
            (point, label, budget / UNIT, count.share, count.runs)
            for point, label, plan in rows
            for budget, count in sorted(plan.curve.items())
        ]
        output.write("chances", [pl.DataFrame(curves, with_point("chances"), orient="row")])
        return output.finish(
            {
                "tasks": planner.target.tasks,
                "chance": planner.chance,
                **({"complete": True} if target.complete else {}),
                # By the number of each row that is not pinned down, the least budget that may do.
                "floors": {
                    str(number): (plan.answer.floor or 0) / UNIT
                    for number, (_, _, plan) in enumerate(rows)
                    if plan.answer.budget and not plan.answer.is_sure
                },
                "opt_exact": planner.opt_is_exact,
                "failures": [
                    plan.failure | {"policy": label, "point": scenario.where(scenario.points[at])}
                    for at, label, plan in rows
                    if plan.failure
                ],
            }
        )


def _plan(planner: Planner) -> list[_Row]:
    """Points with the same market share OPT's search, and that of any policy that is the same."""
    points = planner.scenario.points
    markets = {_market_key(point): point for point in points}
    best = dict(zip(markets, planner.plan_opt(list(markets.values())), strict=True))
    cases: dict[tuple[str, str], Case] = {}
    for point in points:
        market = _market_key(point)
        for case in planner.cases_at(point, best[market].answer):
            cases[market, case.point.policy_keys[0]] = case
    plans = dict(zip(cases, planner.plan_policies(list(cases.values())), strict=True))
    rows = []
    for index, point in enumerate(points):
        market = _market_key(point)
        rows.append(_Row(index, OPT, best[market]))
        for label, key in zip(point.labels, point.policy_keys, strict=True):
            rows.append(_Row(index, label, plans[market, key]))
    return rows


def _market_key(point: Point) -> str:
    return point.draw_key + point.stage_key


def _check(scenario: Scenario, target: Any, chance: Any) -> None:
    name, tasks = scenario.path or "scenario", target.tasks
    if not isinstance(tasks, Integral) or isinstance(tasks, bool) or int(tasks) < 1:
        raise InputError(f"the tasks must be a whole number from 1 up, not {tasks!r}")
    if not isinstance(chance, Real) or isinstance(chance, bool) or not 0 < float(chance) <= 1:
        raise InputError(f"the chance must be above 0 and at most 1, as in 0.9, not {chance!r}")
    if not isinstance(target.complete, bool):
        raise InputError(f"complete must be True or False, not {target.complete!r}")
    if "market.budget" in scenario.swept:
        raise InputError(
            f"{name}: plan finds the budget, so market.budget cannot be swept. "
            "Remove that axis, or fix it with --set market.budget=1."
        )
    for point in scenario.points:
        if point.market.budget_shapes_draw:
            raise InputError(
                f"{name}: plan needs a market whose workers do not depend on the budget"
            )
        if any(isinstance(policy, BestOnline) for policy in point.policies):
            raise InputError(
                f"{name}: 'best_online' is best for the mean, not for the chance of a target, so "
                "plan does not take it; leave it out of the scenario"
            )
        if OPT in point.labels:
            raise InputError(
                f"{name}: plan has a row for OPT itself, so no policy can have that label"
            )
        if float(chance) > 0.9999 and not never_varies(replace(point, policies=())):
            raise InputError(f"{name}: no sample of markets can show a chance above 0.9999")


def _measures(plan: Planned) -> tuple[float | None, ...]:
    if plan.confirmed is None:
        return None, None, None, None
    budget = None if plan.answer.budget is None else plan.answer.budget / UNIT
    share = plan.confirmed.share
    ends = (share, share) if plan.is_fixed else plan.confirmed.interval(Z_95)
    return budget, share, *ends
