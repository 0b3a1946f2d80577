"""The compiled engine: one fast loop over a market's arrays, with the same results as SimPy."""

from functools import cache
from typing import Any

import numpy as np

from market_sim.core.jit import Kernel
from market_sim.engine.compiled.replay_by_task import loop_by_task
from market_sim.engine.compiled.rule import start_rule
from market_sim.engine.compiled.rule_kernels import FAULT, Arrival, RuleKernels, inlined, units
from market_sim.engine.ledger import Outcome
from market_sim.engine.replication import Replication
from market_sim.market.bid_table import NO_FLOATS, NO_INTS, TaskNumbers
from market_sim.market.market import Market
from market_sim.market.money import NONE, Floats, Ints
from market_sim.market.picking import FEWEST_BIDDERS, Flags, cheapest_open, pick, see_off
from market_sim.market.shelf import Shelf
from market_sim.policies.policy import Policy, Watch, WatchingPolicy, payment_of, spendable
from market_sim.policies.state import Observation


def replay(replication: Replication, policy: Policy, budget: int) -> Outcome:
    """Play a compiled rule with a built-in choice, against built-in strategies."""
    market, opening = replication.standing_bids, replication.opening_state(budget)
    watched, sample = 0, None
    if isinstance(policy, WatchingPolicy):
        watched = _arrivals_within(policy.watch(opening), market)
        sample = market.head(watched)
    kernels, memory = start_rule(policy, opening, replication.valuation, sample)
    copies, times, needs = market.workers.copies, market.workers.times, market.tasks.needs
    times = NO_FLOATS if times is None else times
    costs, responders = replication.market.playable.bids.amounts, replication.best_responders
    way, keys = replication.picker(policy)
    posted, value = payment_of(policy).pays_offer, None
    if market.is_by_task:
        shelf = Shelf.of(market, replication.valuation)
        limits = (spendable(policy, budget), replication.ceiling(policy))
        assigned, spent, cost = loop_by_task(kernels)(
            memory.address, shelf, costs, responders, times, watched, *limits, posted, way, keys
        )
        if market.tasks.values is not None:
            value = int(shelf.hires @ market.tasks.values)
    else:
        assigned, spent, cost = loop_around(kernels)(
            memory.address,
            replication.streams("policy") if kernels.reads("rng") else None,
            market.bids.starts,
            market.bids.tasks,
            market.bids.amounts,
            costs,
            responders,
            NO_INTS if copies is None else copies,
            times,
            NO_INTS if needs is None else needs.copy(),
            market.n_tasks,
            opening.tasks,
            watched,
            posted,
            way,
            keys,
        )
    # No built-in strategy bids below cost, so all of the surplus is overpayment.
    return Outcome(assigned, spent, spent - cost, spent - cost, value)


def _arrivals_within(watch: Watch, market: Market) -> int:
    arrivals, times, copies = market.arrivals, market.workers.times, market.workers.copies
    if times is not None:
        rows = int(times.searchsorted(watch.time, side="right"))
        arrivals = rows if copies is None else int(copies[:rows].sum())
    return int(min(arrivals, watch.arrivals))


@inlined
def _open_bids(bids: Ints, tasks: TaskNumbers, taken: Flags, start: int, stop: int) -> Floats:
    """`state.bids`, from the row's cheapest open bid on. Empty if there is none."""
    amounts = np.empty(0 if start == NONE else stop - start)
    found = 0
    for index in range(start, start + len(amounts)):
        if len(tasks) == 0 or not taken[tasks[index]]:
            amounts[found] = units(bids[index])
            found += 1
    return amounts[:found]


@inlined
def _one_bid(amount: int) -> Floats:
    return np.full(1, units(amount))


@cache
def loop_around(kernels: RuleKernels) -> Kernel[..., tuple[int, int, int]]:
    """The loop, compiled around one rule. It returns the hires, their pay and their true cost."""
    ask, tell, steady = kernels.ask, kernels.tell, kernels.steady
    # A user's rule may raise at any arrival, so it is shown even those that cannot be hired.
    stops_when_done = kernels.methods.trusted
    reads_bids = kernels.reads("bids")

    def loop(
        memory: int,
        rng: Any,
        starts: Ints,
        tasks: TaskNumbers,
        bids: Ints,
        costs: Ints,
        responds: Flags,
        copies: Ints,
        times: Floats,
        room: Ints,
        n_tasks: int,
        places: int,
        watched: int,
        posted: bool,
        way: int,
        values: Floats,
    ) -> tuple[int, int, int]:
        flat = len(starts) == 0
        taken = np.zeros(0 if flat else n_tasks, np.bool_)
        hired = spent = cost = next_arrival = 0
        offer, offer_stands = NONE, False
        for row in range(len(bids) if flat else len(starts) - 1):
            first_arrival = next_arrival
            next_arrival += copies[row] if len(copies) else 1
            if offer_stands and way != FEWEST_BIDDERS:
                lowest = row if flat else starts[row]
                if lowest == len(bids) or bids[lowest] > offer:
                    continue  # most rows end here: not even the lowest bid is taken
            responder = len(responds) > 0 and responds[row]
            bid_on_all = first_arrival < watched or not responder
            for seen in range(max(first_arrival, watched), next_arrival):
                if stops_when_done and hired == places:
                    return hired, spent, cost
                if flat:
                    at, stop = row if hired < places else NONE, row + 1
                else:
                    stop = starts[row + 1]
                    at = cheapest_open(tasks, taken, starts[row], stop)
                shown = _open_bids(bids, tasks, taken, at, stop) if reads_bids else None
                time = 0.0
                if not offer_stands:
                    time = times[row] if len(times) else float(seen)
                    offer, offer_stands = (
                        ask(memory, Arrival(spent, hired, seen, time), shown, rng),
                        steady,
                    )
                    if offer == FAULT:
                        raise ValueError("the rule's answer is no price")
                cheapest = NONE if at == NONE else bids[at]

                if at == NONE or cheapest > offer:
                    bid_on_all = True
                    if steady:
                        break  # the row's other copies would be refused too
                    tell(
                        memory,
                        Arrival(spent, hired, seen, time),
                        shown,
                        rng,
                        Observation(cheapest, 1.0, NONE, 1.0),
                    )
                    continue

                if responder:
                    cheapest = cheapest if posted else offer
                    shown = _one_bid(cheapest) if reads_bids else None
                    payment = offer
                else:
                    if not flat:
                        at = pick(way, values, bids, tasks, taken, at, stop, offer, seen)
                    payment = offer if posted else bids[at]
                tell(
                    memory,
                    Arrival(spent, hired, seen, time),
                    shown,
                    rng,
                    Observation(cheapest, 1.0, payment, 1.0),
                )
                if not flat:
                    taken[tasks[at]] = True
                hired += 1
                spent += payment
                cost += costs[at]
                offer_stands = False
            if not flat:
                see_off(way, values, tasks, taken, room, starts[row], starts[row + 1], bid_on_all)
        return hired, spent, cost

    return kernels.methods.kernel(loop, saved=True, boundscheck=False)
