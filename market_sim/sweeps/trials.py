"""A study's own runs, on the same batches, cores and progress as a sweep's."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import polars as pl

from market_sim.scenario.keys import Engine
from market_sim.scenario.scenario import Point, Scenario
from market_sim.sweeps.batch import Batch
from market_sim.sweeps.job import Job, job_for
from market_sim.sweeps.scheduler import Progress, Scheduler
from market_sim.sweeps.store import Range, shared_spans

# Replications from here on are never part of a run, nor of a study's search.
FRESH = 10**9


class Means(NamedTuple):
    """What a study is computed with."""

    jobs: int | None = None
    engine: Engine | None = None
    dask: str | None = None
    progress: Progress | None = None


class Trials:
    def __init__(self, scheduler: Scheduler) -> None:
        self.scheduler, self.job = scheduler, scheduler.job

    def runs(self, ranges: list[Range]) -> pl.DataFrame:
        """Their rows, in order. Points that share their draws meet each market together."""
        by_draw: dict[str, list[Range]] = {}
        for wanted in ranges:
            by_draw.setdefault(self.job.points[wanted.point].draw_key, []).append(wanted)
        batches: list[Batch] = []
        spans = [span for sharing in by_draw.values() for span in shared_spans(sharing)]
        self.scheduler.run(spans, batches.append)
        runs = pl.concat(batch.tables["runs"] for batch in batches)
        return runs.sort("point", "replication", "slot")


def job_of(scenario: Scenario, points: Sequence[Point], means: Means, is_large: bool) -> Job:
    """A job for other points than the scenario's own, which keeps no replication in detail."""
    job = job_for(scenario, means.engine, events=False, fail_fast=False, is_large=is_large)
    return replace(job, points=tuple(points), showcase=None)


@contextlib.contextmanager
def trials_of(job: Job, means: Means) -> Iterator[Trials]:
    scheduler = Scheduler(job, means.jobs, means.dask, means.progress)
    try:
        yield Trials(scheduler)
    finally:
        scheduler.pool.close()
