"""SimPy's environment, with events at exact times and a fixed order among equal ones."""

import math
from heapq import heappush

import simpy

# What happens at one and the same time goes in this order, after SimPy's own priorities 0 and 1.
WORK_ENDS, TASKS_OPEN, WORKERS_ARRIVE, BATCH, WORKERS_LEAVE, TASKS_CLOSE = range(2, 8)


class Clock(simpy.Environment):
    def __init__(self, now: float = -math.inf) -> None:  # a trace's times may be negative
        super().__init__(initial_time=now)

    def at(self, time: float, phase: int, number: int) -> simpy.Event:
        """An event at this time. Within its phase, lower numbers go first.

        `timeout(time - now)` can miss `time` by a rounding, and breaks ties by who asked first.
        """
        event = simpy.Event(self)
        event._ok, event._value = True, None  # like a timeout, it has only to wait its turn
        heappush(self._queue, (time, phase, number, event))  # type: ignore[misc]
        return event

    def skip_to(self, time: float) -> bool:
        """Move straight to this time, unless an event is due by then. It saves making one."""
        if self._queue and self._queue[0][0] <= time:
            return False
        self._now = time
        return True
