import pickle

import polars as pl
import pytest

import market_sim as ms
from market_sim.sweeps import batch
from market_sim.sweeps.policy_curves import other_budgets
from tests.samples import SMALL, spec

SCENARIO = {"market": SMALL, "policies": ["oha", spec("pacing", payment="posted")]}


class OnlyWhenRich(ms.PricePolicy):
    def price(self, state):
        if state.budget < 25:
            raise ValueError("too little")
        return 3


def test_each_row_is_what_a_run_with_that_budget_gives():
    curves = ms.run(SCENARIO).policy_curves
    budgets = curves["budget"].unique().to_list()
    runs = ms.run(SCENARIO | {"sweep": {"market.budget": budgets}}).runs
    assert len(budgets) > 10 and 25 in budgets
    assert sorted(curves.rows()) == sorted(runs.select(curves.columns).rows())


def test_a_plug_in_that_raises_at_another_budget_fails_no_run():
    results = ms.run({"market": SMALL, "policies": [OnlyWhenRich]}, fail_fast=True)
    curves = results.policy_curves
    assert results.failures.is_empty() and results.runs.height == 1
    assert curves["assigned"].is_null().to_list() == (curves["budget"] < 25).to_list()
    assert curves["assigned"].has_nulls()


@pytest.mark.parametrize(
    "keys",
    [
        {"market": {"kind": "staircase", "R": 4, "eta": 0.5, "budget": 25}, "policies": ["oha"]},
        {"policies": [spec("oa", choice="first")]},
        {"policies": [OnlyWhenRich]},
    ],
)
def test_what_would_mislead_or_take_long_is_played_only_at_its_own_budget(keys, monkeypatch):
    monkeypatch.setattr(batch, "PLUG_IN_SECONDS", -1)
    assert ms.run(SCENARIO | keys).policy_curves["budget"].to_list() == [25]


def test_a_larger_market_is_played_at_fewer_budgets():
    assert other_budgets(1600, arrivals=20_000) == [1600, 800, 200]


def test_resuming_keeps_the_table(tmp_path):
    first = ms.run(SCENARIO, out=tmp_path, report=False).policy_curves
    again = ms.run(SCENARIO | {"replications": 3}, out=tmp_path, report=False).policy_curves
    assert first.height and again.equals(first) and first.equals(ms.run(SCENARIO).policy_curves)
    assert again.equals(pl.read_csv(tmp_path / "policy_curves.csv"))


def test_without_a_folder_other_budgets_are_played_only_when_needed():
    budgets = set()

    class Watched(ms.PricePolicy):
        def price(self, state):
            budgets.add(state.budget)
            return 3

    results = ms.run({"market": SMALL, "policies": [Watched]})
    assert budgets == {25}
    copy = pickle.loads(pickle.dumps(results))
    assert len(budgets) > 10 and set(copy.policy_curves["budget"]) == budgets
