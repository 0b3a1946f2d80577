"""Running a scenario to its tables."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from market_sim.core.errors import InputError, RunError, notices
from market_sim.engine.strategies import Truthful
from market_sim.policies.best_online import BestOnline, BestRule
from market_sim.policies.policy import payment_of
from market_sim.results.columns import with_point
from market_sim.results.importance import importance
from market_sim.results.manifest import new_manifest, read_manifest
from market_sim.results.output import Output
from market_sim.results.statistics import tallies
from market_sim.results.tables import ResultTables
from market_sim.scenario.keys import Engine, Precision
from market_sim.scenario.scenario import Point, Scenario
from market_sim.sources.hard import Staircase
from market_sim.sweeps.batch import FAILED, SHOWCASE_TABLES, Batch, compute
from market_sim.sweeps.job import Job, Span, engine_name, has_story, job_for, never_varies
from market_sim.sweeps.scheduler import Progress, Scheduler
from market_sim.sweeps.store import Store

FIRST_LOOK = 30  # replications before an interval's width is trusted


def run_scenario(
    scenario: Scenario,
    out: Path | None = None,
    *,
    jobs: int | None = None,
    engine: Engine | None = None,
    dask: str | None = None,
    events: bool = False,
    force: bool = False,
    fail_fast: bool = False,
    progress: Progress | None = None,
) -> ResultTables:
    if out and not (events or force) and _holds_events(out):
        if (engine or scenario.engine) == "compiled":
            raise InputError(
                f"{out}: holds events, which the compiled engine cannot make again. Use another "
                "engine, --force to drop them, or --out for another folder."
            )
        notices.info("%s has events, so this run keeps them too.", out)
        events = True
    job = replace(job_for(scenario, engine, events, fail_fast), replays=out is not None)
    _warn_of_sameness(scenario)
    scheduler = Scheduler(job, jobs, dask, progress)
    try:
        with Output.open(scenario, "run", out, force) as output:
            store = Store(job, output.folder, force)
            targets = replicate(
                scenario.replications, store, scheduler, partial(_save, store, output)
            )
            scheduler.pool.close()
            return _write(job, store, targets, output)
    finally:
        scheduler.pool.close()


def _holds_events(out: Path) -> bool:
    files = (read_manifest(out) or {}).get("files", ())
    return "events.parquet" in files and (out / "events.parquet").exists()


def _warn_of_sameness(scenario: Scenario) -> None:
    if scenario.replications != 1 and any(map(never_varies, scenario.points)):
        notices.warning(
            "A trace in a fixed order gives the same rows in every replication, and intervals of "
            "no width. Use 'order: shuffled' to see how much the order matters."
        )


def replicate(
    asked: int | Precision, store: Store, scheduler: Scheduler, save: Callable[[Batch], None]
) -> list[int]:
    """Compute what the store lacks, and return each point's number of replications."""

    def reach(targets: list[int]) -> None:
        scheduler.run(store.missing(targets), save)

    if done := store.runs_held():
        notices.info("Resuming, with %s runs already done.", f"{done:,}")
    if isinstance(asked, Precision):
        return _replicate_until_precise(asked, store, reach)
    targets = [asked] * len(store.job.points)
    reach(targets)
    return targets


def _save(store: Store, output: Output, batch: Batch) -> None:
    store.add(batch)
    if store.job.fail_fast:
        _stop_at_failure(batch, output)


def _replicate_until_precise(
    asked: Precision, store: Store, reach: Callable[[list[int]], None]
) -> list[int]:
    """Each look depends only on the rows before it, so the path is the same for any pool."""
    points = store.job.points
    targets = [min(FIRST_LOOK, asked.max)] * len(points)
    unsettled = set(range(len(points)))
    imprecise = 0
    while unsettled:
        reach(targets)
        looked_at = [target if index in unsettled else 0 for index, target in enumerate(targets)]
        for index, tally in tallies(store.blocks("runs", looked_at), points):
            excess = tally.margin() / asked.precision
            if excess <= 1:
                unsettled.remove(index)
            elif targets[index] == asked.max:
                unsettled.remove(index)
                imprecise += 1
            else:
                targets[index] = min(math.ceil(targets[index] * _growth(excess)), asked.max)
    if imprecise:
        notices.warning(
            "%d of %d points reached 'max' before the precision.", imprecise, len(points)
        )
    return targets


def _growth(excess: float) -> float:
    """By what to multiply the replications of an interval that is `excess` times too wide."""
    needed = min(excess, 2) ** 2  # an interval narrows as the square root
    return min(max(1.1 * needed, 1.2), 4)


def _stop_at_failure(batch: Batch, output: Output) -> None:
    failures = batch.tables["runs"].filter(FAILED)
    if failures.is_empty():
        return
    output.write("failures", [_failures(failures)])
    first = failures.row(0, named=True)
    where = output.scenario.where(output.scenario.points[first["point"]])
    at = f" at {where}" if where else ""
    raise RunError(
        f"{first['policy']} failed in replication {first['replication']}{at}:\n"
        f"{first['traceback'].rstrip()}"
    )


def _write(job: Job, store: Store, targets: list[int], output: Output) -> ResultTables:
    def runs() -> Iterator[pl.DataFrame]:
        return store.blocks("runs", targets)

    output.begin()
    output.write("runs", (block.filter(~FAILED).drop("traceback") for block in runs()))
    summary, comparisons = _statistics(runs(), job)
    output.write("summary", [summary])
    output.write("comparisons", [comparisons])
    if output.scenario.spans:
        shares = importance(output.with_cells(summary), new_manifest(output.scenario))
        output.write_whole("importance", shares)
    finished = int(summary["replications"].sum())
    failed = sum(targets[index] for index in summary["point"]) - finished
    if failed:
        output.write("failures", (_failures(block.filter(FAILED)) for block in runs()))
    if job.events or store.holds("events"):
        output.write("events", store.blocks("events", targets))
    showcase_only = [1 if index == job.showcase else 0 for index in range(len(targets))]
    for name in SHOWCASE_TABLES:
        blocks = store.blocks(name, showcase_only)
        if name == "curve":  # each batch that plays some of the showcase's policies has it
            blocks = (block.unique(maintain_order=True) for block in blocks)
        output.write(name, blocks)

    engines = job.engines()
    details: dict[str, Any] = {"runs": finished, "failed": failed, "engines": engines}
    details["random"] = not all(map(never_varies, job.points))
    market = job.points[0].market
    if len(job.points) == 1 and isinstance(market, Staircase):
        details["share_limit"] = market.share_limit()
    if len(job.points) == 1 and (best := _best_online(job.points[0])):
        details["best_online"] = best
    if job.showcase is not None and (due := job.points[job.showcase].market.due_at()) is not None:
        details["due"] = due
    if not job.replays:
        # A caller who watches its plug-in should see only the runs that it asked for.
        output.deferred["policy_curves"] = partial(_policy_curves, job, output)
    return output.finish(details, engine=engine_name(set(engines.values())))


def _best_online(point: Point) -> dict[str, float]:
    """The exact mean of each policy of that kind."""
    law, expected = point.market.bid_law(), {}
    for label, policy in zip(point.labels, point.policies, strict=True):
        if law and isinstance(policy, BestOnline) and isinstance(point.market.strategy, Truthful):
            expected[label] = BestRule(law, point.budget, payment_of(policy).pays_offer).expected
    return expected


def _policy_curves(job: Job, output: Output) -> pl.DataFrame | None:
    if job.showcase is None or not has_story(job.points[job.showcase]):
        return None
    batch = compute(replace(job, replays=True), [Span((job.showcase,), 0, 1)])
    table = batch.tables.get("policy_curves")
    return None if table is None else output.with_cells(table)


def _statistics(runs: Iterator[pl.DataFrame], job: Job) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The tables `summary` and `comparisons`."""
    summary, comparisons = [], []
    for index, tally in tallies(runs, job.points):
        summary += [{"point": index, **row._asdict()} for row in tally.summary()]
        comparisons += [(index, *row) for row in tally.comparisons()]
    return (
        pl.DataFrame(summary, with_point("summary", job.features)),
        pl.DataFrame(comparisons, with_point("comparisons"), orient="row"),
    )


def _failures(runs: pl.DataFrame) -> pl.DataFrame:
    parts = pl.col("traceback").str.splitn("\n", 2).struct.rename_fields(["error", "traceback"])
    return runs.select("point", "replication", "policy", parts.struct.unnest())
