"""The notice that `oa` will take long."""

import numpy as np
import pytest

import market_sim as ms
from market_sim.offline.oa.by_value import prices_played, search_prices
from market_sim.scenario.scenario import load
from market_sim.sweeps.job import job_for


class Last(ms.Choice):
    def choose(self, state, quotes):
        return quotes[-1]


def market(workers, kind="uniform", **keys):
    return {
        **dict.fromkeys(("workers", "tasks", "budget"), workers),
        "feasibility": {"kind": "bernoulli", "p": 10 / workers},
        "bids": {"kind": kind, "low": 1, "high": 50},
        **keys,
    }


@pytest.mark.parametrize(
    ("keys", "policy", "estimate"),
    [
        # 10,000 prices at 15 ms each, in 100 replications
        (market(1000), {"choice": Last()}, "4 hours"),
        (market(1000, "uniform_int"), {"choice": Last()}, "1 minute"),
        (market(1000, patience=5), {}, "6 minutes"),
        (market(1000), {"batch": 5}, "6 minutes"),
        (market(10**5), {"choice": "random"}, "6 minutes"),
        (market(10**4), {"choice": "random"}, None),
        (market(10**5), {}, None),
        (market(20), {"choice": Last()}, None),
        ({"kind": "halving", "R": 2**14}, {"choice": Last()}, "33 minutes"),
        ({"workers": 0, "tasks": 0, "budget": 1, "bids": market(20)["bids"]}, {"batch": 5}, None),
    ],
)
def test_a_long_search_is_announced(caplog, keys, policy, estimate):
    scenario = load({"market": keys, "policies": [{"kind": "oa", **policy}], "replications": 100})
    job_for(scenario, None, events=False, fail_fast=False)
    said = [message for message in caplog.messages if "'oa' plays" in message]
    assert len(said) == (estimate is not None)
    assert all(f"about {estimate} of" in message for message in said)


@pytest.mark.parametrize("count", [0, 50, 1000, 10**5])
def test_the_prices_played_are_counted(count):
    played = []

    def gains(prices):
        played.extend(prices)
        return count - abs(prices - count // 2)

    search_prices(np.arange(count), gains, 100)
    assert prices_played(count, 100) == pytest.approx(len(played), abs=3)
