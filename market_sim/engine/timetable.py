"""What a market has fixed beforehand: when workers arrive, and when tasks open and close."""

from bisect import bisect_left
from functools import cached_property
from typing import NamedTuple

import numpy as np

from market_sim.engine.clock import TASKS_CLOSE, TASKS_OPEN, WORKERS_ARRIVE
from market_sim.market.market import Market
from market_sim.market.money import Ints
from market_sim.market.times import ROUNDING


class Step(NamedTuple):
    """One event. Steps sort as the clock orders them."""

    time: float
    phase: int
    number: int  # of the task, or the worker's row


class Timetable:
    def __init__(self, market: Market) -> None:
        """The market has a row and a time for each worker."""
        self.market = market
        times, windows = market.workers.times, market.tasks.windows
        assert times is not None
        phases = {WORKERS_ARRIVE: times}
        if windows:
            phases |= {TASKS_OPEN: windows.opens, TASKS_CLOSE: windows.closes}
        self.steps = sorted(
            Step(time, phase, number)
            for phase, times in phases.items()
            for number, time in enumerate(times.tolist())
            if time < np.inf
        )
        self._times = np.unique(np.concatenate([market.leaving_times(), *phases.values()])).data

    def snapped(self, time: float) -> float:
        """This sum of times, or the market's own time that it misses only by rounding."""
        slack = ROUNDING * abs(time)
        at = bisect_left(self._times, time - slack)
        if at < len(self._times) and self._times[at] <= time + slack:
            return self._times[at]
        return time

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
