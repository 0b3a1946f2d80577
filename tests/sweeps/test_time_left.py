"""The time left, on a simulated clock, for jobs whose real costs are far from our guesses."""

import re
from concurrent.futures import Future
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

from market_sim.cli import terminal
from market_sim.scenario.scenario import load
from market_sim.sweeps import forecast, scheduler
from market_sim.sweeps.batch import PATIENCE, Batch, Timing
from market_sim.sweeps.job import Span, job_for
from market_sim.sweeps.store import Store
from tests.samples import ROOT, SMALL

COMPILING_SECONDS = 20
STARTING_SECONDS = 35  # as a cluster's workers may need before their first batch
MANY_POINTS = {"replications": 3, "market": SMALL, "policies": ["oha"]}
MANY_POINTS["sweep"] = {"seed": {"from": 1, "to": 400}}


def halving_costs(point, count, rng):
    """As measured: a fixed cost, and one that doubles with the depth, which is drawn."""
    depths = rng.integers(1, point.market.R.bit_length(), count)
    return 1.2e-3 + 3e-7 * 2.0**depths


def hidden_costs(point, count, rng):
    """A plug-in's cost may rise along a sweep in which all markets are of one size."""
    return np.full(count, 1e-3 * 1.02**point.seed)


class SimulatedPool:
    def __init__(self, job, costs):
        self.job, self.costs = job, costs
        self.rng = np.random.default_rng(0)
        self.now = 0.0

    def width(self):
        return 1

    def submit(self, spans):
        self.now = max(self.now, COMPILING_SECONDS + STARTING_SECONDS)
        began, timings, left_over, runs = self.now, [], [], 0
        for points, start, stop, _ in spans:
            ends = self.costs(self.job.points[points[0]], stop - start, self.rng).cumsum()
            begun = int(np.searchsorted([0, *ends[:-1]], began + PATIENCE - self.now))
            if begun:
                timings.append(Timing(Span(points, start, start + begun), ends[begun - 1]))
                self.now += ends[begun - 1]
                runs += begun * sum(len(self.job.points[at].policies) for at in points)
            if start + begun < stop:
                left_over.append(Span(points, start + begun, stop))
        future = Future()
        future.set_result(
            Batch({"runs": pl.DataFrame({"run": np.zeros(runs)})}, timings, left_over)
        )
        return future


@pytest.mark.parametrize("on_terminal", [False, True])
@pytest.mark.parametrize(
    ("source", "costs"),
    [(ROOT / "scenarios/paper/figure1.yaml", halving_costs), (MANY_POINTS, hidden_costs)],
    ids=["figure1", "hidden"],
)
def test_it_is_right_within_a_factor_of_two_after_a_minute(monkeypatch, source, costs, on_terminal):
    scenario = load(source)
    job = job_for(scenario, None, events=False, fail_fast=False)
    pool, promises = SimulatedPool(job, costs), {}

    def read(status):
        if found := re.search(r"about (\d+):(\d+):(\d+) left", status):
            promises[pool.now] = np.dot(list(map(int, found.groups())), [3600, 60, 1])

    monkeypatch.setattr(scheduler, "Inline", lambda job: pool)
    for module in (terminal, forecast):
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: pool.now))
    monkeypatch.setattr(terminal, "tell", read)
    monkeypatch.setattr(
        terminal.bars.Progress, "update", lambda *_, description, completed: read(description)
    )
    spans = Store(job, None, force=False).missing([scenario.replications] * len(job.points))
    with terminal._bar("runs") as bar:
        progress = bar if on_terminal else terminal._lines("runs")
        pool.now = COMPILING_SECONDS
        scheduler.Scheduler(job, 1, None, progress).run(spans, save=lambda batch: None)

    ratios = [left / (pool.now - at) for at, left in promises.items() if 60 < at < pool.now - 5]
    assert len(ratios) > 20 and min(ratios) > 0.5 and max(ratios) < 2
