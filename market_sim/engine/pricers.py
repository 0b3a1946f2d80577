"""The first step of a decision: a policy at work in one run, naming its offers."""

from bisect import bisect_left
from collections.abc import Callable, Hashable
from numbers import Real
from typing import Any, Protocol, Self

import numpy as np

from market_sim.core.errors import RunError
from market_sim.engine.compiled_rule import RunningRule, start_rule
from market_sim.engine.forking import shallow_copy
from market_sim.engine.ledger import Hire, Ledger
from market_sim.engine.lens import Lens
from market_sim.engine.offers import NO_OFFERS, Menu, Offers, OnePrice, TaskBids
from market_sim.engine.replication import Replication
from market_sim.engine.reports import market_of_reports
from market_sim.engine.strategies import Scripted
from market_sim.engine.worker import Worker
from market_sim.market.money import LARGEST, MOST, NONE, UNIT, to_micros
from market_sim.policies.policy import (
    MenuPolicy,
    Policy,
    PricePolicy,
    WatchingPolicy,
    is_exact,
    observes,
)
from market_sim.policies.state import NO_OFFER


class Pricer(Protocol):
    reads_every_bid: bool  # if not, it needs only each worker's cheapest
    observes: bool  # if not, `observe` need not be called

    def offers(self, worker: Worker, costs: TaskBids) -> Offers:
        """The offers for this arrival, each capped at the budget left."""

    def observe(self, worker: Worker, bids: TaskBids, offers: Offers, hire: Hire | None) -> None:
        """Learn from the arrival, before the ledger has entered it."""

    def memory(self) -> Hashable:
        """Equal only for forks that have learnt alike, of those made in one worker's turns."""

    def fork(self, ledger: Ledger) -> Self:
        """A copy that goes its own way, on these books."""


def pricer_for(policy: Policy, replication: Replication, ledger: Ledger) -> Pricer:
    if isinstance(policy, MenuPolicy):
        return MenuPricer(policy, replication, ledger)
    if isinstance(policy, WatchingPolicy):
        return WatchingPricer(policy, replication, ledger)
    if is_exact(policy):
        return ExactPricer(start_rule(policy, replication.opening_state(ledger.budget)), ledger)
    assert isinstance(policy, PricePolicy)
    return PlugInPricer(policy, replication, ledger)


class ExactPricer:
    """A built-in rule, whose compiled methods are called."""

    reads_every_bid = False

    def __init__(self, rule: RunningRule, ledger: Ledger) -> None:
        self.rule, self.ledger = rule, ledger
        self.ask, self.tell = rule.kernels.entry_points
        self.steady, self.address = rule.kernels.steady, rule.memory.address
        self.observes = not self.steady
        self.latest, self.priced_after = NO_OFFERS, -1  # the last offer, and the hires before it

    def offers(self, worker: Worker, costs: TaskBids) -> Offers:
        ledger = self.ledger
        if not (self.steady and self.priced_after == ledger.assigned):
            amount = self.ask(
                self.address, ledger.spent, ledger.assigned, ledger.seen, worker.arrives, None, None
            )
            self.priced_after = ledger.assigned
            if amount != self.latest.amount:
                self.latest = OnePrice(amount)
        return self.latest

    def observe(self, worker: Worker, bids: TaskBids, offers: Offers, hire: Hire | None) -> None:
        ledger = self.ledger
        cheapest = next(iter(bids.values())) if bids else NONE
        payment = hire.payment if hire else NONE
        self.tell(
            self.address, ledger.spent, ledger.assigned, ledger.seen, worker.arrives, None, None,
            cheapest, payment,
        )  # fmt: skip

    def memory(self) -> Hashable:
        return self.rule.memory.content()

    def fork(self, ledger: Ledger) -> Self:
        if self.steady:  # it changes nothing in its memory
            return type(self)(self.rule, ledger)
        return type(self)(self.rule._replace(memory=self.rule.memory.copy()), ledger)


class WatchingPricer:
    """No offers while the rule watches, and then the rule that it has learnt."""

    def __init__(self, policy: WatchingPolicy, replication: Replication, ledger: Ledger) -> None:
        self.policy, self.market, self.ledger = policy, replication.market, ledger
        self.opening = replication.opening_state(ledger.budget)
        self.watch = policy.watch(self.opening)
        self.times: list[float] = []
        self.reports: list[TaskBids] = []
        self.learnt: ExactPricer | None = None
        self.reads_every_bid = self.observes = True

    def offers(self, worker: Worker, costs: TaskBids) -> Offers:
        if self.ledger.seen >= self.watch.arrivals or worker.arrives > self.watch.time:
            return (self.learnt or self._learn()).offers(worker, costs)
        return NO_OFFERS

    def _learn(self) -> ExactPricer:
        sample = market_of_reports(self.reports, np.array(self.times), like=self.market)
        self.learnt = ExactPricer(start_rule(self.policy, self.opening, sample), self.ledger)
        self.times, self.reports = [], []
        self.reads_every_bid, self.observes = False, self.learnt.observes
        return self.learnt

    def observe(self, worker: Worker, bids: TaskBids, offers: Offers, hire: Hire | None) -> None:
        if self.learnt:
            self.learnt.observe(worker, bids, offers, hire)
        else:
            self.times.append(worker.arrives)
            self.reports.append(bids)

    def memory(self) -> Hashable:
        if self.learnt or self.ledger.seen >= self.watch.arrivals:
            return (self.learnt or self._learn()).memory()
        earlier = bisect_left(self.times, self.times[-1]) if self.times else 0  # the same in all
        return tuple(tuple(bids.items()) for bids in self.reports[earlier:])

    def fork(self, ledger: Ledger) -> Self:
        twin = shallow_copy(self)
        twin.ledger, twin.times, twin.reports = ledger, self.times[:], self.reports[:]
        twin.learnt = self.learnt and self.learnt.fork(ledger)
        return twin


class _UsersPricer:
    """A user's policy, run as plain Python. It is shown snapshots, and its answers are checked."""

    policy: PricePolicy | MenuPolicy

    def __init__(
        self, policy: PricePolicy | MenuPolicy, replication: Replication, ledger: Ledger
    ) -> None:
        self.policy, self.ledger = policy.fresh(), ledger
        self.price: Callable[..., Any] = self.policy.price  # slow to look up on a component
        self.lens = Lens(replication, ledger, stream="policy")
        self.observes, self.posted = observes(policy), policy.payment == "posted"

    def observe(self, worker: Worker, bids: TaskBids, offers: Offers, hire: Hire | None) -> None:
        payment = hire.payment / UNIT if hire else None
        self.policy.observe(self.lens.state(worker, bids, offers), payment)

    def _offer(self, price: Any) -> int:
        """The price in millionths, capped at the budget left."""
        if type(price) is not float and _is_number(price):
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
        return self.lens.memory_of(self.policy)

    def fork(self, ledger: Ledger) -> Self:
        twin = shallow_copy(self)
        twin.ledger = ledger
        twin.lens, twin.policy = self.lens.fork(ledger, self.policy)
        twin.price = twin.policy.price
        return twin


def _is_number(price: object) -> bool:
    return isinstance(price, int | float | Real) and not isinstance(price, bool)


class PlugInPricer(_UsersPricer):
    reads_every_bid = False  # its lens fetches them if they are read
    policy: PricePolicy

    def offers(self, worker: Worker, costs: TaskBids) -> Offers:
        # A rule that peeks sees what the worker would bid with no offer to respond to.
        peeked = costs
        if worker.strategy:
            peeked = worker.strategy.fresh().respond(costs, NO_OFFERS, self.posted)
        return OnePrice(self._offer(self.price(self.lens.state(worker, peeked))))


class MenuPricer(_UsersPricer):
    reads_every_bid = True
    policy: MenuPolicy

    def offers(self, worker: Worker, costs: TaskBids) -> Offers:
        """Only the tasks that the worker shows are priced, in an order that tells no bid."""
        if isinstance(worker.strategy, Scripted):
            costs = worker.strategy.respond(costs, NO_OFFERS, self.posted)
        state, amounts = self.lens.state(worker, bids=None), {}
        for task in sorted(self.ledger.board.tasks_of(costs)):
            amount = self._offer(self.price(state, self.lens.task(task, worker)))
            if amount != NONE:
                amounts[task] = amount
        return Menu(amounts)
