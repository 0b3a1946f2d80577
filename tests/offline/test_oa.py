import numpy as np
import pytest
from benchmarks import peers

from market_sim.engine.play import play_compiled
from market_sim.engine.replication import Replication
from market_sim.market.bid_table import BidTable
from market_sim.market.compiled_board import AT_RANDOM, FEWEST_BIDDERS, LOWEST_KEY, Picker
from market_sim.market.market import Market, Tasks, Workers
from market_sim.market.money import MOST, UNIT
from market_sim.offline.oa import by_count as oa
from tests.samples import STREAMS, drawn, in_micros, market_of, policy, random_workers, runs_of


@pytest.fixture(autouse=True)
def bounds_for_any_number_of_prices(monkeypatch):
    monkeypatch.setattr(oa, "FEW", 0)


def test_the_count_is_not_monotone_in_the_price():
    workers = [{0: 3}, {1: 2}, {2: 1}, {3: 2}, {4: 1}, {5: 2}]
    counts = [
        peers.play(in_micros(workers), 6 * UNIT, lambda _, p=p: p * UNIT)[0] for p in (1, 2, 3)
    ]
    assert counts == [2, 4, 3]
    assert oa.best_price(market_of(workers), 6 * UNIT) == (4, 2 * UNIT)


@pytest.mark.parametrize("payment", ["bid", "posted"])
@pytest.mark.parametrize("choice", ["cheapest", "first"])
def test_bounding_equals_a_plain_loop_over_every_bid(monkeypatch, payment, choice):
    monkeypatch.setattr(oa, "SMALL", 0)
    rng, how = np.random.default_rng(0), {"posted": payment == "posted", "first": choice == "first"}
    for _ in range(400):
        workers = random_workers(rng, 14, rng.integers(0, 40, 12) / 4)
        budget = int(rng.integers(40 * UNIT))
        ours = play_compiled(
            Replication(market_of(workers), STREAMS),
            policy("oa", payment=payment, choice=choice),
            budget,
        )
        assert ours[:2] == peers.oa(in_micros(workers), budget, **how)


@pytest.mark.parametrize("posted", [False, True])
def test_runs_of_workers_equal_a_plain_loop(monkeypatch, posted):
    rng = np.random.default_rng(1)
    for case in range(400):
        monkeypatch.setattr(oa, "SMALL", case % 2 * 10**9)
        bids, turns, tasks = (
            rng.integers(0, 30, 8),
            rng.integers(1, 6, 8),
            int(rng.integers(1, 30)),
        )
        workers = [dict.fromkeys(range(tasks), int(bid)) for bid in bids.repeat(turns)]
        budget = int(rng.integers(200))
        count, _ = oa.best_price(runs_of(tasks, bids, turns), budget, posted)
        assert count == peers.oa(workers, budget, posted=posted)[0]


@pytest.mark.parametrize("choice", range(4))
@pytest.mark.parametrize("posted", [False, True])
def test_bounding_is_exact_with_continuous_bids(monkeypatch, posted, choice):
    for replication, (low, budget) in enumerate(
        [(0, 5), (0, 60), (1, 30), (1, 400), (8, 300), (1, 10**4)]
    ):
        bids, feasibility = (
            {"kind": "uniform", "low": low, "high": 9},
            {"kind": "bernoulli", "p": 0.02},
        )
        market = drawn(
            {"workers": 400, "tasks": 250, "budget": 1, "bids": bids, "feasibility": feasibility},
            replication,
        )
        found = []
        for small in (0, 10**9):
            monkeypatch.setattr(oa, "SMALL", small)
            found.append(
                oa.best_price(
                    market, budget * UNIT, posted, Picker(choice, STREAMS("x").random(400))
                )
            )
        assert found[0] == found[1]


@pytest.mark.parametrize("way", [AT_RANDOM, LOWEST_KEY, FEWEST_BIDDERS])
@pytest.mark.parametrize("posted", [False, True])
def test_rising_prices_equal_playing_each_price_afresh(monkeypatch, posted, way):
    monkeypatch.setattr(oa, "MANY", 0)
    rng = np.random.default_rng(way)
    for case in range(300):
        rows, n_tasks = rng.integers(1, 40, 2)
        workers, tasks = np.nonzero(rng.random((rows, n_tasks)) < rng.choice([0.1, 0.3, 0.9]))
        amounts = rng.integers(case % 2 * 5, rng.choice([12, 1000]), len(tasks))
        market = Market(
            Workers(np.zeros(rows), rng.integers(1, 4, rows) if case % 3 == 0 else None),
            Tasks(int(n_tasks), needs=rng.integers(1, 4, n_tasks) if case % 5 < 2 else None),
            BidTable.of(workers, tasks, amounts, rows),
        )
        budget = int(rng.random() ** 3 * amounts.max(initial=0) * rows)
        keys = rng.random(market.n_turns if way == AT_RANDOM else n_tasks).round(1) * 0.99
        monkeypatch.setattr(oa, "PARTS", int(rng.choice([1, 4])))
        found = []
        for small in (0, 10**9):
            monkeypatch.setattr(oa, "SMALL", small)
            found.append(oa.best_price(market, budget, posted, Picker(way, keys)))
        assert found[0] == found[1]


def test_rising_prices_leave_the_largest_bids_to_the_plain_search(monkeypatch):
    monkeypatch.setattr(oa, "MANY", 0)
    monkeypatch.setattr(oa, "SMALL", 0)
    market = market_of([{task: 1e12 - task for task in range(30)} for _ in range(30)])
    first = Picker(LOWEST_KEY, np.arange(30.0))
    assert oa.best_price(market, MOST, picker=first) == (1, MOST - 29 * UNIT)


@pytest.mark.parametrize("levels", [1, 24, 25, 1000])
def test_the_prices_of_a_large_market_are_its_different_bids(levels):
    rng = np.random.default_rng(levels)
    amounts = rng.choice([0, *rng.integers(MOST, size=levels - 1)], 2 * oa.SMALL)
    assert np.array_equal(oa._different(amounts), np.unique(amounts))
