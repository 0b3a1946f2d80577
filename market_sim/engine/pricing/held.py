"""A price that is named once for all of a worker's turns."""

from collections.abc import Hashable
from typing import Self

from market_sim.engine.ledger import Decision, Ledger
from market_sim.engine.offers import ByValue, Offers, OnePrice, TaskBids
from market_sim.engine.pricing.pricer import Pricer
from market_sim.engine.worker import Worker


class HeldPricer(Pricer):
    """It asks the rule at a worker's first turn. Later offers are capped at the money then left."""

    def __init__(self, rule: Pricer, spendable: int, workers_wait: bool) -> None:
        self.rule, self.ledger = rule, rule.ledger
        self.spendable, self.workers_wait = spendable, workers_wait
        self.reads_every_bid, self.reads_bidders = rule.reads_every_bid, rule.reads_bidders
        self.observes, self.samples_once = rule.observes, rule.samples_once
        self.is_predictable, self.differs_by_worker = rule.is_predictable, True
        self.held: dict[int, Offers] = {}  # by row

    def offers(self, worker: Worker, costs: TaskBids) -> Offers:
        first = self.held.get(worker.row)
        if first is None:
            if not self.workers_wait:
                self.held.clear()
            first = self.held[worker.row] = self.rule.offers(worker, costs)
            return first
        left = self.spendable - self.ledger.spent
        if isinstance(first, ByValue):
            return self.ledger.board.offers_by_value(first.price, min(first.ceiling, left))
        assert isinstance(first, OnePrice), "a menu cannot be held"
        return first if first.amount <= left else OnePrice(left)

    def observe(self, worker: Worker, decision: Decision) -> None:
        if self.rule.observes:
            self.rule.observe(worker, decision)

    def memory(self) -> Hashable:
        prices = (o.price if isinstance(o, ByValue) else o.on(0) for o in self.held.values())
        return self.rule.memory(), *prices

    def fork(self, ledger: Ledger) -> Self:
        twin = super().fork(ledger)
        twin.rule, twin.held = self.rule.fork(ledger), self.held.copy()
        return twin
