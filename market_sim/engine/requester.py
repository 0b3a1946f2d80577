"""The requester. It is plain state with plain calls, so SimPy, the audit or a user can drive it."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Self

from market_sim.engine.board import Board
from market_sim.engine.forecast.forecast import forecast_for
from market_sim.engine.forking import shallow_copy
from market_sim.engine.ledger import Decision, Hire, Ledger
from market_sim.engine.offers import FIRST_OPEN, Menu, Offers, TaskBids, bid_on
from market_sim.engine.pricing.awarders import Awarder, Quoted
from market_sim.engine.pricing.choosers import chooser_for
from market_sim.engine.pricing.pricers import pricer_for
from market_sim.engine.replication import Replication
from market_sim.engine.worker import Worker
from market_sim.policies.policy import Policy, payment_of


class Requester:
    """It *quotes*, which commits it to nothing, and then *settles*. A batch does so for many."""

    def __init__(self, replication: Replication, policy: Policy, budget: int) -> None:
        self.board = Board(replication)
        values, forecast = replication.market.tasks.values, forecast_for(replication, policy)
        self.ledger = Ledger(budget, self.board, values, forecast)
        self.pricer = pricer_for(policy, replication, self.ledger)
        self.chooser = chooser_for(policy.choice, replication, self.ledger)
        self.payment = payment_of(policy)
        self.is_mechanism = isinstance(self.pricer, Awarder)
        self.workers_wait = replication.waits
        self.counts_bidders = self.chooser.reads_bidders or self.pricer.reads_bidders
        self.witness: Callable[[Worker, Decision], None] | None = None  # is told each decision

    def decide(self, worker: Worker, offers: Offers | None = None) -> Hire | None:
        """A price, then a choice, then a payment. A user's own loop may overrule the offers."""
        reads_every_bid = self.pricer.reads_every_bid or self.chooser.reads_every_bid
        may_be_sampled = self.workers_wait and not worker.has_bid
        if reads_every_bid or worker.strategy or may_be_sampled:
            costs = self.board.open_costs(worker)
        else:
            costs = self.board.cheapest_open_cost(worker)
        decision = self.quote(worker, costs)
        if offers is not None:
            decision.offers = offers
        elif self.is_mechanism and decision.bids and self.award([Quoted(worker, decision)], 1):
            return decision.hire
        task = self.chooser.choose(worker, decision.bids, decision.offers)
        return self.settle(worker, decision, task)

    def quote(self, worker: Worker, costs: TaskBids, suggested: int | None = None) -> Decision:
        """The policy's offers, and the worker's bids in answer, given its costs on open tasks.

        A worker who bids on one task, and does not mind which, takes the `suggested` one.
        """
        offers = self.pricer.offers(worker, costs)
        if not worker.strategy:
            return Decision(costs, costs, offers)
        bids = worker.strategy_now().respond(costs, offers, self.payment)
        if FIRST_OPEN in bids:
            bids = {self.board.first_open() if suggested is None else suggested: bids[FIRST_OPEN]}
        return Decision(costs, bids, offers)

    def award(self, quoted: Sequence[Quoted], newcomers: int) -> list[tuple[Worker, Hire]]:
        """A mechanism offers each winner its payment for its task, which is settled as usual."""
        assert isinstance(self.pricer, Awarder)
        hires = []
        for (worker, decision), task, payment in self.pricer.awards(quoted, newcomers):
            decision.offers = Menu({task: payment})
            if hire := self.settle(worker, decision, task):
                hires.append((worker, hire))
        return hires

    def settle(self, worker: Worker, decision: Decision, task: int | None) -> Hire | None:
        """Hire the worker for this task, or else refuse it. The policy learns from either."""
        hire = None
        if task is not None:
            bid, cost = bid_on(decision.bids, task), bid_on(decision.costs, task)
            payment = self.payment.amount(bid, decision.offers.on(task))
            hire = decision.hire = Hire(task, cost, bid, payment)

        if self.pricer.observes:
            if self.workers_wait and self.pricer.samples_once:
                self._sample_once(worker, decision)
            else:
                self.pricer.observe(worker, decision)
        if self.counts_bidders:
            self.board.bidders.note(worker, decision.bids)
        if hire:
            self.ledger.enter(hire)
        self.ledger.seen += worker.is_new
        if self.witness:
            self.witness(worker, decision)

        if self.workers_wait:
            worker.is_new, worker.has_bid = False, worker.has_bid or bool(decision.bids)
        if hire or not self.workers_wait:
            worker.turn += 1
        return hire

    def _sample_once(self, worker: Worker, decision: Decision) -> None:
        """After a worker's first bids, the rule learns only of its hires."""
        if decision.bids and not worker.has_bid:
            for sample in decision.at_turns(self.ledger.forecast.typical_turns):
                self.pricer.observe(worker, sample)
        elif decision.hire:
            self.pricer.observe(worker, replace(decision, bids={}))

    def memory(self) -> Hashable:
        """All but the open tasks on which a worker's remaining turns can depend."""
        return self.ledger.spent, self.pricer.memory(), self.chooser.memory()

    def fork(self) -> Self:
        """A copy at this moment, which can be shown other workers."""
        twin = shallow_copy(self)
        twin.ledger = self.ledger.fork()
        twin.board = twin.ledger.board
        twin.pricer = self.pricer.fork(twin.ledger)
        twin.chooser = self.chooser.fork(twin.ledger)
        return twin
