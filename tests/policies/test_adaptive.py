from dataclasses import replace

import numpy as np
import pytest

import market_sim as ms
from market_sim.market.money import UNIT
from market_sim.policies.state import ExactState, Observation
from tests.samples import ROOT, events, figure2, market_of, policy, spec

PAYMENTS = ["bid", "posted"]
BIDS = {"kind": "lognormal", "median": 4, "sigma": 0.7, "low": 1, "high": 20, "per": "worker"}
FLAT = {"workers": 400, "tasks": 400, "budget": 400, "bids": BIDS}


def ratios(scenario, changes=None):
    """Each policy's ratio at every point."""
    summary = ms.run(scenario, set=changes, jobs=1).summary
    by_policy = summary.partition_by("policy", as_dict=True)
    return {name: rows["ratio_of_means"].to_numpy() for (name,), rows in by_policy.items()}


def against_pacing(market, replications=10, **keys):
    policies = [spec("adaptive", **keys), spec("pacing", **keys)]
    found = ratios({"market": market, "policies": policies, "replications": replications})
    return found["adaptive"][0], found["pacing"][0]


def test_it_is_near_opt_on_every_order_of_the_bundled_scenario():
    changes = {f"market.{key}": 400 for key in ("workers", "tasks", "budget")}
    changes |= {"market.feasibility.p": 0.025, "replications": 15}
    changes |= {"policies": ["adaptive", "pacing", "oha"]}
    found = ratios(ROOT / "scenarios" / "policies.yaml", changes)
    assert all(found["adaptive"][:5] <= [1.03, 1.10, 1.12, 1.25, 1.25])
    assert all(found["adaptive"] <= 1.1 * np.minimum(found["pacing"], found["oha"]))


@pytest.mark.parametrize("payment", PAYMENTS)
@pytest.mark.parametrize("high", [2, 5, 50])
def test_it_is_within_a_percent_of_pacing_on_figure_2s_market(high, payment):
    adaptive, pacing = against_pacing(figure2(high), 100, payment=payment)
    assert adaptive <= 1.01 * pacing


def test_the_tsuchiura_bids(data):
    columns = {"worker": ["bidder_id", "date"], "task": "pid", "bid": "bid", "time": "date"}
    path = str(data / "tsuchiura" / "bids.csv")
    market = {"kind": "trace", "path": path, "budget": 1e9, "columns": columns}
    assert ms.run({"market": market, "policies": ["adaptive"]}).runs["assigned"][0] >= 340


@pytest.mark.parametrize("payment", PAYMENTS)
@pytest.mark.parametrize("dear", [[40] * 3, [40] * 30, [1] + [40] * 10, [5, 10, 20, 40, 80]])
def test_a_few_dear_bids_at_the_start_do_not_spend_the_budget(dear, payment):
    bids = dear + [1] * 300
    market = market_of([{task: bid} for task, bid in enumerate(bids)])
    log = events(market, policy("adaptive", payment=payment), 200)
    assert log["budget_left"][len(dear) - 1] >= 180
    assert log["task"].count() >= 150


@pytest.mark.parametrize(
    "change",
    [
        {"workers": None, "horizon": 400},
        {"tasks": 100},
        {"values": {"kind": "uniform", "low": 1, "high": 2}, "workers": 150, "budget": 100},
        {"workers": 20_000, "tasks": 20_000, "budget": 20_000},  # more bids than it keeps
    ],
)
@pytest.mark.parametrize(("start", "end"), [(8, 1), (1, 8)])
def test_it_follows_a_steep_trend_in_other_kinds_of_market(change, start, end):
    bids = {"kind": "drift", "base": BIDS | {"sigma": 0.3}, "start": start / 2, "end": end / 2}
    adaptive, pacing = against_pacing(FLAT | {"bids": bids} | change, 3)
    assert adaptive - 1 <= (pacing - 1) / 2


def test_thinning_the_sample_keeps_both_kinds_of_workers_who_take_turns():
    rule = policy("adaptive", workers=1)
    state = ExactState(9, 0, 9, 0, 0, 0.0, 1.0, 9, None, 1, 2, 1.0, None, 1.0)
    rule.prepare(state)
    for seen in range(1000):
        rule._remember(replace(state, seen=seen), Observation(1 + seen % 2, 1.0, -1, 1.0))
    assert rule.kept_bids[: rule.kept].mean() == pytest.approx(1.5, abs=0.05)


@pytest.mark.parametrize("payment", PAYMENTS)
def test_it_does_not_depend_on_the_unit_of_money(payment):
    large = {"budget": 4e11, "bids": BIDS | {"median": 4e9, "low": 1e9, "high": 2e10}}
    small = FLAT | {"order": "descending"}
    assert against_pacing(small | large, payment=payment) == pytest.approx(
        against_pacing(small, payment=payment), abs=0.01
    )


def test_a_guard_has_pacings_bound_and_never_offers_less_than_its_own_price():
    guarded = policy("adaptive", guard=0.5)
    limits = (320 * UNIT, UNIT, 16 * UNIT)
    assert guarded.proven_ratio(*limits) == policy("pacing", guard=0.5).proven_ratio(*limits)
    market = market_of([{task: 16 if task < 50 else 1} for task in range(400)])
    assert events(market, guarded, 320)["offer"][0] == 16
    assert events(market, policy("adaptive"), 320)["offer"][0] < 2
