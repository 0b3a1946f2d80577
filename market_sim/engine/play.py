"""Playing one policy in one replication, on either engine."""

from dataclasses import replace

import numpy as np

from market_sim.core.errors import InputError
from market_sim.engine.compiled.replay import replay
from market_sim.engine.events import EventLog
from market_sim.engine.ledger import Outcome
from market_sim.engine.pricing.awarders import offline_sale
from market_sim.engine.replication import Replication
from market_sim.engine.requester import Requester
from market_sim.engine.simulation import Simulation
from market_sim.engine.timed.simulation import TimedSimulation
from market_sim.market.market import Market
from market_sim.market.money import Ints
from market_sim.market.work import Work
from market_sim.offline.oa.by_count import best_price
from market_sim.offline.oa.by_value import best_price_by_value, candidate_prices, search_prices
from market_sim.policies.auction import Auction
from market_sim.policies.oa import OA
from market_sim.policies.policy import Policy, batch_interval, is_compiled, is_exact, payment_of

TIMED_WORK = 200_000  # prices × workers and tasks, up to which OA plays every price on SimPy


def can_compile(policy: Policy) -> bool:
    """Whether the compiled engine can play the policy, given strategies that it can play."""
    return is_compiled(policy) and _hires_compile(policy) and not batch_interval(policy)


def _hires_compile(policy: Policy) -> bool:
    """Whether compiled code can pick and pay as it does."""
    return isinstance(policy.choice, str) and payment_of(policy).compiles


def simulate(
    replication: Replication,
    policy: Policy,
    budget: int,
    log: EventLog | None = None,
    timed: bool = False,
) -> Outcome:
    """Play on SimPy, writing each event to `log` if there is one.

    With `timed`, the outcome has its `timing` even in a market where all is instant.
    """
    if isinstance(policy, OA):
        policy = _in_hindsight(replication, policy, budget)
    if timed or time_matters(replication, policy):
        return TimedSimulation(replication, policy, budget, log).run()
    if isinstance(policy, Auction) and not (log or replication.strategies):
        return _auction_totals(replication, budget)
    return _simulate(replication, policy, budget, log)


def _auction_totals(replication: Replication, budget: int) -> Outcome:
    """Where bids are costs and all is instant, meeting each worker would only take longer."""
    hires, payments = offline_sale(replication, budget)
    spent = int(payments.sum())
    surplus = spent - int(hires.bids.sum())
    return Outcome(len(payments), spent, surplus, overpayment=surplus)


def time_matters(replication: Replication, policy: Policy) -> bool:
    return replication.market.is_timed or bool(batch_interval(policy))


def play_compiled(replication: Replication, policy: Policy, budget: int) -> Outcome:
    if isinstance(policy, OA):
        policy = _in_hindsight(replication, policy, budget)
    if _needs_simpy(replication.standing_bids, policy):
        return _simulate(replication, policy, budget)
    try:
        return replay(replication, policy, budget)
    except Exception as error:
        if (policy.is_builtin() and is_exact(policy)) or isinstance(error, InputError):
            raise
    # Compiled code raises wherever it cannot promise Python's result, or Python itself would raise.
    return _simulate(replication, policy, budget)


def _needs_simpy(market: Market, policy: Policy) -> bool:
    if market.is_by_task:
        return not is_exact(policy)  # the compiled loop would show a user's rule too little
    # That loop holds a flat market's tasks as one, and cannot tell which a choice would complete.
    return market.flat and market.tasks.needs is not None and policy.choice != "cheapest"


def _simulate(
    replication: Replication, policy: Policy, budget: int, log: EventLog | None = None
) -> Outcome:
    requester = Requester(replication, policy, budget)
    if log:
        log.follow(requester)
    Simulation(replication, requester, log).clock.run()
    return requester.ledger.outcome()


def _in_hindsight(replication: Replication, policy: OA, budget: int) -> OA:
    """OA at the lowest bid that, as a fixed price, gains the most."""
    if time_matters(replication, policy):
        return policy.at(_best_timed_price(replication, policy, budget))
    bids, valuation = replication.standing_bids, replication.valuation
    if _hires_compile(policy):
        terms = (budget, payment_of(policy).pays_offer, replication.picker(policy))
        if not bids.is_by_task:
            return policy.at(best_price(bids, *terms)[1])
        _, price = best_price_by_value(bids, valuation, *terms, replication.ceiling(policy))
        return policy.at(price)
    # Nothing rules a price out here, so each is played. A plug-in choice is shown the windows.
    market = replication.market
    outlook = market.outlook._replace(bid_range=market.bid_range)
    as_bid = Replication(replace(bids, tasks=market.tasks, outlook=outlook), replication.streams)
    prices = candidate_prices(bids, valuation).tolist() or [0]
    candidates = map(policy.at, prices)
    return max(candidates, key=lambda rule: _simulate(as_bid, rule, budget).gained)


def _best_timed_price(replication: Replication, policy: OA, budget: int) -> int:
    """No price rules out another here, so each is played, or else a grid of them is narrowed."""
    market = replication.market
    bids = replace(replication, market=replace(market, work=Work())).standing_bids

    def gains(prices: Ints) -> Ints:
        runs = (TimedSimulation(replication, policy.at(price), budget) for price in prices.tolist())
        return np.array([run.run().gained for run in runs])

    prices = candidate_prices(bids, replication.valuation)
    _, price = search_prices(prices, gains, TIMED_WORK // (market.n_workers + market.n_tasks + 1))
    return price
