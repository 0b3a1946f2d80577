import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
from benchmarks.value_peers import FAMILIES, cp_sat, knapsack, knapsack_table

import market_sim as ms
from market_sim.market.money import MOST, UNIT
from market_sim.offline.value import clusters, detours, highs, search
from market_sim.offline.value import knapsack as packing
from market_sim.offline.value.best import best_value
from market_sim.offline.value.highs import _minimise
from tests.offline.small_markets import checked_totals, least_costs, small_market
from tests.samples import drawn, figure2, market_of

WHOLE = {"kind": "uniform_int", "low": 1, "high": 10}
FINE = {"kind": "uniform", "low": 1, "high": 10}


def brute_cases(seed, count, amounts, values):
    """A market, a budget on or just under some assignment's cost, and the most value."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        market = small_market(rng, amounts(rng), values(rng))
        costs = least_costs(market)
        budget = list(costs.values())[rng.integers(len(costs))] - int(rng.integers(2))
        budget = min(max(budget, 0), MOST)
        affordable = np.array([hires for hires, cost in costs.items() if cost <= budget])
        yield market, budget, int((affordable @ market.tasks.values).max())


def whole(rng):
    return rng.integers(1, 10, 9) * UNIT


def with_zero(rng):
    return np.array([0, 1, 1, 2, 3, 7]) * UNIT


def fine(rng):
    return rng.integers(1, 10 * UNIT, 9)


def large(rng):
    return rng.integers(1, 5, 9) * 10**15 + rng.integers(3, size=9)


def any_size(rng):
    return (10 ** rng.uniform(0, 16.9, 9)).astype(np.int64)


def largest(rng):
    return rng.integers(1, 5, 9) * (MOST // 4) - rng.integers(3, size=9)


def medium_market(replication, **keys):
    shape = {"workers": 30, "tasks": 25, "budget": 1, "bids": WHOLE, "values": WHOLE}
    feasibility = {"kind": "bernoulli", "p": 0.2}
    return drawn(shape | {"feasibility": feasibility} | keys, replication)


@pytest.mark.parametrize(
    ("amounts", "values"),
    [(whole, whole), (with_zero, fine), (fine, fine), (large, whole), (fine, large)],
)
def test_small_markets_equal_brute_force(amounts, values):
    for market, budget, most in brute_cases(0, 150, amounts, values):
        assert best_value(market, budget) == (most, most)


@pytest.mark.parametrize(("amounts", "values"), [(any_size, any_size), (largest, large)])
def test_the_bound_holds_for_amounts_of_any_size(amounts, values):
    for market, budget, most in brute_cases(1, 150, amounts, values):
        bound, found = best_value(market, budget)
        assert found <= most <= bound


def test_value_pairs_are_an_assignment_worth_what_was_found():
    for market, budget, most in brute_cases(2, 150, whole, whole):
        best = ms.opt(market, budget / UNIT)
        cost, value = checked_totals(market, best.value_pairs)
        assert cost <= budget / UNIT
        assert (value, best.found, best.value, best.exact) == (*[most / UNIT] * 3, True)


def test_the_most_hires_and_the_most_value_are_told_apart():
    market = market_of([{0: 1}, {1: 1}, {2: 2}])
    valued = ms.Market(
        market.workers, market.tasks.with_values(np.array([1, 1, 5]) * UNIT), market.bids
    )
    best = ms.opt(valued, 2)
    assert (best.assigned, best.value, best.value_pairs.rows()) == (2, 5, [("2", "2", 2)])
    assert repr(best) == "Optimum(assigned=2, cost=2.0)"
    plain = ms.opt(market, 2)
    assert (plain.value, plain.found, plain.exact) == (2, 2, True)
    assert plain.value_pairs.equals(plain.pairs)
    assert best_value(market, 2 * UNIT) == (2 * UNIT, 2 * UNIT)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"needs": [1, 3], "capacity": [1, 2, 4]},
        {"needs": 2, "capacity": 2, "bids": FINE, "values": FINE},
        {"needs": [1, 2], "bids": WHOLE | {"per": "worker"}},
        {
            "tasks": 8,
            "needs": [2, 9],
            "capacity": [2, 8],
            "feasibility": {"kind": "all"},
            "bids": WHOLE | {"per": "worker"},
        },
    ],
)
def test_larger_markets_equal_cp_sat(keys):
    for replication, budget in enumerate((15, 41, 77)):
        market = medium_market(replication, **keys)
        most = cp_sat(market.listed(), budget * UNIT)
        assert best_value(market, budget * UNIT) == (most, most)


@pytest.mark.parametrize("family", FAMILIES)
def test_knapsacks_equal_dynamic_programming(family):
    cases = [(100, 1000, UNIT), (100, 10_000, UNIT), (100, 30, UNIT // 100), (1000, 100, UNIT)]
    for seed, (items, top, step) in enumerate(cases):
        market, budget = knapsack(family, items, top, step, seed)
        most = knapsack_table(market, budget, step)
        assert best_value(market, budget) == (most, most)


@pytest.mark.parametrize(
    ("module", "limit", "size"),
    [
        (packing, "WIDTH", 2),
        (packing, "WORK", 3000),
        (clusters, "WIDTH", 2),
        (search, "CLUSTER_WORK", 10),
        (search, "DOUBTFUL_BIDS", 5),
        (detours, "ARC_VISITS", 0),
    ],
)
def test_a_search_that_is_cut_short_still_gives_a_bound(monkeypatch, module, limit, size):
    cases = [knapsack(family, 30, 100, UNIT, seed) for family in FAMILIES for seed in range(4)]
    expected = [knapsack_table(market, budget, UNIT) for market, budget in cases]
    monkeypatch.setattr(module, limit, size)
    monkeypatch.setattr(highs, "BIDS", 0)
    results = [best_value(market, budget) for market, budget in cases]
    assert all(r.found <= most <= r.bound for r, most in zip(results, expected, strict=True))
    for market, budget, most in brute_cases(3, 40, fine, fine):
        results.append(best_value(market, budget))
        assert results[-1].found <= most <= results[-1].bound
    assert not all(result.exact for result in results)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("amounts", [whole, fine])
def test_highs_alone_is_right_and_silent(monkeypatch, capfd, amounts):
    monkeypatch.setattr(search, "DOUBTFUL_BIDS", 0)
    for market, budget, most in brute_cases(4, 60, amounts, amounts):
        bound, found = best_value(market, budget)
        assert found <= most <= bound
        assert found == bound or amounts is fine
    assert capfd.readouterr() == ("", "")


def test_figure_2s_markets_are_solved_exactly():
    markets = (drawn(figure2(25) | {"values": WHOLE}, replication) for replication in range(20))
    assert all(best_value(market, 200 * UNIT).exact for market in markets)


def test_the_bound_for_a_least_number_of_hires_holds(monkeypatch):
    monkeypatch.setattr(search, "DOUBTFUL_BIDS", 0)
    monkeypatch.setattr(highs, "BIDS", 0)
    cases = [knapsack("inverse", 20, 100, UNIT, seed) for seed in range(30)]
    bounds = [best_value(*case).bound for case in cases]
    assert all(b >= knapsack_table(*case, UNIT) for b, case in zip(bounds, cases, strict=True))
    monkeypatch.setattr(search, "BONUS_BIDS", 0)
    assert sum(bounds) < sum(best_value(*case).bound for case in cases)


def test_what_c_prints_during_a_solve_is_dropped():
    code = (
        "import ctypes; from market_sim.offline.value.highs import _silence\n"
        "puts = ctypes.CDLL(None).puts; puts(b'before')\n"
        "with _silence(): puts(b'during')\n"
        "puts(b'after')"
    )
    assert subprocess.check_output([sys.executable, "-c", code]).split() == [b"before", b"after"]


def test_ctrl_c_does_not_wait_for_highs(monkeypatch):
    may_end, has_ended = threading.Event(), threading.Event()

    def endless(*_, **__):
        signal.raise_signal(signal.SIGINT)
        may_end.wait(30)
        has_ended.set()

    monkeypatch.setattr("scipy.optimize.milp", endless)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            _minimise([1], [])
        assert not has_ended.is_set()
    finally:
        may_end.set()
        signal.signal(signal.SIGINT, before)
