"""Markets drawn from processes."""

from dataclasses import replace
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from market_sim.core.errors import KeyedError
from market_sim.core.streams import Streams
from market_sim.market.bid_table import BidTable
from market_sim.market.market import Market, Tasks, Workers
from market_sim.market.money import Floats, Ints
from market_sim.market.outlook import BidLaw, Outlook, Pace
from market_sim.sources.processes.arrivals import Arrivals, Poisson, pace_of
from market_sim.sources.processes.bids import Bids, Constant, UniformInt
from market_sim.sources.processes.feasibility import (
    All,
    Bernoulli,
    Feasibility,
    Pairs,
    Spatial,
    TypedPairs,
    one_each,
)
from market_sim.sources.processes.lengths import is_drawn, usual_length
from market_sim.sources.processes.tasks import OneOrList, TaskKeys, difficulties
from market_sim.sources.processes.time_keys import TimeKeys
from market_sim.sources.processes.windows import Rolling, Windows
from market_sim.sources.source import MarketSource, Size

Count = Annotated[int, Field(ge=0, le=10**15)]


def draw_capacities(capacity: OneOrList, streams: Streams, workers: int) -> Ints | None:
    if capacity == 1:
        return None
    capacities: Ints = streams("capacity").choice(np.atleast_1d(capacity), workers)
    return capacities


class Generated(TimeKeys, TaskKeys, MarketSource):
    """Workers, tasks and bids drawn from processes. This is the default kind."""

    kind = "generated"

    workers: Count | None = None
    """How many workers arrive. Give this or `horizon`."""
    horizon: Annotated[float, Field(gt=0)] | None = None
    """The time at which arrivals stop, which leaves the number of workers to chance."""
    tasks: Annotated[int, Field(ge=0, lt=2**31)]
    """How many tasks there are."""
    arrivals: Arrivals = Poisson()
    """When workers arrive."""
    feasibility: Feasibility = All()
    """Which tasks each worker can do."""
    bids: Bids
    """What each of those tasks costs the worker."""
    windows: Windows | None = None
    """When tasks open and close. Default: always open."""
    capacity: OneOrList = 1
    """How many tasks a worker can take, or a list from which each worker draws one."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.workers is None and self.horizon is None:
            raise KeyedError("workers", "is missing; give it, or a horizon")
        if self.workers is not None and self.horizon is not None:
            raise KeyedError("horizon", "leaves the number of workers to chance; remove 'workers'")
        feasibility = self.feasibility
        known = feasibility.is_builtin() and not isinstance(feasibility, Spatial)
        if self.bids.needs_distance() and known:
            raise KeyedError("bids", "bids from distance need feasibility of kind 'spatial'")
        return self

    def _flat(self) -> bool:
        return type(self.feasibility) is All and self.bids.same_for_all_tasks()

    def _expected_workers(self) -> float:
        if self.horizon is None:
            return float(self.workers or 0)
        # The last digits of a rate times a length depend on the unit of time.
        return float(f"{self.arrivals.expected(self.horizon):.14g}")

    def size(self) -> Size:
        workers = self._expected_workers()
        arrivals = workers * float(np.mean(self.capacity))
        if self.patience != 0 or self.duration != 0:  # a capacity then counts only as it is used
            arrivals = min(arrivals, workers + self.tasks * float(np.mean(self.needs)))
        share = self._listed_share(workers) if self._flat() else self.feasibility.density()
        bids = max(workers, workers * self.tasks * share)
        return Size(arrivals, max(workers, self.tasks), bids)

    def usable_bids(self) -> float:
        """About how many of the bids are on a task that is open during the worker's stay."""
        if self.windows is None or self._flat():
            return self.size().bids
        return self.size().bids * self._listed_share(self._expected_workers())

    def _listed_share(self, workers: float) -> float:
        """The share of a flat market's pairs that the solvers must list."""
        if self.windows is None:
            could_repeat = self.values != 1 and self.needs != 1 and self.capacity != 1
            may_be_late = self.due is not None and is_drawn(self.duration)
            return 1 if could_repeat or may_be_late else 0
        rate = self.arrivals.expected(1e9) / 1e9 if self.arrivals.is_builtin() else 0
        span = self.horizon or (workers / rate if rate else 0)
        if isinstance(self.windows, Rolling):
            return self.windows.share_met(usual_length(self.patience), span, self.tasks)
        return self.windows.open_share(span)

    def features(self) -> set[str]:
        return self.keys_in_use(TaskKeys) | self.keys_in_use(TimeKeys)

    def bid_law(self) -> BidLaw | None:
        bids, feasibility = self.bids, self.feasibility
        is_simple = type(bids) in (UniformInt, Constant) and type(feasibility) in (All, Bernoulli)
        if not is_simple or self.workers is None:
            return None
        low, high = bids.stated_range() or (0, 0)
        if low != int(low):
            return None
        chance, per_worker = feasibility.density(), bids.same_for_all_tasks()
        return BidLaw(self.workers, self.tasks, int(low), int(high), chance, per_worker)

    def has_capacities(self) -> bool:
        return bool(np.max(self.capacity) > 1)

    def draw(self, streams: Streams) -> Market:
        market = self.with_time_keys(self.fresh()._draw(streams), streams)
        if self._pace:
            market = replace(market, outlook=market.outlook._replace(pace=self._pace))
        return self.with_laws(market, self.capacity)

    def _draw(self, streams: Streams) -> Market:
        times = self._times(streams)
        rows, span = len(times), self.horizon or float(times.max(initial=0))
        workers = Workers(times, draw_capacities(self.capacity, streams, rows))
        windows = None
        if self.windows is not None:
            windows = self.windows.checked(streams("windows"), self.tasks, span)
        tasks = Tasks(self.tasks, windows)
        if self._flat():
            amounts = self.bids.checked(streams("bids"), one_each(times, span))
            tasks = self.with_task_keys(tasks, streams)
            return Market(workers, tasks, BidTable(amounts), self._outlook())
        pairs = self.feasibility.checked(streams("feasibility"), rows, self.tasks)
        if isinstance(pairs, TypedPairs):
            tasks = tasks._replace(types=pairs.task_types)
        pairs = Pairs(pairs.worker, pairs.task, pairs.distance, times, span)
        tasks = tasks._replace(estimates=difficulties(self.bids, streams, pairs, self.tasks))
        tasks = self.with_task_keys(tasks, streams)
        amounts = self.bids.checked(streams("bids"), pairs)
        bids = BidTable.of(pairs.worker, pairs.task, amounts, rows)
        return Market(workers, tasks, bids, self._outlook())

    @cached_property
    def _pace(self) -> Pace | None:
        """Where a forecast needs it."""
        if self.horizon:
            pace = pace_of(self.arrivals.fresh(), self.horizon)
            return pace if len(pace.shares) > 2 else None
        return pace_of(self.arrivals.fresh(), self.due) if self.due and self.due > 0 else None

    def _outlook(self) -> Outlook:
        if self.horizon is None:
            return Outlook(self.bids.stated_micros())
        workers = self._expected_workers()
        arrivals = workers * float(np.mean(self.capacity))
        outlook = Outlook(self.bids.stated_micros(), self.horizon, arrivals)
        return outlook if self.capacity == 1 else outlook._replace(workers=workers)

    def _times(self, streams: Streams) -> Floats:
        if self.horizon is None:
            return self.arrivals.checked(streams("arrivals"), self.workers or 0)
        enough = int(2 * self._expected_workers()) + 100
        return self.arrivals.until(streams, self.horizon, enough)
