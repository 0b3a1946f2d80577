"""The first step of a decision: a policy at work in one run, naming its offers."""

from collections.abc import Callable, Hashable
from itertools import takewhile
from numbers import Real
from typing import Any, Protocol, Self

from market_sim.core.errors import RunError
from market_sim.engine.compiled.rule import RunningRule, start_rule
from market_sim.engine.forking import shallow_copy
from market_sim.engine.ledger import Hire, Ledger
from market_sim.engine.offers import NO_OFFERS, ByValue, Menu, Offers, OnePrice, TaskBids
from market_sim.engine.pricing.menu_pricer import LearntMenuPricer
from market_sim.engine.pricing.view import Lens
from market_sim.engine.replication import Replication
from market_sim.engine.reports import Report, market_of_reports
from market_sim.engine.strategies import Scripted
from market_sim.engine.worker import Worker
from market_sim.market.bid_table import ANY_TASK
from market_sim.market.market import Market
from market_sim.market.money import LARGEST, MOST, NONE, UNIT, to_micros
from market_sim.market.valuation import price_reaching
from market_sim.policies.menu.policy import LearntMenu, needs_a_menu
from market_sim.policies.policy import (
    MenuPolicy,
    Policy,
    PricePolicy,
    WatchingPolicy,
    is_exact,
    observes,
    spendable,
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
    if isinstance(policy, LearntMenu):
        if needs_a_menu(replication.market):
            return LearntMenuPricer(policy, replication, ledger)
        return _built_in(policy.as_pacing(), replication, ledger)
    if isinstance(policy, MenuPolicy):
        return MenuPricer(policy, replication, ledger)
    if isinstance(policy, WatchingPolicy):
        return WatchingPricer(policy, replication, ledger)
    if is_exact(policy):
        return _built_in(policy, replication, ledger)
    assert isinstance(policy, PricePolicy)
    return PlugInPricer(policy, replication, ledger)


def _built_in(
    policy: Policy, replication: Replication, ledger: Ledger, sample: Market | None = None
) -> "ExactPricer":
    opening, valuation = replication.opening_state(ledger.budget), replication.valuation
    rule = start_rule(policy, opening, valuation, sample)
    if valuation is None:
        return ExactPricer(rule, ledger)
    limit = spendable(policy, ledger.budget)
    return ValuePricer(rule, ledger, limit, replication.ceiling(policy))


class ExactPricer:
    """A built-in rule, whose compiled methods are called."""

    reads_every_bid = False

    def __init__(self, rule: RunningRule, ledger: Ledger) -> None:
        self.rule, self.ledger = rule, ledger
        self.ask, self.tell = rule.kernels.entry_points
        self.steady, self.address = rule.kernels.steady, rule.memory.address
        self.observes = not self.steady
        self.latest, self.priced_after = NO_OFFERS, -1  # the last offer, and the entries before it

    def offers(self, worker: Worker, costs: TaskBids) -> Offers:
        ledger = self.ledger
        if not (self.steady and self.priced_after == ledger.entries):
            amount = self.ask(
                self.address, ledger.spent, ledger.assigned, ledger.seen, worker.time, None, None
            )
            self.priced_after = ledger.entries
            if amount != self.latest.amount:
                self.latest = OnePrice(amount)
        return self.latest

    def observe(self, worker: Worker, bids: TaskBids, offers: Offers, hire: Hire | None) -> None:
        ledger = self.ledger
        cheapest = next(iter(bids.values())) if bids else NONE
        payment = hire.payment if hire else NONE
        self.tell(
            self.address, ledger.spent, ledger.assigned, ledger.seen, worker.time, None, None,
            cheapest, payment, 1.0, 1.0,
        )  # fmt: skip

    def memory(self) -> Hashable:
        return self.rule.memory.content()

    def fork(self, ledger: Ledger) -> Self:
        twin = shallow_copy(self)
        twin.ledger = ledger
        if not self.steady:  # or else it changes nothing in its memory
            twin.rule = self.rule._replace(memory=self.rule.memory.copy())
            twin.address = twin.rule.memory.address
        return twin


class ValuePricer(ExactPricer):
    """A built-in rule where tasks have values. It names a price for value, and sees bids so."""

    reads_every_bid = True

    def __init__(self, rule: RunningRule, ledger: Ledger, spendable: int, ceiling: int) -> None:
        super().__init__(rule, ledger)
        self.spendable, self.ceiling = spendable, ceiling

    def offers(self, worker: Worker, costs: TaskBids) -> Offers:
        super().offers(worker, costs)
        ceiling = min(self.spendable - self.ledger.spent, self.ceiling)
        return self.ledger.board.offers_by_value(float(self.latest.amount), ceiling)

    def observe(self, worker: Worker, bids: TaskBids, offers: Offers, hire: Hire | None) -> None:
        ledger, worths = self.ledger, self.ledger.board.worths
        if ANY_TASK in bids:
            assert isinstance(offers, ByValue)  # the rules that observe here always name a price
            quotes = [(bids[ANY_TASK], offers.greatest_open_worth)]
        else:
            quotes = [(bid, worths[task]) for task, bid in bids.items()]
        as_seen = ((_price_reaching(bid, worth), -worth) for bid, worth in quotes)
        cheapest, minus_worth = min(as_seen, default=(NONE, -1.0))  # on a tie, the most valuable
        payment, hired_worth = (hire.payment, worths[hire.task]) if hire else (NONE, 1.0)
        self.tell(
            self.address, ledger.spent, ledger.assigned, ledger.seen, worker.time, None, None,
            cheapest, payment, -minus_worth, hired_worth,
        )  # fmt: skip


_price_reaching = price_reaching.function


class WatchingPricer:
    """No offers while the rule watches, and then the rule that it has learnt."""

    def __init__(self, policy: WatchingPolicy, replication: Replication, ledger: Ledger) -> None:
        self.policy, self.replication, self.ledger = policy, replication, ledger
        self.watch = policy.watch(replication.opening_state(ledger.budget))
        self.reports: list[Report] = []
        self.learnt: ExactPricer | None = None
        self.reads_every_bid = self.observes = True

    def offers(self, worker: Worker, costs: TaskBids) -> Offers:
        if self.ledger.seen >= self.watch.arrivals or worker.time > self.watch.time:
            return (self.learnt or self._learn()).offers(worker, costs)
        return NO_OFFERS

    def _learn(self) -> ExactPricer:
        sample = market_of_reports(self.reports, like=self.replication.market)
        self.learnt = _built_in(self.policy, self.replication, self.ledger, sample)
        self.reports = []
        self.reads_every_bid, self.observes = self.learnt.reads_every_bid, self.learnt.observes
        return self.learnt

    def observe(self, worker: Worker, bids: TaskBids, offers: Offers, hire: Hire | None) -> None:
        if self.learnt:
            self.learnt.observe(worker, bids, offers, hire)
        elif self.reports and self.reports[-1].row == worker.row and self.reports[-1].bids == bids:
            self.reports[-1] = self.reports[-1]._replace(turns=self.reports[-1].turns + 1)
        else:
            turns = worker.capacity if self.replication.waits else 1
            self.reports.append(Report(worker.row, worker.time, bids, turns))

    def memory(self) -> Hashable:
        if self.learnt or self.ledger.seen >= self.watch.arrivals:
            return (self.learnt or self._learn()).memory()
        latest_row = self.reports[-1].row if self.reports else None  # the others are alike in all
        own = takewhile(lambda report: report.row == latest_row, reversed(self.reports))
        return tuple((report.turns, *report.bids.items()) for report in own)

    def fork(self, ledger: Ledger) -> Self:
        twin = shallow_copy(self)
        twin.ledger, twin.reports = ledger, self.reports[:]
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
        self.lens = Lens(replication, ledger, "policy", by_value=isinstance(policy, PricePolicy))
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
    policy: PricePolicy

    def __init__(self, policy: PricePolicy, replication: Replication, ledger: Ledger) -> None:
        super().__init__(policy, replication, ledger)
        self.valuation = replication.valuation
        # Otherwise its lens fetches them if they are read.
        self.reads_every_bid = bool(self.valuation) or not ledger.board.recalls

    def offers(self, worker: Worker, costs: TaskBids) -> Offers:
        # A rule that peeks sees what the worker would bid with no offer to respond to.
        peeked = costs
        if worker.strategy:
            peeked = worker.strategy.fresh().respond(costs, NO_OFFERS, self.posted)
        price = self.price(self.lens.state(worker, peeked))
        amount = self._offer(price)
        if self.valuation is None or amount == NONE:
            return OnePrice(amount)
        for_a_lot = float(min(price, LARGEST * UNIT)) * self.valuation.lot
        return self.ledger.board.offers_by_value(for_a_lot, self.ledger.left)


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
