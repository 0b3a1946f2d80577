"""Hiring in batches: which pairs are planned at a tick."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from market_sim.engine.offers import Offers, OnePrice, TaskBids, bid_on
from market_sim.engine.requester import Decision
from market_sim.engine.timed.requester import TimedRequester
from market_sim.engine.timed.visitors import Visitor
from market_sim.market.bid_table import ANY_TASK, BidTable
from market_sim.market.market import Market, Tasks, Workers
from market_sim.offline.hires.assignment import Hires
from market_sim.offline.opt import cheapest_hires


class Plan(NamedTuple):
    pairs: list[tuple[Visitor, int]]  # each worker with its task, cheapest bid first
    first_bids: dict[int, Decision]  # by row, of those who bid on an open task for the first time
    could_pay: bool  # whether the budget left covers any of their bids, whatever the price


class _Candidate(NamedTuple):
    visitor: Visitor
    bids: TaskBids
    offers: Offers


def plan_batch(requester: TimedRequester, idle: Sequence[Visitor]) -> Plan:
    """The largest matching of idle workers to qualifying tasks that the budget left could pay."""
    candidates, first_bids, could_pay = [], {}, False
    for visitor in idle:
        sounding = requester.sound_out(visitor.worker, visitor.hires)
        if sounding is None or not sounding.bids:
            continue
        if not visitor.worker.has_bid:
            first_bids[visitor.worker.row] = sounding
        could_pay = could_pay or min(sounding.bids.values()) <= requester.ledger.left
        if sounding.offers.favourite(sounding.bids) is not None:
            candidates.append(_Candidate(visitor, sounding.bids, sounding.offers))
    if not candidates:
        return Plan([], first_bids, could_pay)
    match = _match_flat if _are_flat(requester, candidates) else _match_listed
    rows, tasks, amounts = match(requester, candidates)
    order = np.lexsort((rows, amounts))  # on a tie, the longest idle first
    pairs = [(candidates[rows[at]].visitor, int(tasks[at])) for at in order]
    return Plan(pairs, first_bids, could_pay)


def _are_flat(requester: TimedRequester, candidates: list[_Candidate]) -> bool:
    """Whether each of them qualifies for every open task at one bid."""
    may_have_had_one = bool(requester.board.room) and any(c.visitor.hires for c in candidates)
    takes_any = (ANY_TASK in c.bids and isinstance(c.offers, OnePrice) for c in candidates)
    return all(takes_any) and not may_have_had_one


def _match_flat(requester: TimedRequester, candidates: list[_Candidate]) -> Hires:
    requester.board.turn_to(candidates[0].visitor.worker.row)
    first_open = requester.board.queue[-len(candidates) :][::-1]
    bids = BidTable(np.array([candidate.bids[ANY_TASK] for candidate in candidates]))
    return _solve(requester, bids, np.array(first_open))


def _match_listed(requester: TimedRequester, candidates: list[_Candidate]) -> Hires:
    triples = []
    for row, (visitor, bids, offers) in enumerate(candidates):
        requester.board.turn_to(visitor.worker.row)
        qualifying = requester.chooser.qualifying(bids, offers)
        triples += [(row, task, bid_on(bids, task)) for task in qualifying]
    rows, tasks, amounts = np.array(triples, np.int64).T
    numbers, renumbered = np.unique(tasks, return_inverse=True)
    return _solve(requester, BidTable.of(rows, renumbered, amounts, len(candidates)), numbers)


def _solve(requester: TimedRequester, bids: BidTable, numbers: np.ndarray) -> Hires:
    """OPT for bids whose tasks have these numbers on the board."""
    tasks = Tasks(len(numbers))
    if room := requester.board.room:
        tasks = tasks.with_needs(np.array([room[task] for task in numbers], np.int64))
    hires = cheapest_hires(Market(Workers(), tasks, bids), requester.ledger.left)
    return hires._replace(tasks=numbers[hires.tasks])
