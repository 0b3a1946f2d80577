import random

import pytest
from scipy import stats

import market_sim as ms
from market_sim.core.streams import Streams
from market_sim.engine.play import simulate
from market_sim.market.money import MOST, UNIT
from market_sim.scenario.scenario import load
from market_sim.sweeps.targets import Target, without_limit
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


@pytest.mark.parametrize(("price", "least"), [(36, 325), (5000, 45_001)])
def test_an_answer_far_above_the_bids_is_within_three_percent_too(price, least):
    # Nine hires are paid the price, and the tenth what is left.
    policies = [spec("fixed_threshold", price=price, payment="posted")]
    results = ms.plan({"market": trace([1] * 12), "policies": policies}, tasks=10)
    assert least <= results.plan["budget"][1] <= 1.03 * least
    assert "not pinned" not in " ".join(results.findings)


def test_ties_are_named_and_a_policy_without_a_budget_is_drawn():
    policies = ["greedy", spec("greedy", label="twin"), spec("fixed_threshold", price=1)]
    results = ms.plan({"market": trace([1, 2]), "policies": policies}, tasks=2)
    assert "greedy and twin tie for the least: 3." in results.findings[0]
    names = [text.get_text() for text in results.plot("plan").legends[0].get_texts()]
    assert "fixed_threshold: no budget is enough" in names


def test_completed_tasks_can_be_counted():
    # Each hire is paid 3, but the last takes what is left. Two tasks take all four workers.
    frame = {"worker": list("abcd"), "task": list("xyyx"), "bid": [1, 1, 3, 1]}
    market = {"kind": "trace", "frame": frame, "budget": 1, "needs": 2}
    scenario = {"market": market, "policies": [spec("fixed_threshold", price=3, payment="posted")]}
    assert ms.plan(scenario, 2).plan["budget"].to_list() == [2, 4]
    results = ms.plan(scenario, 2, complete=True)
    assert results.plan["budget"].to_list() == pytest.approx([6, 10], rel=0.011)
    assert "To complete 2 tasks" in results.findings[0] and "at least 6" in results.findings[1]
    assert ms.plan(scenario, 3, complete=True).plan["budget"].count() == 0


def test_a_sweep_has_a_row_for_each_point_and_policy():
    price = "policies.fixed_threshold.price"
    policies = [spec("fixed_threshold", payment="posted"), spec("greedy", payment="posted")]
    scenario = {"market": trace([6, 2, 3, 3]), "policies": policies, "sweep": {price: [2, 3, 4]}}
    results = ms.plan(scenario, tasks=3)
    assert results.plan[price].to_list() == [2] * 3 + [3] * 3 + [4] * 3
    budgets = results.plan["budget"].to_list()
    assert budgets.pop(1) is None
    assert budgets == pytest.approx([8, 15, 8, 9, 15, 8, 11, 15], rel=0.011)
    assert "fixed_threshold at price = 3 needs the least: 9" in results.findings[0]
    assert len(results.plot("plan").axes[0].patches) == 3  # greedy has one bar for all


@pytest.mark.parametrize("seed", range(60))
def test_what_a_run_without_a_limit_says_of_other_budgets_is_so(seed):
    rng = random.Random(seed)
    bids = {"kind": "uniform_int", "low": rng.choice([0, 1, 1]), "high": 5}
    market = {"workers": 8, "tasks": 5, "budget": 1, "bids": bids}
    extras = {"needs": 2, "capacity": 3, "patience": 3, "duration": 2, "dropout": 0.3, "due": 8}
    market |= {key: value for key, value in extras.items() if rng.random() < 0.6}
    payment, choice = rng.choice(["bid", "posted", "posted"]), rng.choice(["cheapest", "random"])
    policy = spec(rng.choice(["greedy", "fixed_threshold"]), payment=payment, choice=choice)
    (point,) = load({"seed": seed, "market": market, "policies": [policy]}).points
    replication, (policy,) = point.market.replication(Streams(seed, 0)), point.policies
    outcomes = {b: simulate(replication, policy, b) for b in (*range(0, 56 * UNIT, UNIT), MOST)}
    for target in (Target(tasks, complete) for tasks in range(1, 9) for complete in (False, True)):
        verdict = without_limit(target, replication.market, policy, outcomes[MOST])
        for budget, outcome in outcomes.items():
            reached = target.score(outcome) >= target.tasks
            assert budget < verdict.same_from or reached == verdict.reached
            assert budget >= verdict.short_below or not reached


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
        ({"sweep": {"market.budget": [1, 2]}}, (5,), "market.budget cannot be swept"),
        ({}, (0,), "whole number from 1"),
        ({}, (5, 90), "at most 1"),
        ({}, (5, 1), "no sample of markets"),
        ({"market": {"kind": "staircase", "R": 4, "eta": 0.5, "budget": 9}}, (5,), "do not depend"),
    ],
)
def test_what_cannot_be_planned(changes, arguments, message):
    with pytest.raises(ms.InputError, match=message):
        ms.plan({"market": SMALL, "policies": ["oha"]} | changes, *arguments)
