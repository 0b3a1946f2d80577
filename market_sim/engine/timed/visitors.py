"""Workers during their stay, and their work."""

from dataclasses import dataclass
from typing import NamedTuple

import simpy

from market_sim.engine.ledger import Hire
from market_sim.engine.strategies import Scripted
from market_sim.engine.worker import Worker
from market_sim.market.bid_table import ANY_TASK
from market_sim.market.times import Time


class Assignment(NamedTuple):
    """Work in progress."""

    hire: Hire
    number: int  # among the run's hires, which settles ties
    began: Time
    ends: Time
    is_abandoned: bool  # which the requester learns only then


@dataclass(slots=True)
class Visitor:
    worker: Worker
    leaves: Time
    hires: int = 0
    idle_since: int = 0  # a number that rises each time that any worker becomes idle
    assignment: Assignment | None = None
    bell: simpy.Event | None = None  # what it waits for while idle

    def wants_work(self, now: Time) -> bool:
        return self.hires < self.worker.capacity and now <= self.leaves

    def wake(self, _: object = None) -> None:
        """End its wait, for a hire or because its stay is over."""
        if self.bell:
            self.bell.succeed()
            self.bell = None

    def hides(self, task: int) -> bool:
        """Whether it has told the requester that it cannot do a task that it can."""
        strategy = self.worker.at_turn(self.hires).strategy
        if not isinstance(strategy, Scripted):
            return False
        return task not in strategy.bids and ANY_TASK not in strategy.bids
