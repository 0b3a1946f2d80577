import numpy as np
import polars as pl
import pytest
from scipy import stats

import market_sim as ms
from market_sim.results.moments import Moments
from market_sim.sweeps import store
from tests.samples import SMALL, spec

SCENARIO = {
    "replications": 40,
    "market": SMALL,
    "policies": ["oha", "rpa", spec("fixed_threshold", price=0.5)],
}


@pytest.mark.parametrize("block", [7, 10_000])
def test_the_summary_and_comparisons_equal_scipy_on_the_runs(monkeypatch, block):
    monkeypatch.setattr(store, "BLOCK_REPLICATIONS", block)
    results = ms.run(SCENARIO | {"market": SMALL | {"budget": 5, "tasks": 5}})
    oha, rpa, _ = results.runs.partition_by("policy")
    row = results.summary.row(1, named=True)
    tasks, opt = rpa["assigned"].to_numpy(), rpa["opt"].to_numpy()
    error = stats.sem(opt / opt.mean() - tasks / tasks.mean()) * stats.t.ppf(0.975, 39)
    ratio, finite = opt.mean() / tasks.mean(), rpa.filter(pl.col("assigned") > 0)
    interval = stats.ttest_1samp(tasks, 0).confidence_interval()
    expected = {
        name: rpa[name].mean()
        for name in ("assigned", "spent", "opt", "surplus", "overpayment", "unspent")
    }
    expected |= {
        "ratio_of_means": ratio,
        "ratio_low": ratio / np.exp(error),
        "ratio_high": ratio * np.exp(error),
    }
    expected |= {"mean_ratio": finite["ratio"].mean(), "zero_runs": 40 - finite.height}
    expected |= {
        "mean_share": (tasks / opt).mean(),
        "assigned_low": interval.low,
        "assigned_high": interval.high,
    }
    assert row == pytest.approx(expected | {"policy": "rpa", "replications": 40})
    assert row["zero_runs"] > 0
    paired = stats.ttest_rel(oha["assigned"], tasks).confidence_interval()
    assert results.comparisons.row(0) == pytest.approx(("oha", "rpa", np.mean(paired), *paired))


def test_ratios_where_nobody_is_hired():
    columns = ("ratio_of_means", "ratio_low", "mean_ratio", "zero_runs")
    assert ms.run(SCENARIO).summary.select(columns).row(2) == (np.inf, None, None, 40)
    assert ms.run(SCENARIO, set={"market.budget": 0}).summary.select(columns).row(2) == (
        1,
        None,
        1,
        40,
    )


def test_one_replication_gives_empty_intervals():
    results = ms.run(SCENARIO | {"replications": 1})
    assert results.summary["ratio_low"].count() == results.comparisons["low"].count() == 0
    assert "no error bars" in results.findings[1]


def test_the_intervals_cover_a_known_answer():
    # OPT hires all 20 workers. One price hires each with a chance of a half, and one of a quarter.
    rng, covered = np.random.default_rng(0), []
    for _ in range(2000):
        bids = rng.integers(1, 5, (80, 20))
        hires = np.stack([(bids <= price).sum(axis=1) for price in (2, 1)], axis=1)
        moments = Moments(policies=2)
        moments.add(np.ones((80, 2), bool), hires, np.full((80, 2), 20))
        found = (moments.ratio_of_means(0), moments.ratio_of_means(1), moments.difference(0, 1))
        covered.append(
            [e.low <= truth <= e.high for e, truth in zip(found, (2, 4, 5), strict=True)]
        )
    assert all(0.93 <= share <= 0.97 for share in np.mean(covered, axis=0))


def test_the_intervals_cover_the_halving_markets_exact_ratio():
    # Here OPT varies too, and is skewed. Over the four depths, OPT sums to 60 and OHA to 18.
    scenario = {"replications": 80, "market": {"kind": "halving", "R": 16}, "policies": ["oha"]}
    summary = ms.run(scenario | {"sweep": {"seed": {"from": 1, "to": 600}}}, jobs=1).summary
    assert (
        0.93
        <= summary.select(pl.lit(60 / 18).is_between("ratio_low", "ratio_high").mean()).item()
        <= 0.97
    )


def test_each_point_is_replicated_until_it_is_precise(caplog):
    scenario = {
        "market": SMALL,
        "policies": ["oha", "greedy"],
        "sweep": {"market.budget": [10, 500]},
    }
    results = ms.run(scenario | {"replications": {"precision": 0.03, "max": 5000}})
    counts = results.summary["replications"]
    assert (results.summary["ratio_high"] - results.summary["ratio_of_means"]).max() <= 0.03
    assert 30 <= counts[2] < counts[0] < 5000
    fixed = ms.run(scenario | {"replications": counts[0]})
    assert fixed.runs.head(2 * counts[0]).equals(results.runs.head(2 * counts[0]))
    capped = ms.run(scenario | {"replications": {"precision": 1e-6, "max": 45}})
    assert (
        set(capped.summary["replications"]) == {45} and "2 of 2 points reached 'max'" in caplog.text
    )


def test_the_findings_say_who_leads_and_when_it_is_noise():
    def findings(*policies, **keys):
        return " ".join(ms.run(SCENARIO | {"policies": list(policies)} | keys).findings)

    assert findings("oa", "rpa", "oha").startswith("oha leads") and "noise" not in findings(
        "rpa", "oha"
    )
    assert "tie for the lead" in findings("oha", spec("oha", label="twin"))
    random = [spec("greedy", choice=choice, label=choice) for choice in ("first", "random")]
    assert "within noise" in findings(*random)
    assert findings("rpa", "oha", sweep={"seed": [1, 2]}) == "Of 2 points, oha leads at 2."
    assert findings("rpa", "oha", market=SMALL | {"budget": 0}).startswith("OPT is 0")
    assert findings("rpa", "oha", sweep={"market.budget": [0, 20]}).startswith(
        "At 1 point OPT is 0"
    )
    prices = {"policies.fixed_threshold.price": [0.5, 2, 6]}
    assert "did best at price = 2 (" in findings("fixed_threshold", sweep=prices)


def test_runs_that_all_agree_are_not_taken_as_precise_at_once():
    market = SMALL | {"feasibility": "all", "budget": 999}
    summary = ms.run(
        {"replications": {"precision": 0.02}, "market": market, "policies": ["greedy"]}
    ).summary
    assert summary["ratio_high"][0] == 1 and 150 <= summary["replications"][0] < 300
