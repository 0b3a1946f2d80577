from collections import Counter
from itertools import permutations

import numpy as np
import pytest
from scipy import stats

from market_sim.market.money import UNIT
from market_sim.sources.order import reorder, shuffle_runs
from tests.samples import STREAMS, drawn, market_of, runs_of


@pytest.mark.parametrize(
    ("order", "rows"),
    [("given", [0, 1, 2, 3]), ("ascending", [2, 0, 3, 1]), ("descending", [1, 0, 3, 2])],
)
def test_sorting_goes_by_the_cheapest_bid_and_keeps_the_times(order, rows):
    market = reorder(market_of([{0: 9, 1: 2}, {}, {0: 1}, {1: 2}]), order, STREAMS)
    assert (market.row_numbers().tolist(), market.workers.times.tolist()) == (rows, [0, 1, 2, 3])


def test_a_shuffle_keeps_each_workers_bids_and_capacity():
    keys = {
        "workers": 9,
        "tasks": 3,
        "budget": 1,
        "capacity": [1, 2, 3],
        "bids": {"kind": "uniform", "low": 1, "high": 2},
    }
    given, shuffled = (drawn(keys | {"order": order}).to_frame() for order in ("given", "shuffled"))
    assert sorted(given.drop("time").rows()) == sorted(shuffled.drop("time").rows())
    assert not given.equals(shuffled)


def test_shuffling_runs_makes_every_order_equally_likely():
    rng, runs = (
        np.random.default_rng(1),
        runs_of(6, np.array([5, 1, 2, 5]), turns=np.array([1, 1, 2, 2])),
    )
    seen = Counter(tuple(shuffle_runs(runs, rng).by_worker().bids.amounts) for _ in range(6000))
    assert set(seen) == set(permutations([5, 1, 2, 2, 5, 5]))
    assert stats.chisquare(list(seen.values())).pvalue > 0.01


def test_rare_workers_take_uniform_places_among_a_long_run():
    rng, runs = (
        np.random.default_rng(2),
        runs_of(1, np.array([1, 2, 9]), turns=np.array([1, 1, 28])),
    )
    places = [shuffle_runs(runs, rng).by_worker().bids.amounts.argsort()[:2] for _ in range(20_000)]
    counts = np.bincount(np.array(places) @ [30, 1], minlength=900)[~np.eye(30, dtype=bool).ravel()]
    assert stats.chisquare(counts).pvalue > 0.01


def test_a_shuffle_does_not_touch_the_padding():
    market = drawn({"kind": "halving", "R": 2**20, "depth": 2, "order": "shuffled"})
    assert market.n_workers == 2**23 and market.rows < 100
    assert market.workers.group_sizes[market.bids.amounts == 2**18 * UNIT].sum() == 8
