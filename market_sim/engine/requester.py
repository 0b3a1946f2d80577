"""The requester. It is plain state with plain calls, so SimPy, the audit or a user can drive it."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Self

from market_sim.engine.board import Board
from market_sim.engine.forking import shallow_copy
from market_sim.engine.ledger import Hire, Ledger
from market_sim.engine.offers import FIRST_OPEN, Offers, TaskBids, bid_on
from market_sim.engine.pricing.choosers import chooser_for
from market_sim.engine.pricing.pricers import pricer_for
from market_sim.engine.replication import Replication
from market_sim.engine.worker import Worker
from market_sim.policies.policy import Policy, is_exact


@dataclass(slots=True)
class Decision:
    """One turn of one worker."""

    # On open tasks. Where nobody reads more, these hold only the cheapest.
    costs: TaskBids
    bids: TaskBids
    offers: Offers
    hire: Hire | None


class Requester:
    def __init__(
        self, replication: Replication, policy: Policy, budget: int, board: Board | None = None
    ) -> None:
        self.board = board or Board(replication)
        self.ledger = Ledger(budget, self.board, replication.market.tasks.values)
        self.pricer = pricer_for(policy, replication, self.ledger)
        self.chooser = chooser_for(policy.choice, replication, self.ledger)
        self.posted = policy.payment == "posted"
        self.counts_bidders = self.chooser.reads_bidders or not is_exact(policy)
        self.witness: Callable[[Worker, Decision], None] | None = None  # is told each decision
        self.latest_bids: TaskBids = {}

    def decide(self, worker: Worker, turn: int = 0) -> Hire | None:
        """A price, then a choice, then a payment."""
        if self.board.room:
            self.board.turn_to(worker.row)
        if worker.strategy:
            worker = worker.at_turn(turn)
        if worker.strategy or self.pricer.reads_every_bid or self.chooser.reads_every_bid:
            costs = self.board.open_costs(worker)
        else:
            costs = self.board.cheapest_open_cost(worker)

        offers = self.pricer.offers(worker, costs)
        bids = self._bids(worker, costs, offers) if worker.strategy else costs
        task = self.chooser.choose(worker, turn, bids, offers)
        hire = None if task is None else self._hire(task, costs, bids, offers)

        if self.pricer.observes:
            self.pricer.observe(worker, bids, offers, hire)
        if self.counts_bidders:
            self.board.bidders.note(worker, bids)
        if hire:
            self.ledger.enter(hire)
        self.ledger.seen += worker.is_new
        self.latest_bids = bids
        if self.witness:
            self.witness(worker, Decision(costs, bids, offers, hire))
        return hire

    def _bids(self, worker: Worker, costs: TaskBids, offers: Offers) -> TaskBids:
        assert worker.strategy is not None
        bids = worker.strategy.respond(costs, offers, self.posted)
        if FIRST_OPEN in bids:
            return {self.chooser.first_open(): bids[FIRST_OPEN]}
        return bids

    def _hire(self, task: int, costs: TaskBids, bids: TaskBids, offers: Offers) -> Hire:
        bid = bid_on(bids, task)
        cost = bid if bids is costs else bid_on(costs, task)
        payment = offers.on(task) if self.posted else bid
        return Hire(task, cost, bid, payment)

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
