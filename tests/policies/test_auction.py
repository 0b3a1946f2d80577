import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import market_sim as ms
from market_sim.engine.play import simulate
from market_sim.engine.replication import Replication
from market_sim.engine.strategies import Markup, Mix, Truthful
from market_sim.market.bid_table import BidTable
from market_sim.market.market import Market, Tasks, Workers
from market_sim.market.money import UNIT
from market_sim.offline.auction import hold_auction
from market_sim.policies.auction import Auction
from market_sim.studies.audit.examine import examine
from tests.engine import test_time_properties as timed
from tests.samples import SMALL, STREAMS, events, figure2, market_of, random_workers

X, Y = 0, 1
P_Q_S = [{X: 1, Y: 2}, {X: 3}, {Y: 6}]
APART = [{0: 1}, {1: 2}, {2: 3}, {3: 4}]


def hires(market, budget, **keys):
    log = events(market, Auction(**keys), budget).drop_nulls("payment")
    return sorted((int(w), int(t), paid) for w, t, paid in log["worker", "task", "payment"].rows())


def in_one_batch(workers):
    return market_of(workers, times=np.zeros(len(workers))).with_stays(np.ones(len(workers)))


@pytest.mark.parametrize(
    ("workers", "budget", "expected"),
    [
        (APART, 7, [(0, 0, 3), (1, 1, 3)]),
        (APART, 10, [(n, n, 3.333333) for n in range(3)]),
        (P_Q_S, 7, [(0, X, 3)]),
        (P_Q_S, 8, [(0, Y, 4), (1, X, 3)]),
        (P_Q_S, 14, [(0, Y, 6), (1, X, 5)]),
        (P_Q_S, 0.5, []),
        ([{0: 1}, {1: 1}, {2: 1}], 2.5, [(0, 0, 1), (1, 1, 1)]),  # the third sets the reserve
    ],
)
def test_by_hand(workers, budget, expected):
    assert hires(market_of(workers), budget) == expected
    assert hires(in_one_batch(workers), budget, batch=1) == expected


def greatest_total(costs, reserve):
    gains = np.maximum(reserve - costs, 0)
    return gains[linear_sum_assignment(gains, maximize=True)].sum()


def least_cost(costs, size):
    """Stand-ins take the workers and the tasks that are left over."""
    rows, tasks = costs.shape
    padded = np.zeros((rows + tasks - size,) * 2)
    padded[:rows, :tasks], padded[rows:, tasks:] = costs, np.inf
    try:
        return padded[linear_sum_assignment(padded)].sum()
    except ValueError:
        return np.inf


@pytest.mark.parametrize("flat", [False, True])
def test_payments_are_those_from_solving_again_without_each_winner(flat):
    paid_below_reserve = 0
    for seed in range(250):
        rng = np.random.default_rng(seed)
        (rows, tasks), top = rng.integers(1, 25, 2), rng.choice([3, 30, 10**6])
        costs = rng.integers(0, top, (rows, 1 if flat else tasks)) + np.zeros(tasks)
        bids = BidTable(costs[:, 0].astype(np.int64))
        if not flat:
            costs[rng.random(costs.shape) < rng.random()] = np.inf
            listed = np.isfinite(costs)
            bids = BidTable.of(*listed.nonzero(), costs[listed].astype(np.int64), rows)
        budget = int(rng.integers(0, top * rng.choice([1, 5, 30])))
        totals = [least_cost(costs, size) for size in range(min(rows, tasks) + 1)]
        extra = [*np.diff([total for total in totals if total < np.inf]), np.inf]
        k = max((k for k, d in enumerate(extra, 1) if k * d <= budget), default=0)

        market = Market(Workers(), Tasks(int(tasks)), bids)
        won, payments = hold_auction(market, budget)
        assert len(set(won.rows)) == len(set(won.tasks)) == len(payments) == k, seed
        assert costs[won.rows, won.tasks].sum() == totals[k] <= payments.sum() <= budget
        assert sum(total <= budget for total in totals[1:]) <= 2 * k
        reserve = min(budget // max(k, 1), extra[k])
        for row, bid, payment in zip(won.rows, won.bids, payments, strict=True):
            without = greatest_total(np.delete(costs, row, 0), reserve)
            assert payment == bid + greatest_total(costs, reserve) - without, seed
            paid_below_reserve += payment < reserve
    assert paid_below_reserve > 50


def test_it_buys_about_93_tasks_in_the_quickstarts_market(no_story):
    quickstart = {"seed": 1, "replications": 200, "market": figure2(25)}
    results = ms.run(quickstart | {"policies": ["auction"]})
    assert results.summary["assigned"][0] == pytest.approx(92.7, abs=0.6)
    assert results.manifest["offline"] == ["auction"]


def test_the_totals_are_those_of_meeting_each_worker():
    rng = np.random.default_rng(0)
    for _ in range(100):
        replication = Replication(market_of(random_workers(rng, 9)), STREAMS)
        budget = int(rng.integers(12 * UNIT))
        one_by_one = simulate(replication, Auction(), budget, timed=True)
        assert simulate(replication, Auction(), budget) == one_by_one._replace(timing=None)


def fit_for_auction(market):
    market = market.with_workers(capacities=None)
    return replace(market, tasks=market.tasks._replace(needs=None, values=None))


@pytest.mark.parametrize("batch", [None, 2])
def test_in_timed_markets_it_keeps_the_rules(batch):
    strategies = (Truthful(), Mix(of=(Markup(factor=2, share=0.5),)))
    for seed in range(150):
        rng = np.random.default_rng(seed)
        market, budget = fit_for_auction(timed.random_market(rng)), timed.random_budget(rng)
        outcome, log = timed.play(market, Auction(batch=batch), budget, strategies[seed % 2])
        finished, _ = timed.check_hires(timed.as_plain(market, budget), log, batch)
        best = ms.opt(market, budget / UNIT).assigned
        assert outcome.assigned == len(finished) <= best
        if not (batch or market.work.dropouts or seed % 2):
            assert best <= 2 * outcome.assigned, seed


def test_a_batch_has_its_share_of_the_budget_and_only_its_newcomers():
    # The first two have 8 · 2 / 4 to share, so only the bid of 1 wins, at min(4, 3). The bid of 3
    # waits in vain. The last two have the 5 left, and 2 · 2.5 just fits.
    workers = [{0: 1}, {1: 3}, {2: 2}, {3: 2.5}]
    market = market_of(workers, times=np.array([1.0, 1, 2, 2])).with_stays(np.full(4, 9.0))
    assert hires(market, 8, batch=1) == [(0, 0, 3), (2, 2, 2.5), (3, 3, 2.5)]


class PaysTheReserve(ms.Mechanism):
    """The auction's winners, by brute force, with the reserve for each."""

    def award(self, state, quotes):
        if state.seen:
            return
        own = [list(group) for _, group in itertools.groupby(quotes, lambda quote: quote.worker)]
        best = {}
        for picked in itertools.product(*([None, *group] for group in own)):
            chosen = [quote for quote in picked if quote]
            if len({quote.task.number for quote in chosen}) == len(chosen):
                cost = sum(quote.bid for quote in chosen)
                if cost < best.get(len(chosen), (np.inf,))[0]:
                    best[len(chosen)] = cost, chosen
        extra = [*np.diff([best[size][0] for size in sorted(best)]), np.inf]
        k = max((k for k, d in enumerate(extra, 1) if k * d <= state.budget), default=0)
        for quote in best[k][1]:
            yield quote, max(min(state.budget / k, extra[k]), quote.bid)


def gains(workers, policy, budget):
    replication = Replication(in_one_batch(workers), STREAMS).in_batches
    tried = examine(replication, policy, budget * UNIT, len(workers)).tried
    assert tried["bids"].count > 10
    return [tried[lie].best.gain / UNIT if tried[lie].best else 0 for lie in ("bids", "hide")]


def test_the_audit_finds_no_lie_in_one_batch_but_catches_paying_the_reserve():
    rng = np.random.default_rng(0)
    markets = [(P_Q_S, budget) for budget in (7, 8, 14)]
    for _ in range(5):
        workers = [{t: int(rng.integers(1, 7)) for t in rng.permutation(3)[:2]} for _ in range(3)]
        markets.append((workers, int(rng.integers(3, 15))))
    for workers, budget in markets:
        assert gains(workers, Auction(batch=1), budget) == [0, 0]
    # Truthful, P gets 7 for y at a cost of 2. By shunning y it gets 7 for x at a cost of 1.
    assert max(gains(P_Q_S, PaysTheReserve(batch=1), 14)) >= 1


@pytest.mark.parametrize(
    ("market", "keys", "words"),
    [
        ({"capacity": 2}, {}, "no rule for a `capacity` above 1"),
        ({"needs": [1, 2], "values": 2}, {}, "`needs` above 1 or `values`"),
        ({"strategy": "best_response"}, {}, "`best_response` answers an offer"),
        ({"feedback": "answers", "patience": 1}, {"batch": 1}, "'auction' needs bids"),
        ({}, {"payment": "posted"}, "payment: does not go with a mechanism"),
        ({}, {"choice": "first"}, "choice: does not go with a mechanism"),
    ],
)
def test_what_it_has_no_rule_for_is_refused(market, keys, words):
    with pytest.raises(ms.InputError, match=words):
        ms.run({"market": SMALL | market, "policies": [{"kind": "auction", **keys}]})


def test_a_sweep_cannot_make_it_both_offline_and_online():
    scenario = {"market": SMALL | {"patience": 2}, "policies": ["auction"]}
    with pytest.raises(ms.InputError, match="sweep: 'auction' is offline without a `batch`"):
        ms.run(scenario | {"sweep": {"policies.auction.batch": [0, 1]}})
    results = ms.run(scenario | {"sweep": {"policies.auction.batch": [1, 2]}})
    assert results.manifest["offline"] == []


def test_the_worst_market_found_keeps_to_its_bound():
    (row,) = ms.stress({"market": SMALL, "policies": ["auction"]}, effort=150).stress.to_dicts()
    assert 1.3 < row["ratio"] <= row["bound"] == 2
