import pytest
from scipy import stats

import market_sim as ms
from tests.samples import SMALL, cli, spec


def trace(bids):
    frame = {"worker": range(len(bids)), "task": range(len(bids)), "bid": bids}
    return {"kind": "trace", "frame": {key: list(frame[key]) for key in frame}, "budget": 1}


def rows(results):
    return {row["policy"]: row for row in results.plan.to_dicts()}


@pytest.mark.parametrize("chance", [0.5, 0.9])
def test_it_is_within_three_percent_of_a_known_answer(chance):
    # To hire all 40 workers takes the sum of their bids, which has a gamma law.
    bids = {"kind": "exponential", "mean": 1, "per": "worker"}
    market = {"workers": 40, "tasks": 40, "budget": 1, "bids": bids}
    plan = ms.plan({"market": market, "policies": ["greedy"]}, 40, chance, jobs=1).plan
    assert plan["policy"].to_list() == ["OPT", "greedy"]
    for row in plan.to_dicts():
        assert 1 <= row["budget"] / stats.gamma.ppf(chance, 40) <= 1.03
        fresh = stats.binomtest(
            round(row["chance"] * 2000), 2000, stats.gamma.cdf(row["budget"], 40)
        )
        assert fresh.pvalue > 0.01
        wilson = fresh.proportion_ci(method="wilson")
        assert (row["chance_low"], row["chance_high"]) == pytest.approx(wilson)


class Anything(ms.PricePolicy):
    def price(self, state):
        return state.high


def test_more_money_can_assign_fewer_tasks():
    # Greedy hires all three cheap workers with 99 or 99.9. With 100 it takes the first, and with
    # anything below 166 it then runs out.
    policies = ["greedy", Anything, spec("fixed_threshold", price=32)]
    plan = ms.plan({"market": trace([100, 33, 33, 33]), "policies": policies}, tasks=3).plan
    assert plan.drop("policy").rows() == [(99, 1, 1, 1)] * 3 + [(None, 0, 0, 0)]


def test_it_finds_the_least_budget_that_a_sweep_does():
    scenario = {
        "market": trace([7, 2, 9, 1, 5, 3, 8, 2, 6, 1, 4, 9]),
        "policies": ["oha", "pacing"],
    }
    swept = ms.run(scenario | {"sweep": {"market.budget": {"from": 1, "to": 70, "step": 0.1}}}).runs
    enough = swept.filter(swept["assigned"] >= 8)
    for label, row in rows(ms.plan(scenario, tasks=8)).items():
        least = 24 if label == "OPT" else enough.filter(policy=label)["budget"].min()
        assert least - 0.1 < row["budget"] <= 1.003 * least


def test_where_no_budget_is_enough():
    # 30 workers bid 3 or less with a chance of a half each, so 20 of them do 4.9% of the time.
    bids = SMALL["bids"] | {"per": "worker"}
    market = {"workers": 30, "tasks": 30, "budget": 1, "bids": bids}
    scenario = {"market": market, "policies": [spec("fixed_threshold")]}
    row = rows(ms.plan(scenario, tasks=20, jobs=1))["fixed_threshold"]
    assert row["budget"] is None
    assert row["chance_low"] < stats.binom.sf(19, 30, 0.5) < row["chance_high"]
    results = ms.plan(scenario, tasks=31, jobs=1)
    assert results.plan["budget"].count() == 0 and "even OPT lacks" in results.findings[0]


class Broken(ms.PricePolicy):
    def price(self, state):
        return 1 / 0


def test_a_policy_that_raises_is_left_out():
    results = ms.plan({"market": trace([1, 2]), "policies": [Broken, "greedy"]}, tasks=2)
    assert results.plan["budget"].to_list() == [3, None, 3]
    assert "ZeroDivisionError" in results.findings[-1]


def test_the_command_shares_a_folder_with_a_run(write):
    write("bids.csv", "worker,task,bid\na,x,1\nb,y,2\n")
    write("s.yaml", "market: {kind: trace, path: bids.csv, budget: 2}\npolicies: [greedy]")
    assert cli("run", "s.yaml", "--no-report").exit_code == 0
    done = cli("plan", "s.yaml", "--tasks", "2")
    assert "greedy needs 3." in done.stdout
    results = ms.load_results("outputs/s")
    assert results.runs.height == 1 and results.plan["budget"].to_list() == [3, 3]
    assert "figures/plan.png" in results.manifest["files"]


@pytest.mark.parametrize(
    ("changes", "arguments", "message"),
    [
        ({"sweep": {"market.budget": [1, 2]}}, (5,), "plan needs one market"),
        ({}, (0,), "whole number from 1"),
        ({}, (5, 90), "at most 1"),
        ({}, (5, 1), "no sample of markets"),
        ({"market": {"kind": "staircase", "R": 4, "eta": 0.5, "budget": 9}}, (5,), "do not depend"),
    ],
)
def test_what_cannot_be_planned(changes, arguments, message):
    with pytest.raises(ms.InputError, match=message):
        ms.plan({"market": SMALL, "policies": ["oha"]} | changes, *arguments)
