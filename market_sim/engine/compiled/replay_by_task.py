"""The compiled engine's loop for markets in which it matters which task a worker gets."""

from functools import cache

from market_sim.core.jit import Kernel, step
from market_sim.engine.compiled.rule_kernels import Arrival, RuleKernels
from market_sim.market.money import NONE, Floats, Ints
from market_sim.market.picking import CHEAPEST, Flags
from market_sim.market.shelf import (
    Shelf,
    Tariff,
    bid_index,
    choose,
    give,
    is_open_to,
    note_bidder,
    offer_on,
    rows_of,
    spots_of,
    task_at,
    turns_of,
    worth_of,
)
from market_sim.market.valuation import price_reaching
from market_sim.policies.state import Observation


@cache
def loop_by_task(kernels: RuleKernels) -> Kernel[..., tuple[int, int, int]]:
    """The loop around a built-in rule. It returns the hires, their pay and their true cost."""
    ask, tell, steady = kernels.ask, kernels.tell, kernels.steady

    def loop(
        memory: int,
        shelf: Shelf,
        costs: Ints,
        responds: Flags,
        times: Floats,
        watched: int,
        spendable: int,
        ceiling: int,
        posted: bool,
        way: int,
        keys: Floats,
    ) -> tuple[int, int, int]:
        hired = spent = cost = next_arrival = 0
        for row in range(rows_of(shelf)):
            first_arrival = next_arrival
            next_arrival += turns_of(shelf, row)
            responder = len(responds) > 0 and responds[row]
            bid_on_all = first_arrival < watched or not responder
            for seen in range(max(first_arrival, watched), next_arrival):
                time = times[row] if len(times) else float(seen)
                arrival = Arrival(spent, hired, seen, time)
                price = ask(memory, arrival, None, None)
                tariff = Tariff(price, min(spendable - spent, ceiling))
                spot = choose(shelf, row, tariff, CHEAPEST if responder else way, keys, seen)
                lowest, worth = (NONE, 1.0) if steady else _best_buy(shelf, row)
                if spot == NONE:
                    bid_on_all = True
                    if steady:
                        break  # the row's other copies would be refused too
                    tell(memory, arrival, None, None, Observation(lowest, worth, NONE, 1.0))
                    continue

                task, index = task_at(shelf, spot), bid_index(shelf, row, spot)
                offer = offer_on(shelf, tariff, task)
                payment = offer if posted or responder else shelf.bids[index]
                if responder:  # it bids on this task alone
                    worth = worth_of(shelf, task)
                    lowest = _as_seen(shelf, shelf.bids[index] if posted else offer, task)
                got = worth_of(shelf, task)
                tell(memory, arrival, None, None, Observation(lowest, worth, payment, got))
                give(shelf, row, task)
                hired += 1
                spent += payment
                cost += costs[index]
            note_bidder(shelf, row, way, keys, bid_on_all)
        return hired, spent, cost

    return kernels.methods.kernel(loop, saved=True, boundscheck=False)


@step
def _best_buy(shelf: Shelf, row: int) -> tuple[int, float]:
    """The row's lowest bid for a lot on an open task, and that task's worth. On a tie, the most."""
    lowest, worth = NONE, 1.0
    start, stop = spots_of(shelf, row)
    for spot in range(start, stop):
        task = task_at(shelf, spot)
        if is_open_to(shelf, row, task):
            price = _as_seen(shelf, shelf.bids[bid_index(shelf, row, spot)], task)
            if lowest == NONE or (price, -worth_of(shelf, task)) < (lowest, -worth):
                lowest, worth = price, worth_of(shelf, task)
    return lowest, worth


@step
def _as_seen(shelf: Shelf, bid: int, task: int) -> int:
    return price_reaching(bid, shelf.worths[task]) if len(shelf.worths) else bid
