"""The docs' figures for `doubling`, from a plain version of the rule."""

import numpy as np
import pytest

import market_sim as ms

WORKERS = BUDGET = 1024


def hires(bids, shares):
    """Posted prices, where a sample is priced with this many times its own share of the budget."""
    spent = hired = price = 0
    stage_ends = 1  # and this much may be spent by then, as the budget is 1 a worker
    for seen, bid in enumerate(bids, 1):
        offer = min(price, stage_ends - spent)
        if bid <= offer:
            spent, hired = spent + offer, hired + 1
        if seen == stage_ends:
            sample = np.sort(bids[:seen])
            price = sample[sample * np.arange(1, seen + 1) <= shares * seen].max(initial=0)
            stage_ends *= 2
    return hired


def test_pricing_with_twice_the_samples_share_costs_a_fifth_of_the_tasks():
    markets = np.random.default_rng(0).uniform(1, 20, (100, WORKERS))
    twice, own = (np.mean([hires(bids, shares) for bids in markets]) for shares in (2, 1))
    bids = {"kind": "uniform", "low": 1, "high": 20, "per": "worker"}
    market = {"workers": WORKERS, "tasks": WORKERS, "budget": BUDGET, "bids": bids}
    policies = [{"kind": "doubling", "payment": "posted"}]
    ours = ms.run({"replications": 100, "market": market, "policies": policies}).summary
    assert (ours["assigned"][0], twice, own) == pytest.approx((158, 158, 198), abs=2.5)
