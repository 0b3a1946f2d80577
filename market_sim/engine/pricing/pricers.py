"""Which pricer runs a policy, and those of the built-in rules."""

from collections.abc import Hashable
from dataclasses import replace
from itertools import takewhile
from typing import Self

from market_sim.engine.compiled.rule import RunningRule, start_rule
from market_sim.engine.forking import shallow_copy
from market_sim.engine.ledger import Decision, Ledger
from market_sim.engine.offers import NO_OFFERS, Menu, Offers, OnePrice, TaskBids
from market_sim.engine.pricing.awarders import BatchAuctioneer, OfflineAuctioneer, PlugInAwarder
from market_sim.engine.pricing.by_value import ByValuePricer
from market_sim.engine.pricing.held import HeldPricer
from market_sim.engine.pricing.plug_ins import MenuPricer, PlugInPricer
from market_sim.engine.pricing.pricer import OnePricePricer, Pricer
from market_sim.engine.replication import Replication
from market_sim.engine.reports import Report, market_of_reports
from market_sim.engine.worker import Worker
from market_sim.market.market import Market
from market_sim.market.money import NONE
from market_sim.policies.auction import Auction
from market_sim.policies.best_online import BestOnline, BestRule
from market_sim.policies.menu.learner import MenuLearner
from market_sim.policies.menu.policy import LearntMenu, needs_a_menu
from market_sim.policies.policy import (
    Mechanism,
    MenuPolicy,
    Policy,
    PricePolicy,
    WatchingPolicy,
    is_exact,
    payment_of,
    spendable,
)
from market_sim.policies.state import Observation


def pricer_for(policy: Policy, replication: Replication, ledger: Ledger) -> Pricer:
    pricer = _of_rule(policy, replication, ledger)
    if payment_of(policy).holds_price:
        return HeldPricer(pricer, spendable(policy, ledger.budget), replication.waits)
    return pricer


def _of_rule(policy: Policy, replication: Replication, ledger: Ledger) -> Pricer:
    if isinstance(policy, Mechanism):
        return PlugInAwarder(policy, replication, ledger)
    if isinstance(policy, Auction):
        return OfflineAuctioneer(replication, ledger) if policy.offline else BatchAuctioneer(ledger)
    if isinstance(policy, BestOnline):
        assert replication.law is not None
        rule = BestRule(replication.law, ledger.budget, payment_of(policy).pays_offer)
        return BestOnlinePricer(rule, ledger)
    if isinstance(policy, LearntMenu):
        if needs_a_menu(replication.market):
            return LearntMenuPricer(policy, replication, ledger)
        policy = policy.as_pacing()
    if isinstance(policy, MenuPolicy):
        return MenuPricer(policy, replication, ledger)
    if isinstance(policy, WatchingPolicy):
        return WatchingPricer(policy, replication, ledger)
    return _one_price(policy, replication, ledger)


def _one_price(
    policy: Policy, replication: Replication, ledger: Ledger, sample: Market | None = None
) -> Pricer:
    rule: OnePricePricer
    if is_exact(policy):
        opening = replication.opening_state(ledger.budget)
        rule = CompiledPricer(start_rule(policy, opening, replication.valuation, sample), ledger)
    else:
        assert isinstance(policy, PricePolicy)
        rule = PlugInPricer(policy, replication, ledger)
    if replication.valuation is None:
        return rule
    return ByValuePricer(rule, spendable(policy, ledger.budget), replication.ceiling(policy))


class CompiledPricer(OnePricePricer):
    """A rule that counts in millionths, whose compiled methods are called."""

    reads_every_bid = False

    def __init__(self, rule: RunningRule, ledger: Ledger) -> None:
        self.rule, self.ledger = rule, ledger
        self.ask, self.tell = rule.kernels.entry_points
        self.steady, self.address = rule.kernels.steady, rule.memory.address
        self.observes = not self.steady
        self.latest, self.priced_after = NO_OFFERS, -1  # the last offer, and the entries before it

    def offers(self, worker: Worker, costs: TaskBids) -> OnePrice:
        ledger = self.ledger
        if not (self.steady and self.priced_after == ledger.entries):
            amount = self.ask(self.address, self._arrival(worker), None, None)
            self.priced_after = ledger.entries
            if amount != self.latest.amount:
                self.latest = OnePrice(amount)
        return self.latest

    def price_for_value(self, worker: Worker, costs: TaskBids) -> float:
        return float(self.offers(worker, costs).amount)

    def observe(self, worker: Worker, decision: Decision) -> None:
        bids, hire = decision.bids, decision.hire
        cheapest = next(iter(bids.values())) if bids else NONE
        payment, turns = hire.payment if hire else NONE, self.ledger.forecast.turns_each
        observed = cheapest, 1.0, payment, 1.0, turns, decision.weight
        self.tell(self.address, self._arrival(worker), None, None, observed)

    def observe_by_value(self, worker: Worker, decision: Decision, observed: Observation) -> None:
        self.tell(self.address, self._arrival(worker), None, None, observed)

    def _arrival(self, worker: Worker) -> tuple[int, int, int, float, float]:
        ledger = self.ledger
        to_come = 1.0 if self.steady else ledger.forecast.to_come(worker, ledger.seen)
        return ledger.spent, ledger.assigned, ledger.seen, worker.time, to_come

    def memory(self) -> Hashable:
        return self.rule.memory.content()

    def fork(self, ledger: Ledger) -> Self:
        twin = super().fork(ledger)
        if not self.steady:  # or else it changes nothing in its memory
            twin.rule = self.rule._replace(memory=self.rule.memory.copy())
            twin.address = twin.rule.memory.address
        return twin


class WatchingPricer(Pricer):
    """No offers while the rule watches, and then the rule that it has learnt."""

    def __init__(self, policy: WatchingPolicy, replication: Replication, ledger: Ledger) -> None:
        self.policy, self.replication, self.ledger = policy, replication, ledger
        self.watch = ledger.forecast.arrivals.halfway()
        self.reports: list[Report] = []
        self.learnt: Pricer | None = None

    def offers(self, worker: Worker, costs: TaskBids) -> Offers:
        if self.ledger.seen >= self.watch.arrivals or worker.time > self.watch.time:
            return (self.learnt or self._learn()).offers(worker, costs)
        return NO_OFFERS

    def _learn(self) -> Pricer:
        sample = market_of_reports(self.reports, like=self.replication.market)
        self.learnt = _one_price(self.policy, self.replication, self.ledger, sample)
        self.reports = []
        self.reads_every_bid, self.observes = self.learnt.reads_every_bid, self.learnt.observes
        return self.learnt

    def observe(self, worker: Worker, decision: Decision) -> None:
        latest = self.reports[-1] if self.reports else None
        if self.learnt:
            self.learnt.observe(worker, decision)
        elif latest and latest.row == worker.row and latest.bids == decision.bids:
            self.reports[-1] = latest._replace(turns=latest.turns + 1)
        else:
            turns = worker.capacity if self.replication.waits else 1
            self.reports.append(Report(worker.row, worker.time, decision.bids, turns))

    def memory(self) -> Hashable:
        if self.learnt or self.ledger.seen >= self.watch.arrivals:
            return (self.learnt or self._learn()).memory()
        latest_row = self.reports[-1].row if self.reports else None  # the others are alike in all
        own = takewhile(lambda report: report.row == latest_row, reversed(self.reports))
        return tuple((report.turns, *report.bids.items()) for report in own)

    def fork(self, ledger: Ledger) -> Self:
        twin = super().fork(ledger)
        twin.reports, twin.learnt = self.reports[:], self.learnt and self.learnt.fork(ledger)
        return twin


class LearntMenuPricer(Pricer):
    """The policy `menu`."""

    def __init__(self, policy: LearntMenu, replication: Replication, ledger: Ledger) -> None:
        self.ledger, self.opening = ledger, replication.opening_state(ledger.budget)
        self.learner = MenuLearner(policy, replication.market)

    def offers(self, worker: Worker, costs: TaskBids) -> Offers:
        if not costs:
            return NO_OFFERS
        ledger = self.ledger
        state = replace(
            self.opening,
            spent=ledger.spent,
            budget_left=ledger.left,
            assigned=ledger.assigned,
            seen=ledger.seen,
            time=worker.time,
            to_come=ledger.forecast.to_come(worker, ledger.seen),
        )
        return Menu(self.learner.prices(state, sorted(costs)))

    def observe(self, worker: Worker, decision: Decision) -> None:
        if decision.bids:
            self.learner.add_to_sample(worker.row, self.ledger.seen, decision.bids, decision.weight)

    def memory(self) -> Hashable:
        return self.learner.latest_entries()

    def fork(self, ledger: Ledger) -> Self:
        twin = super().fork(ledger)
        twin.learner = shallow_copy(self.learner)
        return twin


class BestOnlinePricer(Pricer):
    reads_every_bid = observes = False

    def __init__(self, rule: BestRule, ledger: Ledger) -> None:
        self.rule, self.ledger = rule, ledger

    def offers(self, worker: Worker, costs: TaskBids) -> Offers:
        ledger = self.ledger
        return OnePrice(self.rule.price(ledger.seen, ledger.assigned, ledger.left))
