"""The first step of a decision: a policy at work in one run, naming its offers."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Self

from market_sim.engine.forking import shallow_copy
from market_sim.engine.ledger import Decision, Ledger
from market_sim.engine.offers import Offers, TaskBids
from market_sim.engine.worker import Worker
from market_sim.policies.state import Observation


class Pricer(ABC):
    """Its attributes declare what it needs, and so what the engine may leave out."""

    ledger: Ledger

    reads_every_bid = True  # if not, it needs only each worker's cheapest
    reads_bidders = False  # how many have bid on a task
    observes = True  # if not, `observe` need not be called
    samples_once = True  # it is shown the bids of a worker who waits only the first time
    # Whether only a hire, a dropout, what it learns or time before the horizon can move its offers.
    is_predictable = True
    differs_by_worker = False  # whether two workers can have other offers at the same moment

    @abstractmethod
    def offers(self, worker: Worker, costs: TaskBids) -> Offers:
        """The offers for this arrival, each capped at the budget left."""

    def observe(self, worker: Worker, decision: Decision) -> None:
        """Learn from the arrival, before the ledger has entered it."""
        raise NotImplementedError

    def memory(self) -> Hashable:
        """Equal only for forks that have learnt alike, of those made in one worker's turns."""
        return None

    def fork(self, ledger: Ledger) -> Self:
        """A copy that goes its own way, on these books."""
        twin = shallow_copy(self)
        twin.ledger = ledger
        return twin


class OnePricePricer(Pricer):
    """A rule that names one price. Where tasks have values, `by_value.py` makes its offers."""

    @abstractmethod
    def price_for_value(self, worker: Worker, costs: TaskBids) -> float:
        """In the terms of `market/valuation.py`. A negative price makes no offer."""

    def observe_by_value(self, worker: Worker, decision: Decision, observed: Observation) -> None:
        self.observe(worker, decision)
