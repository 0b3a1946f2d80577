"""A mechanism at work: it names no price, and awards tasks and payments once it has the bids."""

import copy
import math
from abc import abstractmethod
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from market_sim.core.errors import RunError
from market_sim.engine.ledger import Decision, Ledger
from market_sim.engine.offers import NO_OFFERS, Offers, TaskBids, bid_on
from market_sim.engine.pricing.plug_ins import is_number
from market_sim.engine.pricing.pricer import Pricer
from market_sim.engine.pricing.view import View
from market_sim.engine.replication import Replication
from market_sim.engine.reports import table_of
from market_sim.engine.worker import Worker
from market_sim.market.market import Market, Tasks, Workers
from market_sim.market.money import LARGEST, UNIT, to_micros
from market_sim.offline.auction import Sale, hold_auction
from market_sim.offline.usable import usable
from market_sim.policies.policy import Mechanism
from market_sim.policies.state import Quote


class Quoted(NamedTuple):
    worker: Worker
    decision: Decision


class Award(NamedTuple):
    winner: Quoted
    task: int
    payment: int


class Awarder(Pricer):
    observes = False
    differs_by_worker = True

    @abstractmethod
    def awards(self, quoted: Sequence[Quoted], newcomers: int) -> Iterator[Award]:
        """For these workers, who all have bids. Each award is settled before the next is taken.

        `newcomers` counts the idle workers who have not been decided on, with bids or without.
        """

    def offers(self, worker: Worker, costs: TaskBids) -> Offers:
        return NO_OFFERS


def offline_sale(replication: Replication, budget: int) -> Sale:
    """The auction among all the market's workers. It cannot tell who will drop out."""
    market = replication.by_worker
    market = replace(market, work=market.work._replace(dropouts=None))
    if replication.strategy_of is None:
        return hold_auction(usable(market), budget)
    as_bid = replace(replication, market=market, strategy_of=replication.strategy_of_worker())
    return hold_auction(as_bid.standing_bids, budget)


class OfflineAuctioneer(Awarder):
    """It holds the auction beforehand, and hires each winner once it is there and its task open."""

    def __init__(self, replication: Replication, ledger: Ledger) -> None:
        self.ledger = ledger
        (rows, tasks, _), payments = offline_sale(replication, ledger.budget)
        won = zip(tasks.tolist(), payments.tolist(), strict=True)
        self.won = dict(zip(rows.tolist(), won, strict=True))

    def awards(self, quoted: Sequence[Quoted], newcomers: int) -> Iterator[Award]:
        (one,) = quoted
        if one.worker.row in self.won:
            task, payment = self.won[one.worker.row]
            bid = one.decision.bid_for(task)
            if bid is not None and not self.ledger.broken_rule(task, bid, payment):
                yield Award(one, task, payment)


class BatchAuctioneer(Awarder):
    """A worker takes part only at its first tick, so losing one auction leads to no other."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger

    def awards(self, quoted: Sequence[Quoted], newcomers: int) -> Iterator[Award]:
        bidders = [one for one in quoted if one.worker.is_new]
        if not bidders:
            return
        board = self.ledger.board
        bids = table_of([decision.bids for _, decision in bidders], board.flat)
        if board.flat:
            numbers = np.array(board.queue[-len(bidders) :][::-1])
        else:
            numbers, renumbered = np.unique(bids.tasks, return_inverse=True)
            bids = bids._replace(tasks=renumbered.astype(np.int32))
        market = Market(Workers(), Tasks(len(numbers)), bids)
        hires, payments = hold_auction(market, self._share(newcomers, bidders[0].worker.time))
        for at in np.argsort(hires.rows).tolist():
            yield Award(bidders[hires.rows[at]], int(numbers[hires.tasks[at]]), int(payments[at]))

    def _share(self, newcomers: int, time: float) -> int:
        """Of the budget left, by head, among them and the workers who are still expected."""
        ledger = self.ledger
        forecast, seen_before_last = ledger.forecast, ledger.seen + newcomers - 1
        later = forecast.arrivals.to_come(seen_before_last, time, forecast.last) - 1
        return ledger.left * newcomers * UNIT // round((newcomers + later) * UNIT)


class PlugInAwarder(Awarder):
    """A user's mechanism. It sees snapshots, and what it returns is checked."""

    is_predictable = False
    reads_bidders = True

    def __init__(self, policy: Mechanism, replication: Replication, ledger: Ledger) -> None:
        self.policy, self.ledger = copy.deepcopy(policy), ledger
        self.view = View(replication, ledger, "policy")
        self.view.without_bids = "state.{name} is for one worker, not a batch; read `quotes`"

    def awards(self, quoted: Sequence[Quoted], newcomers: int) -> Iterator[Award]:
        board, quotes, whose = self.ledger.board, list[Quote](), list[Quoted]()
        for one in quoted:
            board.turn_to(one.worker.row)
            for task in board.tasks_of(one.decision.bids):
                quotes.append(self.view.quote(one.worker, task, one.decision.bids, NO_OFFERS))
                whose.append(one)
        worker, decision = quoted[0]
        self.time = worker.time
        bids = None if self.view.replication.batched else decision.bids
        returned = self.policy.award(self.view.state(worker, bids), quotes.copy())

        hired = set()
        for quote, payment in self._pairs(returned):
            winner = whose[self._place_of(quote, quotes)]
            task, row = quote.task.number, winner.worker.row
            bid = bid_on(winner.decision.bids, task)
            amount = self._in_millionths(payment, bid)
            board.turn_to(row)
            rule = self.ledger.broken_rule(task, bid, amount)
            if row in hired:
                rule = "a worker is given one task at a time"
            if rule:
                raise self._error(
                    f"paid worker '{quote.worker}' {payment:.12g} for task '{quote.task.name}', "
                    f"on a bid of {quote.bid:.12g}",
                    f"that breaks the rule that {rule}",
                )
            hired.add(row)
            yield Award(winner, task, amount)

    def _pairs(self, returned: Any) -> list[tuple[Quote, float]]:
        """All are taken before any is settled, so that `award` sees one state throughout."""
        if returned is None:
            return []
        pairs = list(returned) if isinstance(returned, Iterable) else [returned]
        for pair in pairs:
            if not _is_award(pair):
                advice = "it must yield pairs of a quote and its payment"
                raise self._error(f"gave {pair!r:.200}", advice)
        return [(quote, float(payment)) for quote, payment in pairs]

    def _place_of(self, quote: Quote, quotes: list[Quote]) -> int:
        try:
            return quotes.index(quote)
        except ValueError:
            rule = "that breaks the rule that a hire is one of the quotes given"
            raise self._error(f"gave {quote!r:.200}", rule) from None

    def _in_millionths(self, payment: float, bid: int) -> int:
        """Rounded down, so that equal shares of the budget fit in it. A float's error is not."""
        if not 0 <= payment <= LARGEST:
            return -1 if payment < 0 else self.ledger.left + 1
        amount = to_micros(payment)
        if amount / UNIT > payment + 1e-9:
            amount -= 1
        if payment <= self.ledger.left / UNIT:
            amount = min(amount, self.ledger.left)
        return max(amount, bid) if payment >= bid / UNIT else amount

    def _error(self, did: str, complaint: str) -> RunError:
        name = type(self.policy).__name__
        return RunError(f"{name}.award {did}, at time {self.time:g}; {complaint}")

    def memory(self) -> Hashable:
        return self.view.memory_of(self.policy)

    def fork(self, ledger: Ledger) -> Self:
        twin = super().fork(ledger)
        twin.view, twin.policy = self.view.fork(ledger, self.policy)
        return twin


def _is_award(pair: Any) -> bool:
    if not (isinstance(pair, tuple | list) and len(pair) == 2):
        return False
    return isinstance(pair[0], Quote) and is_number(pair[1]) and not math.isnan(pair[1])
