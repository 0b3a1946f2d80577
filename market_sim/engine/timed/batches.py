"""Hiring in batches: the requester quotes for all who wait, matches them, and then settles."""

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from market_sim.engine.ledger import Decision, Hire
from market_sim.engine.offers import OnePrice, bid_on
from market_sim.engine.pricing.awarders import Quoted
from market_sim.engine.requester import Requester
from market_sim.engine.worker import Worker
from market_sim.market.bid_table import ANY_TASK, BidTable
from market_sim.market.market import Market, Tasks, Workers
from market_sim.offline.hires.assignment import Hires
from market_sim.offline.opt import cheapest_hires


class Batch(NamedTuple):
    """What came of one tick."""

    hires: list[tuple[Worker, Hire]]
    has_changed: bool  # whether it has reason to quote otherwise at the next tick
    could_pay: bool  # whether the budget left covered any bid, whatever the price


def hire_batch(requester: Requester, idle: Sequence[Worker]) -> Batch:
    """Hire the largest matching that the budget left could pay, or else a mechanism's winners."""
    quotes = _quote_all(requester, idle)
    left = requester.ledger.left
    could_pay = any(min(decision.bids.values()) <= left for _, decision in quotes)
    first_bids = {worker.row: decision for worker, decision in quotes if not worker.has_bid}
    if requester.is_mechanism:
        hires = requester.award(quotes, sum(worker.is_new for worker in idle)) if quotes else []
        matched = {worker.row for worker, _ in hires}
    else:
        pairs = _match(requester, [quote for quote in quotes if _qualifies(quote.decision)])
        hires = [(w, hire) for w, task in pairs if (hire := _decide(requester, w, task))]
        matched = {worker.row for worker, _ in pairs}

    # The policy also learns from those whom it leaves waiting, when it first meets them.
    left_out = [worker for worker in idle if worker.row not in matched]
    has_learnt = bool(first_bids) or any(worker.is_new for worker in left_out)
    for worker in left_out:
        if decision := first_bids.get(worker.row):  # as it was before the batch took tasks
            requester.board.turn_to(worker.row)
            requester.settle(worker, decision, task=None)
        elif worker.is_new:
            _decide(requester, worker, task=None)
    return Batch(hires, bool(matched) or (could_pay and has_learnt), could_pay)


def _quote_all(requester: Requester, idle: Sequence[Worker]) -> list[Quoted]:
    """For those who bid on an open task."""
    quotes = []
    for worker in idle:
        if costs := requester.board.open_costs(worker):
            decision = requester.quote(worker, costs, suggested=ANY_TASK)
            if decision.bids:
                quotes.append(Quoted(worker, decision))
    return quotes


def _qualifies(decision: Decision) -> bool:
    return decision.offers.favourite(decision.bids) is not None


def _decide(requester: Requester, worker: Worker, task: int | None) -> Hire | None:
    """The policy names its price anew, so the matched task may no longer qualify."""
    decision = requester.quote(worker, requester.board.open_costs(worker), suggested=task)
    if task is not None and not decision.qualifies(task):
        task = None
    return requester.settle(worker, decision, task)


def _match(requester: Requester, quotes: list[Quoted]) -> list[tuple[Worker, int]]:
    if not quotes:
        return []
    match = _match_flat if _are_flat(requester, quotes) else _match_listed
    rows, tasks, amounts = match(requester, quotes)
    order = np.lexsort((rows, amounts))  # the cheapest first and, on a tie, the longest idle
    return [(quotes[rows[at]].worker, int(tasks[at])) for at in order]


def _are_flat(requester: Requester, quotes: list[Quoted]) -> bool:
    """Whether each of them qualifies for every open task at one bid."""
    may_have_had_one = bool(requester.board.room) and any(worker.turn for worker, _ in quotes)
    takes_any = (ANY_TASK in d.bids and isinstance(d.offers, OnePrice) for _, d in quotes)
    return all(takes_any) and not may_have_had_one


def _match_flat(requester: Requester, quotes: list[Quoted]) -> Hires:
    requester.board.turn_to(quotes[0].worker.row)
    first_open = requester.board.queue[-len(quotes) :][::-1]
    bids = BidTable(np.array([decision.bids[ANY_TASK] for _, decision in quotes]))
    return _solve(requester, bids, np.array(first_open))


def _match_listed(requester: Requester, quotes: list[Quoted]) -> Hires:
    triples = []
    for row, (worker, decision) in enumerate(quotes):
        requester.board.turn_to(worker.row)
        qualifying = requester.board.qualifying(decision.bids, decision.offers)
        if ANY_TASK in decision.bids:  # the others cannot take all of its first few
            qualifying = islice(qualifying, len(quotes))
        triples += [(row, task, bid_on(decision.bids, task)) for task in qualifying]
    rows, tasks, amounts = np.array(triples, np.int64).T
    numbers, renumbered = np.unique(tasks, return_inverse=True)
    return _solve(requester, BidTable.of(rows, renumbered, amounts, len(quotes)), numbers)


def _solve(requester: Requester, bids: BidTable, numbers: np.ndarray) -> Hires:
    """OPT for bids whose tasks have these numbers on the board."""
    tasks = Tasks(len(numbers))
    if room := requester.board.room:
        tasks = tasks.with_needs(np.array([room[task] for task in numbers], np.int64))
    hires = cheapest_hires(Market(Workers(), tasks, bids), requester.ledger.left)
    return hires._replace(tasks=numbers[hires.tasks])
