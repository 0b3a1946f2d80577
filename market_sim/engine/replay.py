"""The compiled engine: a fast driver for the built-in rules, with the same results as SimPy."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from market_sim.core.jit import Kernel, step
from market_sim.engine.replication import Outcome, Replication
from market_sim.engine.strategies import BestResponse
from market_sim.market.bid_table import NO_FLOATS, NO_INTS, TaskNumbers
from market_sim.market.choice import CHOICES, Flags, cheapest_open, choose
from market_sim.market.market import Market
from market_sim.market.money import NONE, Floats, Ints
from market_sim.policies.policy import Policy, Rule, Watch

_NO_FLAGS = np.empty(0, np.bool_)


def replay(stage: Replication, policy: Policy, budget: int) -> Outcome:
    """Play a built-in policy against built-in strategies."""
    rule, market = stage.start(policy, budget), stage.standing
    assert isinstance(rule, Rule)
    watched = 0
    if rule.watch:
        watched = _watched(market, rule.watch)
        rule = rule.watch.learn(market.head(watched))
    responds = _NO_FLAGS
    if stage.strategy_of is not None:
        responders = [isinstance(strategy, BestResponse) for strategy in stage.strategies]
        responds = np.array(responders)[stage.strategy_of]
    assigned, spent, cost = _driver(rule.price, rule.observe or _ignore)(
        rule.memory,
        market.bids.starts,
        market.bids.tasks,
        market.bids.amounts,
        stage.market.playable.bids.amounts,
        responds,
        NO_INTS if market.workers.copies is None else market.workers.copies,
        NO_FLOATS if market.workers.times is None else market.workers.times,
        stage.draws_for(policy),
        market.n_tasks,
        budget,
        watched,
        policy.payment == "posted",
        CHOICES.index(policy.choice),
    )
    return Outcome(assigned, spent, spent - cost, spent - cost)


def _watched(market: Market, watch: Watch) -> int:
    """How many arrivals fall in the opening phase."""
    arrivals = market.arrivals
    if market.workers.times is not None:
        rows = int(market.workers.times.searchsorted(watch.time, side="right"))
        arrivals = (
            rows if market.workers.copies is None else int(market.workers.copies[:rows].sum())
        )
    return int(min(arrivals, watch.arrivals))


@step
def _ignore(memory: Any, bid: int, offer: int, payment: int, seen: int) -> None:
    pass


@cache
def _driver(
    price: Callable[..., int], observe: Callable[..., None]
) -> Callable[..., tuple[int, int, int]]:
    """The replay loop, compiled around one rule."""
    steady = observe is _ignore

    def drive(
        memory: Any,
        starts: Ints,
        tasks: TaskNumbers,
        bids: Ints,
        costs: Ints,
        responds: Flags,
        copies: Ints,
        times: Floats,
        draws: Floats,
        n_tasks: int,
        budget: int,
        watched: int,
        posted: bool,
        choice: int,
    ) -> tuple[int, int, int]:
        flat = len(starts) == 0
        taken = np.zeros(0 if flat else n_tasks, np.bool_)
        hired = spent = cost = end = 0
        offer, stale = NONE, True
        for row in range(len(bids) if flat else len(starts) - 1):
            first = end
            end += copies[row] if len(copies) else 1
            for seen in range(max(first, watched), end):
                if hired == n_tasks:
                    return hired, spent, cost
                if stale or not steady:
                    time = times[row] if len(times) else float(seen)
                    offer, stale = (
                        min(price(memory, spent, hired, seen, time), budget - spent),
                        False,
                    )
                at = row if flat else cheapest_open(tasks, taken, starts[row], starts[row + 1])
                bid, payment = NONE if at == NONE else bids[at], NONE
                if at != NONE and bid <= offer:
                    if len(responds) and responds[row]:
                        bid, payment = bid if posted else offer, offer
                    else:
                        if not flat:
                            draw = draws[seen] if len(draws) else 0.0
                            at = choose(
                                bids, tasks, taken, at, starts[row + 1], offer, choice, draw
                            )
                        payment = offer if posted else bids[at]
                    if not flat:
                        taken[tasks[at]] = True
                    hired, spent, cost, stale = hired + 1, spent + payment, cost + costs[at], True
                elif steady:
                    break  # the row's other copies would be refused too
                observe(memory, bid, offer, payment, seen)
        return hired, spent, cost

    # Compiled code is linked by name, so each rule's loop needs a name of its own.
    drive.__qualname__ = f"drive_{price.__module__.rpartition('.')[2]}"
    return Kernel(drive)
