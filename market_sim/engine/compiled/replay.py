"""The compiled engine: one fast loop over a market's arrays, with the same results as SimPy.

In a flat market with values it looks at every task at each arrival. With many thousands of tasks,
SimPy is then the faster one.
"""

from functools import cache
from typing import Any

import numpy as np

from market_sim.core.jit import Kernel, inner
from market_sim.engine.compiled.rule import start_rule
from market_sim.engine.compiled.rule_kernels import FAULT, Arrival, RuleKernels, units
from market_sim.engine.ledger import Outcome
from market_sim.engine.replication import Replication
from market_sim.market.arrivals import NO_HORIZON, Halfway, arrivals_to_come
from market_sim.market.bid_table import NO_FLOATS, Flags, rows_holding
from market_sim.market.compiled_board import (
    NO_BID,
    Bid,
    CompiledBoard,
    as_price,
    bid_at,
    cheapest_open,
    clear,
    highest_offer,
    hire,
    next_bidder,
    positions,
    rows_of,
    see_off,
    turns_of,
    value_of,
)
from market_sim.market.market import Market
from market_sim.market.money import NONE, Floats, Ints
from market_sim.policies.policy import (
    Policy,
    WatchingPolicy,
    expected_workers,
    payment_of,
    spendable,
)
from market_sim.policies.state import Observation


def replay(replication: Replication, policy: Policy, budget: int) -> Outcome:
    """Play a compiled rule with a built-in choice, against built-in strategies."""
    market, opening = replication.standing_bids, replication.opening_state(budget)
    arrivals, watched, sample = replication.arrivals(expected_workers(policy)), 0, None
    holds = payment_of(policy).holds_price and market.workers.capacities is not None
    if isinstance(policy, WatchingPolicy):
        watched = _arrivals_within(arrivals.halfway(), market, whole_workers=holds)
        sample = market.head(watched)
    times = market.workers.times
    kernels, memory = start_rule(policy, opening, replication.valuation, sample)
    if kernels.doubt:
        raise NotImplementedError(kernels.doubt)
    if kernels.reads("bids") and not replication.shows_bids:
        raise ValueError("only SimPy can tell whether the rule reads what it may not")
    board = replication.compiled_board(policy)
    assigned, spent, cost, value = loop_around(kernels)(
        memory.address,
        replication.streams("policy") if kernels.reads("rng") else None,
        tuple(board),  # Numba takes long to recognise a named one
        replication.market.playable.bids.amounts,
        replication.best_responders,
        NO_FLOATS if times is None else times,
        arrivals.share_due(times) if arrivals.horizon else NO_FLOATS,
        arrivals.expected,
        arrivals.is_estimate,
        watched,
        holds,
        spendable(policy, budget),
        replication.ceiling(policy),
    )
    # No built-in strategy bids below cost, so all of the surplus is overpayment.
    outcome = Outcome(assigned, spent, spent - cost, spent - cost)
    if replication.valuation:
        outcome = outcome._replace(value=value)
    if market.tasks.needs is not None:
        outcome = outcome._replace(completed=_completed(market.tasks.needs, board, assigned))
    return outcome


def _completed(needs: Ints, board: CompiledBoard, assigned: int) -> int:
    if board.tasks_are_alike:  # and so were filled in their order
        return int(needs.cumsum().searchsorted(assigned, side="right"))
    return int(np.count_nonzero(board.room == 0))


def _arrivals_within(watch: Halfway, market: Market, whole_workers: bool) -> int:
    arrivals, times, turns = market.n_turns, market.workers.times, market.workers.turns
    if times is not None:
        rows = int(times.searchsorted(watch.time, side="right"))
        arrivals = rows if turns is None else int(turns[:rows].sum())
    arrivals = int(min(arrivals, watch.arrivals))
    if whole_workers and arrivals and turns is not None:
        arrivals += rows_holding(turns, arrivals)[1]
    return arrivals


@inner
def _open_bids(board: CompiledBoard, row: int) -> Floats:
    """`state.bids`: the row's bids on open tasks."""
    span = positions(board, row)
    amounts = np.empty(len(span))
    found = 0
    for position in span:
        bid = bid_at(board, row, position)
        if board.open_from[bid.task] <= row:
            amounts[found] = units(bid.amount)
            found += 1
    return amounts[:found]


@inner
def _one_bid(amount: int) -> Floats:
    return np.full(1, units(amount))


@cache
def loop_around(kernels: RuleKernels) -> Kernel[..., tuple[int, int, int, int]]:
    """The loop, compiled around one rule. It returns the hires, their pay, true cost and value."""
    ask, tell, steady = kernels.ask, kernels.tell, kernels.steady
    # A user's rule may raise at any arrival, so it is shown even those that cannot be hired.
    stops_when_done = kernels.methods.trusted
    reads_bids = kernels.reads("bids")

    def loop(
        memory: int,
        rng: Any,
        fields: tuple[Any, ...],
        costs: Ints,
        responders: Flags,
        times: Floats,
        shares_due: Floats,
        expected: float,
        is_estimate: bool,
        watched: int,
        holds: bool,
        spendable: int,
        ceiling: int,
    ) -> tuple[int, int, int, int]:
        board = CompiledBoard(*fields)
        clear(board)
        hired = spent = cost = value = row = next_arrival = 0
        price, highest, price_stands = NONE, NONE, False
        while True:
            if price_stands:  # most rows end here, with all their copies
                row, skipped = next_bidder(board, row, highest)
                next_arrival += skipped
            if row == rows_of(board):
                return hired, spent, cost, value
            first_arrival = next_arrival
            next_arrival += turns_of(board, row)
            responds = len(responders) > 0 and responders[row]
            bid_on_all = first_arrival < watched or not responds
            for seen in range(max(first_arrival, watched), next_arrival):
                if stops_when_done and hired == board.places:
                    return hired, spent, cost, value
                shown = _open_bids(board, row) if reads_bids else None
                cheapest = NO_BID if steady else cheapest_open(board, row)
                most = min(spendable - spent, ceiling)
                time = times[row] if len(times) else float(seen)
                share_due = shares_due[row] if len(shares_due) else NO_HORIZON
                to_come = arrivals_to_come(expected, is_estimate, seen, share_due)
                arrival = Arrival(spent, hired, seen, time, to_come)
                if not (price_stands or (holds and seen > first_arrival)):
                    price, price_stands = ask(memory, arrival, shown, rng), steady
                    if price == FAULT:
                        raise ValueError("the rule's answer is no price")
                    highest = highest_offer(board, price, most)

                award = hire(board, row, seen, price, most, responds)
                is_hired = award.task != NONE
                if not steady:
                    if is_hired and responds:  # it bid on this task alone
                        asked = as_price(board, award.asked, award.task)
                        cheapest = Bid(asked, award.task, award.entry)
                        shown = _one_bid(award.asked) if reads_bids else None
                    observation = Observation(
                        bid=cheapest.amount,
                        value=value_of(board, cheapest.task),
                        payment=award.payment,
                        hired_value=value_of(board, award.task),
                        turns=1.0,
                        weight=1.0,
                    )
                    tell(memory, arrival, shown, rng, observation)
                if is_hired:
                    hired += 1
                    spent += award.payment
                    cost += costs[award.entry]
                    value += award.gain
                    price_stands = False
                else:
                    bid_on_all = True
                    if steady:
                        break  # the row's other turns would be refused too
            see_off(board, row, bid_on_all)
            row += 1

    return kernels.methods.kernel(loop, saved=True, boundscheck=False)
