"""Running a scenario to its tables."""

import math
from pathlib import Path
from typing import Any

import polars as pl

from market_sim.core.errors import InputError, RunError, notices
from market_sim.results.output import Output
from market_sim.results.statistics import COMPARISONS, SUMMARY, tallies
from market_sim.results.tables import Results
from market_sim.scenario.keys import Engine, Precision
from market_sim.scenario.scenario import Scenario
from market_sim.sources.hard import Staircase
from market_sim.sources.traces import Trace
from market_sim.sweeps.batch import FAILED, Batch
from market_sim.sweeps.job import Job, engine_name, plan
from market_sim.sweeps.scheduler import Progress, Scheduler
from market_sim.sweeps.store import Store

TABLES = ("runs", "summary", "comparisons", "failures", "events", "story", "curve")
FIRST_LOOK = 30  # replications before an interval's width is trusted
MOST_JOBS = 1024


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
) -> Results:
    if jobs is not None and (not isinstance(jobs, int) or not 1 <= jobs <= MOST_JOBS or dask):
        raise InputError(f"jobs must be from 1 to {MOST_JOBS}, and not given with a Dask address")
    job = plan(scenario, engine, events, fail_fast)
    _warn_of_sameness(scenario)
    scheduler = Scheduler(job, jobs, dask, progress)
    try:
        with Output.open(scenario, "run", out, force, TABLES) as output:
            store = Store(job, output.folder, force)
            targets = _replicate(scenario, store, scheduler, output)
            scheduler.pool.close()
            return _write(job, store, targets, output)
    finally:
        scheduler.pool.close()


def _warn_of_sameness(scenario: Scenario) -> None:
    if scenario.replications != 1 and any(
        isinstance(point.market, Trace)
        and not point.market.is_random()
        and all(policy.is_builtin() and policy.choice != "random" for policy in point.policies)
        for point in scenario.points
    ):
        notices.warning(
            "A trace in a fixed order gives the same rows in every replication, and intervals of "
            "no width. Use 'order: shuffled' to see how much the order matters."
        )


def _replicate(scenario: Scenario, store: Store, scheduler: Scheduler, output: Output) -> list[int]:
    """Compute what the store lacks, and return each point's number of replications."""

    def save(batch: Batch) -> None:
        store.add(batch)
        failures = batch.tables["runs"].filter(FAILED)
        if store.job.fail_fast and failures.height:
            output.write("failures", [_failures(failures)])
            first = failures.row(0, named=True)
            where = scenario.where(scenario.points[first["point"]])
            raise RunError(
                f"{first['policy']} failed in replication {first['replication']}"
                f"{' at ' + where if where else ''}:\n{first['traceback'].rstrip()}"
            )

    asked, points = scenario.replications, scenario.points
    first = min(FIRST_LOOK, asked.max) if isinstance(asked, Precision) else asked
    targets = [first] * len(points)
    if done := sum(
        len(points[i].policies) * (p.stop - p.start) for i in store.pieces for p in store.pieces[i]
    ):
        notices.info("Resuming, with %s runs already done.", f"{done:,}")
    scheduler.run(store.missing(targets), save)
    unsettled, loose = set(range(len(points))), 0
    # Each look depends only on the rows before it, so the path is the same for any pool.
    while isinstance(asked, Precision) and unsettled:
        looked_at = [target * (index in unsettled) for index, target in enumerate(targets)]
        for index, tally in tallies(store.blocks("runs", looked_at), points):
            excess = tally.margin() / asked.precision
            if excess <= 1 or targets[index] == asked.max:
                unsettled.remove(index)
                loose += excess > 1
            else:
                growth = min(max(1.1 * min(excess, 2) ** 2, 1.2), 4)
                targets[index] = min(math.ceil(targets[index] * growth), asked.max)
        scheduler.run(store.missing(targets), save)
    if loose:
        notices.warning("%d of %d points reached 'max' before the precision.", loose, len(points))
    return targets


def _write(job: Job, store: Store, targets: list[int], output: Output) -> Results:
    output.begin()
    output.write(
        "runs", (b.filter(~FAILED).drop("traceback") for b in store.blocks("runs", targets))
    )
    summary, comparisons, failed = [], [], 0
    for index, tally in tallies(store.blocks("runs", targets), job.points):
        rows = list(tally.summary())
        summary += [(index, *row) for row in rows]
        comparisons += [(index, *row) for row in tally.comparisons()]
        failed += sum(targets[index] - row[1] for row in rows)
    for name, rows, schema in (
        ("summary", summary, SUMMARY),
        ("comparisons", comparisons, COMPARISONS),
    ):
        output.write(name, [pl.DataFrame(rows, {"point": pl.Int64} | schema, orient="row")])
    if failed:
        output.write(
            "failures", (_failures(b.filter(FAILED)) for b in store.blocks("runs", targets))
        )
    if job.events or store.holds("events"):
        output.write("events", store.blocks("events", targets))
    for name in ("story", "curve"):
        output.write(
            name, store.blocks(name, [index == job.showcase for index in range(len(targets))])
        )
    engines = job.engines()
    details: dict[str, Any] = {
        "runs": sum(row[2] for row in summary),
        "failed": failed,
        "engines": engines,
    }
    if len(job.points) == 1 and isinstance(market := job.points[0].market, Staircase):
        details["share_limit"] = market.share_limit()
    return output.finish(details, engine=engine_name(set(engines.values())))


def _failures(runs: pl.DataFrame) -> pl.DataFrame:
    parts = pl.col("traceback").str.splitn("\n", 2).struct.rename_fields(["error", "traceback"])
    return runs.select("point", "replication", "policy", parts.struct.unnest())
