"""How many arrivals are still to come, from the count so far and from the clock."""

import math
from typing import Any, NamedTuple

import numpy as np

from market_sim.core.jit import step
from market_sim.market.market import Market
from market_sim.market.times import up_to

NO_HORIZON = -1.0  # in place of the share of the workers who are due
_PARTS = 604_800e6  # into which a span is cut, so that the unit of time leaves no trace
_PRIOR_WORKERS = 2  # the weight of the guess that all of a trace's workers come in time


@step
def arrivals_to_come(expected: float, is_estimate: bool, seen: int, share_due: float) -> float:
    """This one included."""
    by_count = expected - seen
    if share_due != NO_HORIZON:
        # Early on the count is the better guide, as the rate may be off; near the end, the clock.
        by_clock = (1 - share_due) * (expected + seen) / (1 + share_due)
        return 1 + (1 - share_due) * max(by_count, 0.0) + share_due * by_clock
    if is_estimate:
        # It is good to about its root. Once it is passed, expect as many again as it missed.
        return max(abs(by_count), math.sqrt(expected))
    return max(by_count, 1.0)  # all have come, and some still wait


_arrivals_to_come = arrivals_to_come.function


class Halfway(NamedTuple):
    """The first half of the arrivals lasts while both hold."""

    arrivals: float = math.inf  # fewer than this many have come
    time: float = math.inf  # and the time is at most this


class Arrivals:
    """It counts as `state.seen` does: by turn or, where workers wait, by head."""

    def __init__(self, market: Market, expected: float, is_estimate: bool, by_head: bool) -> None:
        self.expected, self.is_estimate = expected, is_estimate
        self.horizon, self.pace = market.outlook.horizon, market.outlook.pace
        self.due, self.start = market.work.due, 0.0
        if self.due is not None and not (self.horizon or self.pace) and market.rows:
            self.start = float(market.by_worker().workers.times[0])  # type: ignore[index]
        capacities = market.outlook.laws.capacities
        self.turns_each = 1.0 if by_head or capacities is None else float(capacities.mean())

    def to_come(self, seen: int, time: float, last: float | None = None) -> float:
        """This one included, and up to the time `last`, if there is one."""
        share_due = self.share_due(time) if self.horizon else NO_HORIZON
        in_all = _arrivals_to_come(self.expected, self.is_estimate, seen, share_due)
        if last is None:
            return in_all
        if last <= time or share_due == 1:
            return 1.0
        if self.horizon:
            share_in_time: float = (self.share_due(last) - share_due) / (1 - share_due)
            return 1 + (in_all - 1) * share_in_time
        return min(in_all, 1 + self._between(seen, time, last))

    def share_due(self, time: Any) -> Any:
        """Of the workers expected by the horizon, those who are due by this time, or by each."""
        share = self._share_of(self.horizon, time)
        if self.pace is None:
            return share
        return np.interp(share, *self.pace) / self.pace.workers[-1]

    def _between(self, seen: int, time: float, last: float) -> float:
        """Without a horizon: by the stated rate or, in a trace, by the rate so far."""
        gone, until = self._share_of(self.due, time), self._share_of(self.due, last)
        if self.pace:
            before, after = np.interp((gone, until), *self.pace).tolist()
            return float(self.turns_each * (after - before))
        rate = (seen + _PRIOR_WORKERS) / (gone + _PRIOR_WORKERS / max(self.expected, 1))
        return float(rate * (until - gone))

    def _share_of(self, end: Any, time: Any) -> Any:
        if end <= self.start:
            return 1.0
        share = (time - self.start) / (end - self.start)
        if isinstance(time, np.ndarray):
            return np.rint(share.clip(0, 1) * _PARTS) / _PARTS
        return round(min(max(share, 0), 1) * _PARTS) / _PARTS

    def halfway(self) -> Halfway:
        """Of those who are expected to come in time."""
        if self.horizon:
            half = self.share_due(self.horizon if self.due is None else self.due) / 2
            if self.pace:
                half = _first_reaching(self.pace.workers[-1] * half, *self.pace)
            return Halfway(time=up_to(half * self.horizon))
        if self.due is None:
            return Halfway(arrivals=self.expected // 2)
        if self.pace:
            return Halfway(min(self.expected, self.turns_each * self.pace.workers[-1]) // 2)
        return Halfway(self.expected // 2, up_to((self.start + self.due) / 2))


def _first_reaching(workers: float, shares: Any, by_then: Any) -> float:
    """The earliest share of the time by which this many are due."""
    after = max(int(by_then.searchsorted(workers * (1 - 1e-12))), 1)
    between = slice(after - 1, after + 1)
    return float(np.interp(workers, by_then[between], shares[between]))
