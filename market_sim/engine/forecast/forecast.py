"""The turns still to come in one run."""

from collections.abc import Sequence
from heapq import heappop, heappush
from typing import Self

from market_sim.engine.forecast.experience import Experience
from market_sim.engine.forecast.turns import Turns
from market_sim.engine.forking import shallow_copy
from market_sim.engine.replication import Replication
from market_sim.engine.worker import Worker
from market_sim.market.arrivals import Arrivals
from market_sim.market.times import Time, to_float
from market_sim.policies.policy import (
    Policy,
    PricePolicy,
    batch_interval,
    expected_workers,
    has_plug_in,
)
from market_sim.policies.traits import traits_of

_GROWTH = 1.1  # of the experience, from one estimate of workers' habits to the next


class Forecast:
    """Where each arrival is one turn."""

    turns_each = 1.0  # of what `state.seen` counts
    typical_turns: Sequence[int] = ()  # at which a rule should sample a worker, if not just one

    def __init__(self, replication: Replication, policy: Policy) -> None:
        self.arrivals: Arrivals = replication.arrivals(expected_workers(policy))
        self.is_used = traits_of(policy).paces
        self.last = replication.market.work.due  # the time of the last turn that counts
        durations = replication.market.outlook.laws.durations
        if self.last is not None and durations is not None and self.is_used:
            self.last -= float(durations.mean())  # later work would be paid for nothing

    @property
    def follows_clock(self) -> bool:
        """Whether time alone may still move the policy's price, apart from a horizon."""
        return self.is_used and self.last is not None

    def to_come(self, worker: Worker, seen: int) -> float:
        """This worker's turn included."""
        return self.arrivals.to_come(seen, worker.time, self.last)

    # A simulation in which workers wait tells it of these.

    def arrives(self, worker: Worker, now: Time, first_turn: Time) -> None:
        pass

    def work_ends(self, now: Time, began: Time, is_abandoned: bool) -> None:
        pass

    def leaves(self, worker: Worker, now: Time, end_of_stay: Time) -> None:
        pass

    def fork(self) -> Self:
        return self


class Countdown(Forecast):
    """The paper's market, in which the turns are simply counted off."""

    def to_come(self, worker: Worker, seen: int) -> float:
        left = self.arrivals.expected - seen
        return left if left > 1 else 1.0


class ReturningForecast(Forecast):
    """Where workers wait, and come back for more.

    It counts the turns that workers would have if each were hired every time. So it does not
    depend on the prices, and a rule can multiply it by the share who take a price. The turns of a
    worker who has come are *booked* at their likely times, and drop out as those pass.
    """

    def __init__(self, replication: Replication, policy: Policy) -> None:
        super().__init__(replication, policy)
        self.replication, self.batch = replication, batch_interval(policy)
        self.takes_weights = self.is_used and not isinstance(policy, PricePolicy)
        self.experience = Experience(replication.market)
        self.arrived, self.studied = 0, 0
        self.booked: list[tuple[float, float]] = []  # a heap of times, each with its turns
        self.turns_booked = 0.0
        self._study(now=0)

    @property
    def follows_clock(self) -> bool:
        return super().follows_clock or (self.is_used and bool(self.booked))

    def to_come(self, worker: Worker, seen: int) -> float:
        now, last, booked = worker.time, self.last, self.booked
        while booked and booked[0][0] < now:
            self.turns_booked -= heappop(booked)[1]
        time_left = None if last is None else last - now
        own = self.turns.left_to(worker.capacity, worker.turn, time_left)
        turns_each, delay = self.turns.within(time_left)
        workers = self.arrivals.to_come(
            self.arrived - 1, now, None if last is None else last - delay
        )
        return (workers - 1) * turns_each + max(own, self.turns_booked if booked else 0)

    def arrives(self, worker: Worker, now: Time, first_turn: Time) -> None:
        self.arrived += 1
        if self.experience.is_needed:
            self.experience.capacities.append(worker.capacity)
            self.experience.arrived_at[worker.row] = now
            self._study(now)
        size, turns = self.turns.bookings(worker.capacity)
        leeway = self.spacing // 997  # a mean spacing is rounded, which must not settle a tie
        for turn in turns if self.spacing else ():
            time = first_turn + turn * self.spacing
            if self.last is None or to_float(time - leeway) <= self.last:
                heappush(self.booked, (to_float(time + leeway), size))
                self.turns_booked += size

    def work_ends(self, now: Time, began: Time, is_abandoned: bool) -> None:
        if self.experience.is_needed:
            self.experience.durations.append(to_float(now - began))
            self.experience.abandoned += is_abandoned
            if len(self.experience.durations) == 1:
                self.studied = 0
            self._study(now)

    def leaves(self, worker: Worker, now: Time, end_of_stay: Time) -> None:
        if self.experience.is_needed:
            length = min(now, end_of_stay) - self.experience.arrived_at.pop(worker.row)
            self.experience.stays.append((to_float(length), end_of_stay <= now))
            self._study(now)

    def _study(self, now: Time) -> None:
        if self.experience.size < _GROWTH * self.studied:
            return
        self.studied = self.experience.size
        timetable, habits = self.replication.timetable, self.experience.habits(now)
        self.turns = Turns(habits, timetable.market.n_tasks, self.batch, timetable.opens_later)
        self.spacing, self.turns_each = timetable.length(self.turns.spacing), self.turns.mean
        if self.takes_weights and not timetable.opens_later:  # or else later bids are unforeseeable
            self.typical_turns = self.turns.typical()

    def fork(self) -> Self:
        twin = shallow_copy(self)
        twin.booked, twin.experience = self.booked[:], self.experience.fork()
        return twin


def forecast_for(replication: Replication, policy: Policy) -> Forecast:
    returns = replication.waits and replication.market.workers.capacities is not None
    may_read_it = traits_of(policy).paces or has_plug_in(policy)
    if returns and may_read_it:
        return ReturningForecast(replication, policy)
    market = replication.market
    has_clock = market.outlook.horizon or market.work.due is not None
    is_counted = not (has_clock or expected_workers(policy))
    return (Countdown if is_counted else Forecast)(replication, policy)
