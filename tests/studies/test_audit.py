import json

import numpy as np
import polars as pl
import pytest

import market_sim as ms
from market_sim.policies.choices import CHOICE_NAMES
from tests.policies.test_choices import Last
from tests.policies.test_menus import ByNumber
from tests.samples import ONLINE, SMALL, cli, events, figure2, market_of, policy, spec


def audit(market, *policies, **options):
    table = ms.audit({"market": market, "policies": list(policies)}, **options).audit
    return {row["deviation"]: row for row in table.iter_rows(named=True)}


@pytest.mark.parametrize("kind", ONLINE)
def test_paying_bids_is_manipulable_and_posted_prices_are_not(kind):
    market = figure2(25) | {"bids": {"kind": "uniform", "low": 1, "high": 9}}
    assert audit(market, spec(kind, payment="bid"), sample=30)["bids"]["max_gain"] > 0
    posted = audit(market, spec(kind, payment="posted"), sample=30)
    for row in (posted["bids"], posted["hide"]):
        assert row["tried"] > 100 and row["profitable"] == row["max_gain"] == row["underpaid"] == 0
        assert "not a proof" in row["verdict"]


def test_a_worker_given_its_first_task_gains_8_by_hiding_it(write):
    write("bids.csv", "worker,task,bid\nann,dear,9\nann,cheap,1\n")
    market = {"kind": "trace", "path": "bids.csv", "budget": 10}
    found = audit(market, spec("fixed_threshold", price=10, payment="posted", choice="first"))
    assert found["hide"]["max_gain"] == found["bids"]["max_gain"] == 8
    assert found["hide"]["verdict"].startswith(
        "Worker ann has costs of 1 for task cheap, 9 for task dear. "
        "Truthful, it is paid 10 for task dear (cost 9). "
        "Bidding only 1 for task cheap, it is paid 10 for task cheap (cost 1): a gain of 8. "
        "Searched: hidden tasks, alone and with false bids, by 1 of 1 worker"
    )


def test_delay_pays_under_posted_rpa_and_never_under_posted_oha():
    assert audit(figure2(10), spec("rpa", payment="posted"), sample=10)["delay"]["max_gain"] > 0
    table = ms.audit(
        {
            "market": SMALL,
            "policies": [spec("oha", payment="posted")],
            "sweep": {"seed": list(range(5))},
        }
    ).audit
    tried, profitable = table.filter(deviation="delay").select(pl.sum("tried", "profitable")).row(0)
    assert tried >= 5 * 30 * 29 // 2 and profitable == 0


def test_where_bids_are_paid_a_delay_gains_what_it_adds_to_a_false_bid():
    # RPA learns from the first two. Ann is hired only by coming third, when it learns from the
    # others: OA buys both with 10, so the price is 1.1 × 10 / 2, and she asks all of it.
    frame = {"worker": ["ann", "bob", "cy", "di"], "task": list("wxyz"), "bid": [1, 2, 2, 9]}
    market = {"kind": "trace", "frame": frame, "budget": 20}
    found = audit(market, "rpa")["delay"]
    assert (
        found["max_gain"] == 5.5 - 1
        and "Letting 2 workers go first and bidding" in found["verdict"]
    )


def test_a_check_that_could_not_fail_is_not_passed(write):
    write("bids.csv", "worker,task,bid\nann,x,2\nbob,y,3\n")
    market = {"kind": "trace", "path": "bids.csv", "budget": 9}
    policies = [spec("fixed_threshold", price=p, payment="posted", label=p) for p in (1, 5)]
    results = ms.audit({"market": market, "policies": policies})
    passed = results.audit.filter(pl.col("verdict").str.starts_with("No gain"))
    # At a price of 1 nobody can earn, and a worker who hides its one task is never hired.
    assert passed.select("policy", "deviation").rows() == [("5", "bids"), ("5", "delay")]
    untested = results.audit.join(passed, ["policy", "deviation"], "anti")
    assert untested["verdict"].str.starts_with("Not tested").all() and not untested["tried"].sum()
    assert "This says nothing of 1" in " ".join(results.findings)
    write("s.yaml", json.dumps({"market": market, "policies": policies}))
    assert cli("audit", "s.yaml", "--strict", "--no-report").exit_code == 1


def test_the_figure_shows_the_kind_of_lie_that_pays():
    policies = [spec("rpa", payment="posted"), spec("oha", payment="posted"), "greedy"]
    results = ms.audit({"market": SMALL, "policies": policies})
    panels = {tuple(ax.get_title().split("\n")[:2]): ax for ax in results.plot("gains").axes}
    assert {("oha", "no gain found"), ("greedy", "false bids pay")} < panels.keys()
    drawn = panels["rpa", "coming later pays"].lines[-1].get_ydata().max()
    assert drawn == pytest.approx(results.audit.filter(policy="rpa")["max_gain"].max()) != 0


@pytest.mark.parametrize("command", ["audit", "stress"])
def test_a_plug_in_that_raises_stops_no_other_policy(write, command):
    write(
        "mine.py", "import market_sim as ms\nclass P(ms.PricePolicy):\n  price = lambda *_: 1 / 0"
    )
    write("s.yaml", f"market: {SMALL}\npolicies: [mine.py:P, oha]")
    effort = "--sample" if command == "audit" else "--effort"
    done = cli(command, "s.yaml", effort, 5, "--no-report")
    assert done.exit_code == 1 and 'File "mine.py", line 3' in done.stderr
    results = ms.load_results("outputs/s")
    assert "oha" in getattr(results, command)["policy"]
    assert "The search failed for mine.py:P: ZeroDivisionError" in results.findings[-1]


class Peek(ms.PricePolicy):
    def price(self, state):
        return min(1.1 * min(state.bids, default=0), 5)


class Moody(ms.PricePolicy):
    def price(self, state):
        self.last = getattr(self, "last", 0) / 2 + 3 * state.rng.random()
        return self.last


def test_a_plug_in_that_peeks_is_caught_and_a_random_one_is_not_blamed():
    assert audit(SMALL, Peek(payment="posted"))["bids"]["max_gain"] > 1
    moody = audit(SMALL, Moody(payment="posted"))
    assert moody["bids"]["profitable"] == moody["hide"]["profitable"] == 0


def test_an_offline_policy_is_not_passed_as_truthful():
    assert audit(SMALL, spec("oa", payment="posted"))["bids"]["verdict"].startswith("Not audited")
    paid = [
        events(market_of([{0: bid}]), policy("oa", payment="posted"), 9)["payment"][0]
        for bid in (1, 9)
    ]
    assert paid == [1, 9]


@pytest.mark.parametrize(
    "market",
    [
        SMALL
        | {
            "order": "shuffled",
            "strategy": {"kind": "mix", "of": [{"kind": "best_response", "share": 0.5}]},
        },
        SMALL | {"capacity": [1, 2], "windows": {"kind": "rolling", "low": 5, "high": 15}},
        SMALL
        | {
            "workers": None,
            "horizon": 30,
            "feasibility": "all",
            "bids": {"kind": "uniform", "low": 1, "high": 4, "per": "worker"},
        },
        SMALL | {"budget": 9e11, "bids": {"kind": "uniform", "low": 2e10, "high": 2e11}},
        {"kind": "halving", "R": 4, "depth": 2, "order": "shuffled"},
    ],
)
def test_each_saved_counter_example_replays_to_its_gain(write, market):
    policies = [
        spec(kind, choice="random", payment=p, label=kind + p)
        for kind in ("rpa", "pacing")
        for p in ("bid", "posted")
    ]
    found = ms.audit({"market": market, "policies": policies}, out="out", report=False).audit
    saved = found.drop_nulls("scenario")
    assert saved.height >= 3 and saved.height == (found["profitable"] > 0).sum()
    for file, gain in saved.select("scenario", "max_gain").rows():
        replayed = ms.run(f"out/{file}", events=True, fail_fast=True)
        log = replayed.events.filter(worker=replayed.scenario["market"]["strategy"]["worker"])
        truthful, lying = (
            (run["payment"] - run["cost"]).sum() for run in log.partition_by(log.columns[0])
        )
        assert lying - truthful == pytest.approx(gain)


def test_strict_exits_1_on_any_gain(write):
    write("s.yaml", f"market: {SMALL}\npolicies: [oha]")
    flags = ("audit", "s.yaml", "--no-report", "--force")
    done = cli(*flags)
    assert done.exit_code == 0 and "manipulable" in done.stdout and "a gain of" in done.stdout
    assert cli(*flags, "--strict").exit_code == 1
    done = cli(*flags, "--strict", "--set", "policies.oha.payment=posted")
    assert done.exit_code == 0 and "not a proof" in done.stdout
    assert pl.read_csv("outputs/s/audit.csv").columns[:5] == [
        "policy",
        "deviation",
        "tried",
        "profitable",
        "max_gain",
    ]


def test_a_plug_in_that_rewards_bids_beyond_the_range_is_caught():
    class Step(ms.PricePolicy):
        def price(self, state):
            return 20 if min(state.bids, default=0) >= 15 else 3

    assert audit(SMALL | {"budget": 99}, Step(payment="posted"))["bids"]["max_gain"] == 17


def test_a_plug_in_with_randomness_of_its_own_is_not_accused():
    dice = np.random.default_rng(0)

    class Dice(ms.PricePolicy):
        def price(self, state):
            return dice.uniform(1, 5)

    with pytest.raises(ms.RunError, match=r"use state\.rng"):
        audit(SMALL, Dice(payment="posted"))


def test_an_audit_of_nothing_does_not_pass(write):
    done = cli(
        "audit", write("s.yaml", f"market: {SMALL}\npolicies: [oa]"), "--strict", "--no-report"
    )
    assert done.exit_code == 1 and "Nothing was audited" in done.stdout


@pytest.mark.parametrize("flat", [False, True])
@pytest.mark.parametrize("choice", [*CHOICE_NAMES, Last])
def test_a_posted_menu_is_cleared_with_cheapest_and_caught_with_any_other_choice(choice, flat):
    market = SMALL | {"budget": 60}
    if flat:
        market |= {"feasibility": "all", "bids": SMALL["bids"] | {"per": "worker"}}
    found = audit(market, ByNumber(payment="posted", choice=choice), sample=10)
    assert found["bids"]["tried"] > 100
    assert (max(found[kind]["max_gain"] for kind in ("bids", "hide")) > 0) == (choice != "cheapest")


def test_a_menu_whose_prices_follow_the_tasks_shown_is_caught():
    class Counting(ms.MenuPolicy):
        def price(self, state, task):
            self.asked = getattr(self, "asked", 0) + 1
            return 9 if self.asked == 1 else 3

    frame = {"worker": ["ann"] * 2, "task": ["x", "y"], "bid": [8, 1]}
    found = audit({"kind": "trace", "frame": frame, "budget": 9}, Counting(payment="posted"))
    assert found["hide"]["max_gain"] == (9 - 1) - (3 - 1)


@pytest.mark.parametrize("kind", ONLINE)
def test_which_posted_rules_stay_truthful_for_workers_with_a_capacity(kind):
    def gain(frame, budget):
        market = {"kind": "trace", "frame": frame, "budget": budget, "low": 1, "high": 6}
        found = audit(market, spec(kind, payment="posted"))
        return max(found["bids"]["max_gain"], found["hide"]["max_gain"])

    alone = {"worker": ["ann"] * 2, "task": ["x", "y"], "bid": [1, 1], "capacity": [4, 4]}
    crowd = {"worker": list("aabbcc"), "task": range(6), "bid": [1, 2, 1, 3, 2, 4]}
    crowd["capacity"] = [2] * 6
    gains = gain(alone, budget=10), gain(crowd, budget=14)
    assert (max(gains) > 0) == (kind not in ("fixed_threshold", "greedy", "oha", "falling"))


@pytest.mark.parametrize("timed", [{}, {"dropout": 0.01}, {"patience": 1}])
def test_in_a_flat_market_with_values_a_worker_can_ask_the_offer_for_the_best_task(timed):
    bids = {"kind": "constant", "value": 1, "per": "worker"}
    values = {"kind": "uniform", "low": 1, "high": 9}
    market = {"workers": 1, "tasks": 5, "budget": 99, "bids": bids, "values": values} | timed
    paying, posting = (spec("fixed_threshold", price=2, payment=way) for way in ("bid", "posted"))
    (best_value,) = ms.run({"market": market, "policies": [paying]}).runs["opt_value"]
    assert audit(market, paying)["bids"]["max_gain"] == pytest.approx(2 * best_value - 1)
    posted = audit(market, posting)["bids"]
    assert posted["tried"] > 0 and posted["max_gain"] == 0
