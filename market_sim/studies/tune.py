"""Choosing each policy's best swept values, and scoring them on markets that had no say.

The lowest ratio of means wins, and the first on a tie. It is scored on as many fresh markets as it
was chosen on, and at least 30. Each part of a split trace is played by itself, with all the tasks
and its share of the budget.
"""

from collections import defaultdict
from dataclasses import replace
from fractions import Fraction
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from market_sim.core.errors import InputError, RunError, notices
from market_sim.results.columns import with_point
from market_sim.results.output import Output
from market_sim.results.statistics import Summary, tallies, within_noise
from market_sim.results.tables import ResultTables
from market_sim.scenario.scenario import Point, Scenario
from market_sim.sources.traces import Trace
from market_sim.studies.study import describe_failure, failures_in
from market_sim.sweeps.batch import FAILED
from market_sim.sweeps.job import never_varies
from market_sim.sweeps.runner import replicate
from market_sim.sweeps.store import Range, Store
from market_sim.sweeps.trials import FRESH, Means, job_of, trials_of

FEWEST_RUNS = 30  # that score a choice, and that make it where the scenario asks for only one


class _Choice(NamedTuple):
    point: int
    slot: int
    trained: Summary


def tune_scenario(
    scenario: Scenario, out: Path | None, split: float | None, force: bool, means: Means
) -> ResultTables:
    _check(scenario, split)
    share = Fraction(str(float(split or 0.5)))
    count = len(scenario.points)
    training = [_part(point, Fraction(0), share) for point in scenario.points]
    scoring = [_part(point, share, Fraction(1)) for point in scenario.points]
    asked = scenario.replications
    if asked == 1 and not all(map(never_varies, scenario.points)):
        notices.warning("One market is too few to choose by, so tune uses %d.", FEWEST_RUNS)
        asked = FEWEST_RUNS

    job = job_of(scenario, training + scoring, means, is_large=asked != scenario.replications)
    with Output.open(scenario, "tune", out, force) as output:
        with trials_of(job, means) as trials:
            store = Store(replace(job, points=tuple(training)), None, force=False)
            targets = replicate(asked, store, trials.scheduler, store.add)
            trained = {
                at: t.summary() for at, t in tallies(store.blocks("runs", targets), training)
            }
            choices = _choices(scenario, trained, targets)
            ranges = [
                Range(count + at, FRESH, FRESH + _fresh_runs(scenario.points[at], targets[at]))
                for at in sorted({choice.point for choice in choices})
            ]
            fresh = trials.runs(ranges)
        runs = pl.concat(store.blocks("runs", targets))
        failures = failures_in(pl.concat([runs, fresh]))
        scored = {at - count: tally.summary() for at, tally in tallies([fresh], job.points)}
        if failures and not any(choice.trained.replications for choice in choices):
            raise RunError(describe_failure(failures[0]))

        rows = [_row(scenario, choice, scored[choice.point][choice.slot]) for choice in choices]
        table = output.with_cells(pl.DataFrame(rows, with_point("tuned", scenario.features)))
        table = _without_others_values(table, scenario, choices)
        runs = output.with_cells(runs.filter(~FAILED))
        close = [_close_values(scenario, runs, row) for row in table.iter_rows(named=True)]
        output.begin()
        output.write_whole("tuned", table)
        output.write("candidates", [_candidates(scenario, trained)])
        has_trace = any(isinstance(point.market, Trace) for point in scenario.points)
        split = float(share) if has_trace else None
        return output.finish({"split": split, "within_noise": close, "failures": failures})


def _check(scenario: Scenario, split: Any) -> None:
    name = scenario.path or "scenario"
    sampled = [key for axis in scenario.axes if axis.spans for key in axis.keys]
    for key in sampled:
        if key.startswith("policies.") and key not in _tuned_keys(scenario):
            raise InputError(
                f"{name}: tune cannot choose {key}, since `between` gives it only one value in "
                "each sampled market. List its values, or those of the market's keys."
            )
    if not _tuned_keys(scenario):
        raise InputError(
            f"{name}: tune needs values to choose from. Sweep a policy's key on an axis without "
            "a market's, as in `sweep: {policies.fixed_threshold.price: [2, 3, 4]}`."
        )
    if split is None:
        return
    if not isinstance(split, Real) or not 0 < float(split) < 1:
        raise InputError(f"the split must be above 0 and below 1, as in 0.5, not {split!r}")
    if not any(isinstance(point.market, Trace) for point in scenario.points):
        raise InputError(f"{name}: a split is for a trace; these markets are drawn afresh")


def _tuned_keys(scenario: Scenario) -> list[str]:
    """The keys of the axes that change policies alone."""
    axes = [axis for axis in scenario.axes if all(k.startswith("policies.") for k in axis.keys)]
    return [key for axis in axes for key in axis.keys]


def _part(point: Point, start: Fraction, stop: Fraction) -> Point:
    """A trace has no fresh markets, so its workers are split, and its budget with them."""
    if not isinstance(point.market, Trace):
        return point
    workers = point.market.n_workers()
    rows = range(int(workers * start), int(workers * stop))
    if not rows:
        raise InputError(f"the split leaves one part of the trace's {workers:,} workers empty")
    budget = int(point.budget * stop) - int(point.budget * start)
    return replace(point, rows=rows, budget=budget, draw_key=f"{point.draw_key} {rows}")


def _fresh_runs(point: Point, trained_on: int) -> int:
    return 1 if never_varies(point) else max(trained_on, FEWEST_RUNS)


def _choices(
    scenario: Scenario, trained: dict[int, list[Summary]], targets: list[int]
) -> list[_Choice]:
    """For each policy in each market of the sweep, the first point with the lowest ratio."""
    tuned = _tuned_keys(scenario)
    candidates: dict[tuple[Any, ...], list[_Choice]] = defaultdict(list)
    for at, point in enumerate(scenario.points):
        cells = zip(scenario.swept, point.cells, strict=True)
        market = tuple(cell for key, cell in cells if key not in tuned)
        for slot, summary in enumerate(trained[at]):
            candidates[*market, slot].append(_Choice(at, slot, summary))

    def merit(choice: _Choice) -> tuple[bool, bool, float]:
        """A value at which runs failed has met other markets, and so comes last."""
        runs, ratio = choice.trained.replications, choice.trained.ratio_of_means
        return runs < targets[choice.point], ratio is None, ratio or 0

    return [min(choices, key=merit) for choices in candidates.values()]


def _row(scenario: Scenario, choice: _Choice, scored: Summary) -> dict[str, Any]:
    row = _measures(scenario, choice.point, scored)
    row["trained_ratio"] = choice.trained.ratio_of_means
    row["opt_exact"] = scored.opt_exact and choice.trained.opt_exact
    return row


def _measures(scenario: Scenario, point: int, summary: Summary) -> dict[str, Any]:
    row = summary._asdict() | {"point": point}
    if isinstance(scenario.points[point].market, Trace):  # one sample of real workers
        return row | {"ratio_low": None, "ratio_high": None}
    return row


def _candidates(scenario: Scenario, trained: dict[int, list[Summary]]) -> pl.DataFrame:
    rows = [_measures(scenario, at, summary) for at in sorted(trained) for summary in trained[at]]
    return pl.DataFrame(rows, with_point("candidates", scenario.features))


def _close_values(
    scenario: Scenario, runs: pl.DataFrame, row: dict[str, Any]
) -> list[dict[str, Any]]:
    """The values that did as well as a row's, for all that the markets which chose it can tell."""
    tuned = _tuned_keys(scenario)
    if not (own := [key for key in tuned if row[key] is not None]):
        return []
    runs = runs.filter(**{key: row[key] for key in (*scenario.swept, "policy") if key not in tuned})
    gain = "value" if "value" in runs.columns else "assigned"
    close = within_noise(runs, own, tuple(row[key] for key in own), gain)
    return [dict(zip(own, values, strict=True)) for values in close]


def _without_others_values(
    table: pl.DataFrame, scenario: Scenario, choices: list[_Choice]
) -> pl.DataFrame:
    """A row's cell is empty under a key of another policy."""
    names = [choice.trained.policy for choice in choices]
    if "policies" not in scenario.swept:  # an axis that changes a label still goes by the first
        names = [scenario.labels[choice.slot] for choice in choices]
    for key in _tuned_keys(scenario):
        owner = max((name for name in names if key.startswith(f"policies.{name}.")), key=len)
        is_own = pl.Series([name == owner for name in names])
        table = table.with_columns(table[key].set(~is_own, None))
    return table
