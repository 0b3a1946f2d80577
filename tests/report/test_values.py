"""Where tasks have values the results speak of value, and never show a bound as an optimum."""

import numpy as np
import pytest
from scipy import stats

import market_sim as ms
from market_sim.offline.value.best import BestValue
from market_sim.report.text import tables
from market_sim.sweeps import measures
from tests.samples import SMALL

VALUES = {"kind": "uniform", "low": 0.5, "high": 900}
SCENARIO = {"replications": 12, "market": SMALL | {"values": VALUES}, "policies": ["oha", "pacing"]}


@pytest.mark.parametrize("values", [VALUES, {"kind": "uniform_int", "low": 1, "high": 9}])
def test_statistics_are_by_value(values):
    results = ms.run(SCENARIO, set={"market.values": values})
    oha, pacing = results.runs.partition_by("policy")
    row = results.summary.row(0, named=True)
    assert oha["ratio"].to_numpy() == pytest.approx((oha["opt_value"] / oha["value"]).to_numpy())
    assert row["ratio_of_means"] == pytest.approx(oha["opt_value"].sum() / oha["value"].sum())
    assert (row["assigned"], row["opt"]) == pytest.approx(
        (oha["assigned"].mean(), oha["opt"].mean())
    )
    interval = stats.ttest_1samp(oha["value"], 0).confidence_interval()
    assert (row["value_low"], row["value_high"]) == pytest.approx(interval)
    paired = stats.ttest_rel(oha["value"], pacing["value"]).confidence_interval()
    assert results.comparisons.select("low", "high").row(0) == pytest.approx(paired)
    assert "a value of" in results.findings[0] and "≤" not in str(results.findings)
    assert results.plot("tasks").axes[0].get_xlabel() == "value assigned"
    assert results.plot("curve").axes[0].get_ylabel() == "value"


def test_a_bound_is_marked_wherever_it_is_shown(monkeypatch):
    exact = measures.best_value

    def loose(market, budget):
        best = exact(market, budget)
        return BestValue(bound=2 * best.bound, found=best.found)

    monkeypatch.setattr(measures, "best_value", loose)
    results = ms.run(SCENARIO, jobs=1, set={"replications": 2})
    assert not results.runs["opt_exact"].any() and not results.summary["opt_exact"].any()
    assert "against OPT ≤ " in results.findings[0] and "(ratio ≤ " in results.findings[0]
    assert "within 50.00% of it" in results.findings[-1]
    opt, *policies = tables.summary(results).rows
    assert opt[1].startswith("≤") and all(row[-2].startswith("≤") for row in policies)
    for name in ("tasks", "curve"):
        assert any("OPT ≤" in text.get_text() for text in results.plot(name).axes[0].texts)
    swept = ms.run(SCENARIO | {"replications": 2, "sweep": {"market.budget": [9, 20]}}, jobs=1)
    assert np.char.startswith([row[1:4] for row in tables.sweep(swept, 9, 99).rows], "≤").all()
    assert swept.plot("ratios").get_supylabel().startswith("bound on OPT / value")
