"""Where tasks have values, a rule's one price is for a unit of value."""

from collections.abc import Hashable
from typing import Self

from market_sim.engine.ledger import Decision, Ledger
from market_sim.engine.offers import ByValue, Offers, TaskBids
from market_sim.engine.pricing.pricer import OnePricePricer, Pricer
from market_sim.engine.worker import Worker
from market_sim.market.bid_table import ANY_TASK
from market_sim.market.money import NONE
from market_sim.market.valuation import price_reaching
from market_sim.policies.state import Observation

_price_reaching = price_reaching.function


class ByValuePricer(Pricer):
    """It turns the rule's price into an offer for each task, and bids back into such prices."""

    def __init__(self, rule: OnePricePricer, spendable: int, ceiling: int) -> None:
        self.rule, self.ledger = rule, rule.ledger
        self.spendable, self.ceiling = spendable, ceiling  # in all, and on any one task
        self.reads_bidders, self.observes = rule.reads_bidders, rule.observes
        self.samples_once, self.is_predictable = rule.samples_once, rule.is_predictable

    def offers(self, worker: Worker, costs: TaskBids) -> Offers:
        ceiling = min(self.spendable - self.ledger.spent, self.ceiling)
        return self.ledger.board.offers_by_value(self.rule.price_for_value(worker, costs), ceiling)

    def observe(self, worker: Worker, decision: Decision) -> None:
        values, offers, hire = self.ledger.board.values, decision.offers, decision.hire
        if ANY_TASK not in decision.bids:
            quotes = [(bid, values[task]) for task, bid in decision.bids.items()]
        elif isinstance(offers, ByValue):
            quotes = [(decision.bids[ANY_TASK], offers.greatest_open_value)]
        else:
            quotes = []
        as_seen = ((_price_reaching(bid, value), -value) for bid, value in quotes)
        lowest, minus_value = min(as_seen, default=(NONE, -1.0))  # on a tie, the most valuable
        payment, hired_value = (hire.payment, values[hire.task]) if hire else (NONE, 1.0)
        turns = self.ledger.forecast.turns_each
        observed = Observation(lowest, -minus_value, payment, hired_value, turns, decision.weight)
        self.rule.observe_by_value(worker, decision, observed)

    def memory(self) -> Hashable:
        return self.rule.memory()

    def fork(self, ledger: Ledger) -> Self:
        twin = super().fork(ledger)
        twin.rule = self.rule.fork(ledger)
        return twin
