import math

import pytest

import market_sim as ms
from tests.samples import KINDS, ROOT, SMALL, spec


def test_it_finds_the_known_worst_cases():
    table = ms.stress(
        ROOT / "scenarios/worst_case.yaml", set={"policies": ["oha", "greedy"]}
    ).stress
    oha, greedy = table.iter_rows(named=True)
    assert (
        3.4
        <= oha["ratio"]
        <= oha["bound"]
        == pytest.approx((16 * math.e) ** 0.05 * (math.log(16) + 3))
    )
    assert 14 <= greedy["ratio"] <= greedy["bound"] == 16
    assert greedy["workers"] <= 20 + 320  # shrunk from 2,000


def test_every_find_replays_to_its_ratio_within_the_scenarios_limits(write):
    write(
        "in/mine.py",
        "import market_sim as ms\nclass Mine(ms.PricePolicy):\n"
        "  def price(self, s): return 9 * s.rng.random()",
    )
    policies = [
        *map(spec, KINDS),
        "mine.py:Mine",
        spec("oha", choice="random", payment="posted", label="../a b"),
    ]
    scenario = write("in/s.yaml", f"seed: 3\nmarket: {SMALL}\npolicies: {policies}")
    table = ms.stress(scenario, out="out", effort=150, report=False).stress
    assert table.columns[:4] == ["policy", "ratio", "bound", "scenario"]
    for row in table.iter_rows(named=True):
        replayed = ms.run(f"out/{row['scenario']}", events=True)
        assert replayed.runs.select("policy", "ratio", "budget").row(0) == (
            row["policy"],
            row["ratio"],
            25,
        )
        assert replayed.events.height == row["workers"] <= 30 and row["opt"] <= 20
        assert replayed.events["bid"].drop_nulls().is_between(1, 6).all()
    assert ms.stress(scenario, effort=150).stress["ratio"].equals(table["ratio"])


@pytest.mark.parametrize(("high", "budget"), [(1, 10), (2, 20), (4, 100), (16, 160)])
def test_no_search_passes_a_proven_bound(high, budget):
    rules = [
        spec("oha"),
        spec("oa"),
        spec("greedy"),
        *(spec("pacing", guard=g) for g in (0.1, 0.5, 0.8)),
        spec("adaptive", guard=0.5),
    ]
    settings = [{"payment": "bid"}, {"payment": "posted", "choice": "first"}]
    policies = [rule | keys | {"label": str((rule, keys))} for rule in rules for keys in settings]
    market = {
        "workers": 400,
        "tasks": 400,
        "budget": budget,
        "bids": {"kind": "uniform", "low": 1, "high": high, "per": "worker"},
    }
    table = ms.stress({"market": market, "policies": policies}, effort=400).stress
    assert table["bound"].count() == len(policies) and (table["ratio"] <= table["bound"]).all()
    expected = 2 + (high * math.e) ** (high / budget / 0.5) * (1 + math.log(high)) / 0.5
    assert table["bound"][8] == pytest.approx(expected)


def test_no_bound_is_claimed_where_its_conditions_fail():
    policies = ["pacing", "rpa", spec("oha", high=3), spec("pacing", guard=0.1, label="thin")]
    assert (
        ms.stress({"market": SMALL, "policies": policies}, effort=10).stress["bound"].count() == 0
    )
