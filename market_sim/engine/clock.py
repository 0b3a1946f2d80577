"""SimPy's environment, with a fixed order among events at the same time."""

import math
from heapq import heappush

import simpy

from market_sim.market.times import Time

# What happens at one and the same time goes in this order, after SimPy's own priorities 0 and 1.
WORK_ENDS, TASKS_OPEN, WORKERS_ARRIVE, BATCH, WORKERS_LEAVE, TASKS_CLOSE = range(2, 8)


class Clock(simpy.Environment):
    def __init__(self, now: Time = -math.inf) -> None:  # a trace's times may be negative
        super().__init__(initial_time=now)

    def at(self, time: Time, phase: int, number: int) -> simpy.Event:
        """An event at this time. Within its phase lower numbers go first, whoever asked first."""
        event = simpy.Event(self)
        event._ok, event._value = True, None  # like a timeout, it has only to wait its turn
        heappush(self._queue, (time, phase, number, event))  # type: ignore[misc]
        return event

    def skip_to(self, time: Time) -> bool:
        """Move straight to this time, unless an event is due by then. It saves making one."""
        if self._queue and self._queue[0][0] <= time:
            return False
        self._now = time
        return True
