import numpy as np
import polars as pl
import pytest

import market_sim as ms
from tests.samples import SMALL, cli, spec

PRICES = {"policies.fixed_threshold.price": [1, 2, 3, 4]}


def test_it_chooses_as_a_sweep_would_and_scores_elsewhere():
    scenario = {
        "replications": 30,
        "market": SMALL,
        "policies": [spec("fixed_threshold"), "oha"],
        "sweep": {"market.budget": [20, 40], **PRICES},
    }
    summary, results = ms.run(scenario).summary, ms.tune(scenario)
    assert results.tuned["policy"].to_list() == ["fixed_threshold", "oha"] * 2
    for budget, price, label, trained, fair, low, high in results.tuned.rows():
        rows = summary.filter(pl.col("market.budget") == budget, policy=label)
        best = rows.row(rows["ratio_of_means"].arg_min(), named=True)
        assert trained == best["ratio_of_means"] != fair and low <= fair <= high
        assert price == (None if label == "oha" else best["policies.fixed_threshold.price"])
    assert "on fresh markets" in results.findings[0]
    assert results.plot().axes[0].get_xlabel() == "OPT / tasks"


class Coin(ms.PricePolicy):
    """Hires half of the workers, whichever coin it tosses."""

    coin: int = 0

    def price(self, state):
        if state.seen == 0:
            self.tosses = state.rng.random((6, 4))[self.coin]
        return 1.0 if self.tosses[state.seen] < 0.5 else 0.0


def test_among_equal_candidates_the_interval_covers_and_the_trained_figure_flatters():
    market = {"workers": 4, "tasks": 4, "budget": 4, "bids": {"kind": "constant", "value": 1}}
    scenario = {"replications": 30, "market": market, "policies": [{"kind": Coin, "label": "c"}]}
    scenario["sweep"] = {"policies.c.coin": list(range(6))}
    tuned = pl.concat(ms.tune(scenario | {"seed": seed}, jobs=1).tuned for seed in range(100))
    # The true ratio is 2. Of 100 intervals, 90 to 99 should cover it 98% of the time.
    assert 90 <= ((tuned["ratio_low"] <= 2) & (tuned["ratio_high"] >= 2)).sum() <= 99
    assert tuned["ratio_of_means"].mean() == pytest.approx(2, abs=0.06)
    assert tuned["trained_ratio"].mean() < 1.85


def test_a_trace_chooses_on_its_earlier_workers(write):
    bids = [4, 1, 1, 4, 2, 2, 1, 4]
    write("bids.csv", "worker,task,bid\n" + "".join(f"{n},{n},{b}\n" for n, b in enumerate(bids)))
    write(
        "s.yaml",
        """
        market: {kind: trace, path: bids.csv, budget: 10}
        policies: [{kind: fixed_threshold, price: 1}]
        sweep: {policies.fixed_threshold.price: [4, 1, 2]}
        """,
    )
    # With 5 each: at a price of 4 the first half hires 2, like OPT. The second hires 3, like OPT.
    assert ms.tune("s.yaml").tuned.row(0) == (4, "fixed_threshold", 1, 1, None, None)
    # With 7.5 for six workers, OPT hires 4 and so does a price of 2. Then 2.5 buys one of two.
    assert ms.tune("s.yaml", split=0.75).tuned.row(0)[:4] == (2, "fixed_threshold", 1, 1)
    # With 2.5 for two, all tie. Then OPT hires 4 for 7.5, and a price of 4 hires 3.
    assert ms.tune("s.yaml", split=0.25).tuned.row(0)[:4] == (4, "fixed_threshold", 1, 4 / 3)
    assert "on the later workers" in cli("tune", "s.yaml", "--no-report").stdout


def test_a_part_of_a_trace_takes_every_key():
    rng = np.random.default_rng(0)
    frame = {"worker": np.arange(60) // 3, "task": rng.permutation(60), "bid": rng.random(60)}
    mix = {"kind": "mix", "of": [{"kind": "best_response", "share": 0.5}]}
    market = {"kind": "trace", "frame": frame, "budget": 6, "capacity": [1, 3], "strategy": mix}
    scenario = {"market": market, "policies": [spec("fixed_threshold", choice="random")]}
    scenario |= {"replications": 3, "sweep": PRICES}
    simpy, compiled = (ms.tune(scenario, engine=engine).tuned for engine in ("simpy", "compiled"))
    assert simpy.equals(compiled) and simpy["ratio_of_means"][0] > 1


@pytest.mark.parametrize(
    ("sweep", "split", "message"),
    [
        ({"market.budget": [1, 2]}, None, "needs values to choose from"),
        (PRICES, 0.5, "a split is for a trace"),
        (PRICES, 1, "below 1"),
    ],
)
def test_what_cannot_be_tuned(sweep, split, message):
    scenario = {"market": SMALL, "policies": [spec("fixed_threshold")], "sweep": sweep}
    with pytest.raises(ms.InputError, match=message):
        ms.tune(scenario, split=split)
