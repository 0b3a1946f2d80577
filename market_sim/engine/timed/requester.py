"""The requester where it meets a worker many times, and money can come back."""

from collections.abc import Hashable
from typing import Self

from market_sim.engine.forking import shallow_copy
from market_sim.engine.ledger import Hire, Ledger
from market_sim.engine.offers import FIRST_OPEN, Offers, TaskBids, bid_on
from market_sim.engine.pricing.choosers import Chooser
from market_sim.engine.pricing.pricers import Pricer
from market_sim.engine.replication import Replication
from market_sim.engine.requester import Decision, Requester
from market_sim.engine.timed.board import TimedBoard
from market_sim.engine.worker import Worker
from market_sim.market.bid_table import ANY_TASK
from market_sim.policies.policy import Policy


class TimedRequester(Requester):
    board: TimedBoard

    def __init__(self, replication: Replication, policy: Policy, budget: int) -> None:
        super().__init__(replication, policy, budget, TimedBoard(replication))
        if replication.batched:
            self.chooser = PlannedChooser(self.ledger)
        if replication.waits:
            self.pricer = _Revisits(self.pricer, policy.is_builtin(), self.counts_bidders)

    def abandon(self, hire: Hire, reopens: bool) -> bool:
        """Take the money back."""
        self.ledger.cancel(hire)
        if reopens:
            self.board.reopen(hire.task)
        return reopens

    def sound_out(self, worker: Worker, turn: int) -> Decision | None:
        """A decision as far as the bids, if the worker has an open task. Nothing comes of it."""
        if self.board.room:
            self.board.turn_to(worker.row)
        costs = self.board.open_costs(worker)
        if not costs:
            return None
        worker = worker.at_turn(turn)
        offers = self.pricer.offers(worker, costs)
        bids = worker.strategy.respond(costs, offers, self.posted) if worker.strategy else costs
        if FIRST_OPEN in bids:  # a worker who asks for the first open task is as content with any
            bids = {ANY_TASK: bids[FIRST_OPEN]}
        return Decision(costs, bids, offers, hire=None)

    def pass_over(self, worker: Worker, sounding: Decision) -> None:
        """Learn from a worker whom a batch left out, by its bids before the batch took tasks."""
        self.board.turn_to(worker.row)
        if self.pricer.observes:
            self.pricer.observe(worker, sounding.bids, sounding.offers, None)
        if self.counts_bidders:
            self.board.bidders.note(worker, sounding.bids)
        self.ledger.seen += worker.is_new
        if self.witness:
            self.witness(worker, sounding)
        worker.is_new, worker.has_bid = False, True


class PlannedChooser(Chooser):
    """In a batch: the task that was planned for the worker, if there is one and it qualifies."""

    reads_every_bid = True
    task: int | None = None

    def choose(self, worker: Worker, turn: int, bids: TaskBids, offers: Offers) -> int | None:
        task = self.task
        if task is None or not (task in bids or ANY_TASK in bids):
            return None
        return task if bid_on(bids, task) <= offers.on(task) else None

    def first_open(self) -> int:
        return super().first_open() if self.task is None else self.task


class _Revisits:
    """A pricer that meets workers again. A built-in rule samples each once, at its first bid."""

    def __init__(self, pricer: Pricer, is_builtin: bool, counts_bidders: bool) -> None:
        self.pricer, self.is_builtin = pricer, is_builtin
        self.reads_every_bid = pricer.reads_every_bid or counts_bidders
        self.observes = pricer.observes

    def offers(self, worker: Worker, costs: TaskBids) -> Offers:
        return self.pricer.offers(worker, costs)

    def observe(self, worker: Worker, bids: TaskBids, offers: Offers, hire: Hire | None) -> None:
        if not self.pricer.observes:
            return
        if not self.is_builtin or (bids and not worker.has_bid):
            self.pricer.observe(worker, bids, offers, hire)
        elif hire:
            self.pricer.observe(worker, {}, offers, hire)

    def memory(self) -> Hashable:
        return self.pricer.memory()

    def fork(self, ledger: Ledger) -> Self:
        twin = shallow_copy(self)
        twin.pricer = self.pricer.fork(ledger)
        return twin
