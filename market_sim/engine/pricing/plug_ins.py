"""A policy at work as plain Python, as a user's is. It sees snapshots, and is checked."""

import copy
from collections.abc import Callable, Hashable
from numbers import Real
from typing import Any, Self

from market_sim.core.errors import RunError
from market_sim.engine.ledger import Decision, Ledger
from market_sim.engine.offers import NO_OFFERS, Menu, Offers, OnePrice, TaskBids
from market_sim.engine.pricing.pricer import OnePricePricer, Pricer
from market_sim.engine.pricing.view import View
from market_sim.engine.replication import Replication
from market_sim.engine.strategies import Scripted
from market_sim.engine.worker import Worker
from market_sim.market.money import LARGEST, MOST, NONE, UNIT, to_micros
from market_sim.policies.policy import MenuPolicy, PricePolicy, has_plug_in, observes, payment_of
from market_sim.policies.state import NO_OFFER
from market_sim.policies.traits import traits_of


class _PlugInPricer(Pricer):
    is_predictable = False

    def __init__(
        self, policy: PricePolicy | MenuPolicy, replication: Replication, ledger: Ledger
    ) -> None:
        self.policy, self.ledger = copy.deepcopy(policy), ledger
        self.price: Callable[..., Any] = self.policy.price  # slow to look up on a component
        self.view = View(replication, ledger, "policy", by_value=isinstance(policy, PricePolicy))
        self.observes, self.payment = observes(policy), payment_of(policy)
        self.reads_bidders = has_plug_in(policy) and replication.shows_bids
        self.samples_once = traits_of(policy).samples_once

    def observe(self, worker: Worker, decision: Decision) -> None:
        payment = decision.hire.payment / UNIT if decision.hire else None
        self.policy.observe(self.view.state(worker, decision.bids, decision), payment)

    def _offer(self, price: Any) -> int:
        """The price in millionths, capped at the budget left."""
        if type(price) is not float and is_number(price):
            price = float(min(price, LARGEST))
        if type(price) is float:
            if price >= 0:
                amount = to_micros(price) if price < LARGEST else MOST
                left = self.ledger.budget - self.ledger.spent
                return amount if amount < left else left
            if price == NO_OFFER:
                return NONE
        raise RunError(
            f"{type(self.policy).__name__}.price returned {price!r} at arrival "
            f"{self.ledger.seen + 1}; a price is a number from 0 up, or ms.NO_OFFER"
        )

    def memory(self) -> Hashable:
        return self.view.memory_of(self.policy)

    def fork(self, ledger: Ledger) -> Self:
        twin = super().fork(ledger)
        twin.view, twin.policy = self.view.fork(ledger, self.policy)
        twin.price = twin.policy.price
        return twin


def is_number(price: object) -> bool:
    return isinstance(price, int | float | Real) and not isinstance(price, bool)


class PlugInPricer(_PlugInPricer, OnePricePricer):
    def __init__(self, policy: PricePolicy, replication: Replication, ledger: Ledger) -> None:
        super().__init__(policy, replication, ledger)
        self.valuation = replication.valuation
        self.reads_every_bid = not ledger.board.can_rebuild_past_bids

    def offers(self, worker: Worker, costs: TaskBids) -> Offers:
        return OnePrice(self._offer(self._ask(worker, costs)))

    def price_for_value(self, worker: Worker, costs: TaskBids) -> float:
        assert self.valuation is not None
        price = self._ask(worker, costs)
        if self._offer(price) == NONE:
            return NONE
        return float(min(price, LARGEST * UNIT)) * self.valuation.unit

    def _ask(self, worker: Worker, costs: TaskBids) -> Any:
        # A rule that peeks sees what the worker would bid with no offer to respond to.
        if worker.strategy:
            costs = worker.strategy_now().fresh().respond(costs, NO_OFFERS, self.payment)
        return self.price(self.view.state(worker, costs))


class MenuPricer(_PlugInPricer):
    def offers(self, worker: Worker, costs: TaskBids) -> Offers:
        """Only the tasks that the worker shows are priced, in an order that tells no bid."""
        if isinstance(strategy := worker.strategy_now(), Scripted):
            costs = strategy.respond(costs, NO_OFFERS, self.payment)
        state, amounts = self.view.state(worker, bids=None), {}
        for task in sorted(self.ledger.board.tasks_of(costs)):
            amount = self._offer(self.price(state, self.view.task(task, worker)))
            if amount != NONE:
                amounts[task] = amount
        return Menu(amounts)
