"""What a market has fixed beforehand: when workers arrive, and when tasks open and close."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from market_sim.engine.clock import TASKS_CLOSE, TASKS_OPEN, WORKERS_ARRIVE
from market_sim.market.market import Market
from market_sim.market.money import Ints
from market_sim.market.times import Time, exact_length


class Appointment(NamedTuple):
    """An arrival, an opening or a closing. They sort as the clock orders them."""

    time: Time
    phase: int
    number: int  # of the task, or the worker's row


class Timetable:
    """All its times are exact."""

    def __init__(self, market: Market) -> None:
        """The market has a row and a time for each worker."""
        self.market = market
        self.arrives, self.leaves, self.opens, self.closes = market.schedule
        self.due = market.exact_due
        phases = {WORKERS_ARRIVE: self.arrives}
        if market.tasks.windows:
            phases |= {TASKS_OPEN: self.opens, TASKS_CLOSE: self.closes}
        self.appointments = sorted(
            Appointment(time, phase, number)
            for phase, times in phases.items()
            for number, time in enumerate(times)
            if time < math.inf and time <= self.due
        )
        # A market begins at 0, or with its first event if it was read from a table.
        first = next((time for time, _, _ in self.appointments if time > -math.inf), 0)
        self.start = min(first, 0) if market.workers.names is None else first
        self.opens_later = bool(market.tasks.windows and (self.opens > self.start).any())

    def length(self, length: float) -> Time:
        return exact_length(length, self.market.time_scale)

    def duration(self, worker: int, task: int) -> Time:
        """Of the work of the worker with this number."""
        durations = self.market.work.durations
        return self.market.exact_duration(durations.of_pair(worker, task)) if durations else 0

    def waits_from(self, task: int) -> Time:
        """When a task begins to wait for its workers."""
        opens: Time = self.opens[task]
        return max(opens, self.start)

    def rows_able_to(self, task: int) -> list[int]:
        """The workers who can do a task, in a market that is not flat."""
        starts, rows = self._by_task
        return rows[starts[task] : starts[task + 1]].data.tolist()

    @cached_property
    def _by_task(self) -> tuple[Ints, Ints]:
        bids = self.market.bids
        order = bids.tasks.argsort()
        starts = bids.tasks[order].searchsorted(np.arange(self.market.n_tasks + 1))
        return starts, bids.row_of_bid()[order]
