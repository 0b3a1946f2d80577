"""The audit where workers wait: a posted price is then no longer truthful."""

import polars as pl
import pytest

import market_sim as ms
from tests.samples import SMALL, spec

POSTED = spec("fixed_threshold", price=4, payment="posted")


def gains(market, policy=POSTED, **options):
    audit = ms.audit({"market": market, "policies": [policy]}, **options).audit
    return dict(audit.select("deviation", "max_gain").rows())


def trace(patience, **columns):
    return {"kind": "trace", "frame": columns, "budget": 99, "patience": patience}


def test_a_batch_makes_workers_compete():
    market = trace(5, worker=["a", "b"], task=["t", "t"], bid=[1, 3], time=[1, 2])
    assert gains(market) == {"bids": 0, "hide": 0, "delay": 0, "leave": 0}
    # By bidding 0, b wins the task that costs it 3, and is paid 4.
    assert gains(market, POSTED | {"batch": 5}) == {"bids": 1, "hide": 0, "delay": 0, "leave": 0}


def test_a_worker_hides_a_poor_task_until_a_better_one_opens():
    columns = {"worker": ["a", "a"], "task": ["poor", "good"], "bid": [3, 1], "time": [0, 0]}
    assert gains(trace(5, **columns, opens=[0, 2])) == {
        "bids": 2,
        "hide": 2,
        "delay": 0,
        "leave": 0,
    }
    assert not any(gains(trace(1, **columns, opens=[0, 2])).values())


@pytest.mark.parametrize("time", [{}, {"patience": 3, "duration": 1}])
def test_foreseeing_its_own_dropout_is_no_gain(time):
    assert not any(gains(SMALL | {"workers": 12, "dropout": 0.5} | time).values())


BUSY = SMALL | {
    "workers": 14,
    "tasks": 10,
    "feasibility": {"kind": "bernoulli", "p": 0.4},
    "windows": {"kind": "rolling", "low": 2, "high": 6},
    "dropout": 0.2,
    "capacity": [1, 2],
    "needs": [1, 2],
}
WAITING = BUSY | {"patience": {"kind": "exponential", "mean": 3}, "duration": 1.5}
FLAT = WAITING | {"feasibility": "all", "bids": SMALL["bids"] | {"per": "worker"}}


@pytest.mark.parametrize(
    ("market", "policy"),
    [
        (BUSY, spec("pacing")),
        (WAITING, spec("pacing", payment="posted", choice="scarcest")),
        (WAITING | {"strategy": "best_response"}, spec("oha", batch=2)),
        (FLAT, spec("rpa", payment="posted", batch=1.5)),
    ],
)
def test_each_counter_example_gains_what_the_audit_says(write, market, policy):
    results = ms.audit({"market": market, "policies": [policy]}, out="audit", sample=6)
    paying = results.audit.drop_nulls("scenario")
    assert paying.height
    for deviation, gain, file in paying.select("deviation", "max_gain", "scenario").rows():
        liar = results.earnings.filter(deviation=deviation)["worker"][0]
        log = ms.run(f"audit/{file}", events=True).events.filter(worker=liar)
        earned = [
            log.filter(pl.col("market.strategy.lies") == lies)
            .select((pl.col("payment") - pl.col("cost")).sum())
            .item()
            for lies in (False, True)
        ]
        assert earned[1] - earned[0] == pytest.approx(gain)
