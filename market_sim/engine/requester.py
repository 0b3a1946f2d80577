"""The requester, which decides on one worker at a time for whoever drives it."""

import copy
from dataclasses import replace
from operator import itemgetter
from typing import Self

import numpy as np

from market_sim.engine.ledger import Ledger
from market_sim.engine.replication import Replication
from market_sim.engine.reports import market_of_quotes
from market_sim.engine.strategies import BestResponse, Quotes
from market_sim.engine.timeline import OPEN, TaskEvent, Worker
from market_sim.market.bid_table import ANY_TASK
from market_sim.market.market import Market
from market_sim.market.money import NONE
from market_sim.policies.policy import Policy

# Offer, task, cost, bid, payment; NONE where there is none. Without a hire, the cost and the bid
# are the worker's cheapest on an open task.
Decision = tuple[int, int, int, int, int]


class Requester:
    """Makes each worker the policy's offer, and books the result."""

    def __init__(self, stage: Replication, policy: Policy, budget: int) -> None:
        self.pricer = stage.start(policy, budget)
        self.ledger = Ledger(stage.market, budget)
        self.posted, self.choice = policy.payment == "posted", policy.choice
        self.seen = 0
        self.sample: list[tuple[float, Quotes]] = []  # what a watching policy has seen
        self.standing: int | None = None  # a steady rule's offer, until the next hire
        self.market = stage.market
        # This run's own copy of each strategy.
        self.strategies = {id(strategy): strategy.fresh() for strategy in stage.strategies}

    def decide(self, worker: Worker) -> Decision:
        time, _, _, amounts, tasks, strategy, draw = worker
        ledger, pricer = self.ledger, self.pricer
        offer = self.standing
        strategy = strategy and self.strategies.get(id(strategy), strategy)
        if strategy or ledger.listed or pricer.peeks or pricer.watch or self.choice != "cheapest":
            costs = self.open_costs(worker)
        else:
            costs = []  # nothing will look past the cheapest open bid
            for index, task in enumerate(tasks):
                if ledger.is_open[task]:
                    costs.append((amounts[index], task))
                    break

        if offer is None:
            bids = (
                strategy.fresh().respond(costs, NONE, self.posted)
                if strategy and pricer.peeks
                else costs
            )
            offer = self._offer(time, bids)
            pricer = self.pricer
        bids = strategy.respond(costs, offer, self.posted) if strategy else costs

        if bids and bids[0][0] <= offer:
            bid, task = bids[0] if self.choice == "cheapest" else self._choose(bids, offer, draw)
            cost = bid if strategy is None else amounts[list(tasks).index(task)]
            if task == ANY_TASK:
                # A best response bids on one task alone: of equally cheap ones, the first.
                free = self.choice == "random" and not isinstance(strategy, BestResponse)
                rank = int(draw * len(ledger.queue)) if free else 0
                task = ledger.queue[-1 - rank]
            payment = offer if self.posted else bid
            ledger.hire(task, cost, bid, payment)
            self.standing = None
        else:
            task = payment = NONE
            cost, bid = costs[0][0] if costs else NONE, bids[0][0] if bids else NONE
        if pricer.watch:
            self.sample.append((time, bids))
        elif not pricer.steady:
            pricer.notice(bids, offer, payment, self.seen)
        self.seen += 1
        return offer, task, cost, bid, payment

    def open_costs(self, worker: Worker) -> Quotes:
        """The worker's true costs on the tasks that are open now."""
        if self.ledger.listed:
            return [(worker.costs[0], ANY_TASK)] if self.ledger.queue else []
        is_open = self.ledger.is_open
        return [pair for pair in zip(worker.costs, worker.tasks, strict=True) if is_open[pair[1]]]

    def _offer(self, time: float, bids: Quotes) -> int:
        if watch := self.pricer.watch:
            if self.seen < watch.arrivals and time <= watch.time:
                return NONE
            self.pricer, self.sample = watch.learn(self._sampled()), []
        ledger = self.ledger
        offer = self.pricer.offer(ledger.spent, ledger.assigned, self.seen, time, bids)
        offer = min(offer, ledger.budget - ledger.spent)
        if self.pricer.steady:
            self.standing = offer
        return offer

    def _choose(self, bids: Quotes, offer: int, draw: float) -> tuple[int, int]:
        qualifying = [quote for quote in bids if quote[0] <= offer]
        if self.choice == "first":
            return min(qualifying, key=itemgetter(1))
        return qualifying[int(draw * len(qualifying))]

    def _sampled(self) -> Market:
        """The bids seen while watching, as a market."""
        times = np.array([time for time, _ in self.sample], np.float64)
        like = replace(self.market.head(0), tasks=self.market.tasks).with_workers(times=times)
        return market_of_quotes([bids for _, bids in self.sample], like).playable

    def apply(self, event: TaskEvent) -> None:
        (self.ledger.open if event.kind == OPEN else self.ledger.close)(event.task)

    def fork(self) -> Self:
        """A copy at this moment, which can be shown other workers."""
        twin = copy.copy(self)
        twin.pricer, twin.ledger, twin.sample = (
            self.pricer.fork(),
            self.ledger.fork(),
            self.sample[:],
        )
        twin.strategies = {key: strategy.fresh() for key, strategy in self.strategies.items()}
        return twin
