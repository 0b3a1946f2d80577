import numpy as np
from scipy import stats

from market_sim.core.streams import Streams
from market_sim.market.money import UNIT
from market_sim.sources.hard import Halving, Staircase
from tests.samples import drawn


def runs(market):
    return list(
        zip((market.bids.amounts / UNIT).tolist(), market.workers.group_sizes.tolist(), strict=True)
    )


def test_halving_by_hand():
    market = drawn({"kind": "halving", "R": 8, "depth": 2})
    assert runs(market) == [(8, 2), (4, 4), (2, 8), (8, 50)]
    assert (market.n_tasks, market.bid_range, Halving(R=8).budget_micros()) == (
        64,
        (UNIT, 8 * UNIT),
        16 * UNIT,
    )


def test_staircase_by_hand():
    keys = {"kind": "staircase", "R": 6, "eta": 0.5, "budget": 10}
    assert runs(drawn(keys | {"depth": 3})) == [(6, 2), (3, 4), (1.5, 7), (0.75, 14)]
    assert runs(drawn(keys | {"depth": 1})) == [(6, 2), (3, 4), (6, 21)]


def depths(source, count):
    lowest = [
        source.draw(Streams(0, replication)).bids.amounts.min() for replication in range(count)
    ]
    return np.unique(lowest, return_counts=True)[1][::-1]


def test_depths_are_drawn_as_in_the_paper():
    assert stats.chisquare(depths(Halving(R=16), 2000), [500] * 4).pvalue > 0.01
    # k = 3, so the weights are 0.5, 0.5, 0.5 and 1.5 over 3.
    counts = depths(Staircase(R=6, eta=0.5, budget=10), 3000)
    assert stats.chisquare(counts, [500, 500, 500, 1500]).pvalue > 0.01
