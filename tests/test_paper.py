"""The paper's theorems and experiments, and values from a separate plain implementation."""

import math

import numpy as np
import polars as pl
import pytest

import market_sim as ms
from market_sim.engine.play import play_compiled
from market_sim.engine.replication import Replication
from market_sim.market.money import UNIT
from tests.samples import ONLINE, ROOT, STREAMS, figure2, market_of, policy, random_workers, spec

FULL = spec("rpa", spend="full")


def assigned(market, rule, budget):
    return play_compiled(Replication(market, STREAMS), rule, round(budget * UNIT)).assigned


@pytest.mark.parametrize("choice", ["cheapest", "first", "random"])
def test_theorem_1(choice):
    rng = np.random.default_rng(0)
    for _ in range(1000):
        market, budget = (
            market_of(random_workers(rng, 12, rng.lognormal(0, 2, 6))),
            rng.lognormal(1, 2),
        )
        assert ms.opt(market, budget).assigned <= 4 * assigned(
            market, policy("oa", choice=choice), budget
        )


@pytest.mark.parametrize("payment", ["bid", "posted"])
@pytest.mark.parametrize("choice", ["cheapest", "first", "random"])
def test_theorem_2(payment, choice):
    rng = np.random.default_rng(1)
    for case in range(300):
        spread, epsilon = math.exp(rng.uniform(0, 5)), rng.uniform(0.03, 1)
        workers = random_workers(rng, 40, spread ** rng.random(6))
        if case % 2:
            workers.sort(key=lambda bids: -min(bids.values(), default=0))
        rule = policy("oha", low=1, high=spread, payment=payment, choice=choice)
        bound = (spread * math.e) ** epsilon * (math.log(spread) + 3)
        market, budget = market_of(workers), spread / epsilon
        assert ms.opt(market, budget).assigned <= bound * assigned(market, rule, budget)


class Padding(ms.PricePolicy):
    """Waits for the last step; if the padding comes first, it spends everything there."""

    def price(self, state):
        return state.high if getattr(self, "ended", False) else state.low

    def observe(self, state, payment):
        if state.seen * state.high >= state.budget and state.bids[0] == state.high:
            self.ended = True


def test_theorem_3_holds_only_with_the_padding_counted(no_story):
    market = {"kind": "staircase", "R": 100, "eta": 0.2, "budget": 10_000}
    # Here `menu` is posted `pacing`, which can be compiled.
    rules = [spec(kind) for kind in ONLINE if kind != "menu"]
    policies = [*rules, spec("pacing", payment="posted", label="posted"), Padding]
    runs = ms.run(
        {"market": market, "policies": policies, "sweep": {"market.depth": list(range(22))}}, jobs=1
    ).runs
    weight = (0.2 + (pl.col("market.depth") == 21)) / 5.4
    shares = dict(runs.group_by("policy").agg((weight / pl.col("ratio")).sum()).rows())
    assert max(shares.values()) == shares["Padding"] <= 2.2 / 5.4
    assert shares["Padding"] == pytest.approx(0.406, abs=0.002) and shares["Padding"] > 1.2 / 5.4


def test_the_lower_bound_scenario_stays_under_the_limit():
    results = ms.run(
        ROOT / "scenarios/paper/lower_bound.yaml",
        set={"replications": 300, "market.budget": 2000},
        jobs=1,
    )
    assert results.summary["mean_share"].max() < 2.2 / 5.4
    assert "above about 0.407" in results.findings[-1]


def test_theorem_4():
    runs = ms.run(
        {"replications": 200, "market": figure2(10) | {"order": "shuffled"}, "policies": ["rpa"]}
    ).runs
    assert runs["ratio"].max() <= 8 * 1.1**2 / 0.9


@pytest.mark.parametrize(
    ("high", "opt", "ratios"),
    [
        (2, 198.7, [1.10, 1.14, 1.70, 2.05, 1.99]),
        (10, 151.8, [1.10, 1.18, 2.57, 2.65, 1.91]),
        (25, 116.3, [1.07, 1.29, 2.59, 3.03, 2.29]),
        (50, 91.6, [1.07, 1.45, 2.43, 2.99, 2.21]),
    ],
)
def test_figure_2s_market(high, opt, ratios):
    policies = [
        "oa",
        "oha",
        spec("oha", payment="posted", label="posted"),
        FULL,
        FULL | {"learn": "full", "label": "learn"},
    ]
    results = ms.run({"replications": 1000, "market": figure2(high), "policies": policies}, jobs=1)
    # Both sides have 1,000 replications: allow three errors of their difference, and the rounding.
    assert (
        abs(results.summary["opt"][0] - opt)
        < 3 * results.runs["opt"].std() * (2 / 1000) ** 0.5 + 0.05
    )
    for expected, ours, top in zip(
        ratios, *results.summary.select("ratio_of_means", "ratio_high"), strict=True
    ):
        assert abs(ours - expected) < 3 * 2**0.5 * (top - ours) / 1.96 + 0.005


@pytest.mark.parametrize(
    ("power", "of_means", "mean"), [(4, 3.333, 3.356), (10, 6.153, 10.369), (20, 10.764, 109.463)]
)
def test_halving_in_order_over_all_depths(power, of_means, mean):
    scenario = {"market": {"kind": "halving", "R": 2**power}, "policies": ["oha"]}
    runs = ms.run(
        scenario | {"sweep": {"market.depth": {"from": 1, "to": power}}}, engine="compiled"
    ).runs
    assert round(runs["opt"].sum() / runs["assigned"].sum(), 3) == of_means
    assert round(runs["ratio"].mean(), 3) == mean


@pytest.mark.parametrize(("power", "oha", "rpa"), [(4, 2.55, 2.02), (10, 3.76, 2.00)])
def test_halving_shuffled(power, oha, rpa):
    scenario = {
        "replications": 1000,
        "market": {"kind": "halving", "R": 2**power, "order": "shuffled"},
    }
    sweep = {"market.depth": {"from": 1, "to": power}}
    runs = ms.run(scenario | {"policies": ["oha", FULL], "sweep": sweep}, jobs=1).runs
    totals = runs.group_by("policy").agg(
        pl.sum("opt") / pl.sum("assigned"), zero=(pl.col("assigned") == 0).mean()
    )
    assert totals.sort("policy")["opt"].to_list() == pytest.approx([oha, rpa], abs=0.03)
    assert 0.002 < totals.sort("policy")["zero"][1] < 0.03  # so RPA's mean of ratios is infinite


def test_rpa_as_written_leaves_most_of_the_budget():
    summary = ms.run({"replications": 500, "market": figure2(50), "policies": [FULL]}).summary
    assert summary["spent"][0] == pytest.approx(44, abs=2)


def test_the_choice_of_task_matters():
    policies = ["oha", spec("oha", choice="first", label="first")]
    summary = ms.run({"replications": 500, "market": figure2(10), "policies": policies}).summary
    assert summary["ratio_of_means"].to_list() == pytest.approx([1.18, 1.63], abs=0.02)


@pytest.mark.parametrize(
    ("worker", "budget", "opt", "cost", "oa", "oha", "spent", "rpa"),
    [
        (["bidder_id", "date"], 1e9, 354, 996_235_380, 351, 144, 956_967_500, 123),
        (["bidder_id", "date"], 5e9, 834, 4_991_276_011, 827, 543, 4_495_063_955, 281),
        ("bidder_id", 1e9, 194, 972_408_000, 188, 176, 798_432_000, 32),
    ],
)
def test_the_tsuchiura_bids(data, write, worker, budget, opt, cost, oa, oha, spent, rpa):
    scenario = write(
        "tsuchiura.yaml",
        f"""
        market:
          kind: trace
          path: '{data / "tsuchiura" / "bids.csv"}'
          budget: {budget}
          columns: {{worker: {worker}, task: pid, bid: bid, time: date}}
        policies: [oa, oha, rpa, pacing]
        """,
    )
    runs = ms.run(scenario, engine="simpy").runs
    assert runs["assigned"].to_list()[:3] == [oa, oha, rpa]
    assert runs.select("opt", "opt_cost", "spent").row(1) == (opt, cost, spent)
    assert runs["assigned"][3] >= 335 / 354 * opt
