from itertools import product

import numpy as np
import polars as pl
import pytest

import market_sim as ms
from market_sim.engine.replication import Replication
from market_sim.market.money import UNIT
from market_sim.policies.choices import CHOICE_NAMES
from market_sim.studies.audit.misreports import examine
from tests.policies.test_choices import Last
from tests.policies.test_menus import ByNumber
from tests.samples import ONLINE, SMALL, STREAMS, cli, events, figure2, market_of, policy, spec


def audit(market, *policies, **options):
    table = ms.audit({"market": market, "policies": list(policies)}, **options).audit
    return {row["deviation"]: row for row in table.iter_rows(named=True)}


@pytest.mark.parametrize("kind", ONLINE)
def test_paying_bids_is_manipulable_and_posted_prices_are_not(kind):
    market = figure2(25) | {"bids": {"kind": "uniform", "low": 1, "high": 9}}
    assert audit(market, spec(kind), sample=30)["bids"]["max_gain"] > 0
    posted = audit(market, spec(kind, payment="posted"), sample=30)
    for row in (posted["bids"], posted["hide"]):
        assert row["tried"] > 100 and row["profitable"] == row["max_gain"] == row["underpaid"] == 0
        assert "not a proof" in row["verdict"]


def best_gain(workers, rule, budget):
    """By rerunning the whole market for every report on a grid of whole bids."""

    def utility(row, bids):
        told = market_of([*workers[:row], bids, *workers[row + 1 :]], 2, bid_range=(UNIT, 3 * UNIT))
        task, payment = events(told, rule, budget).select("task", "payment").row(row)
        return 0 if task is None else payment - workers[row][int(task)]

    return max(
        max(
            utility(row, {t: b for t, b in zip(costs, report, strict=True) if b is not None})
            for report in product([None, 0, 1, 2, 3, 4], repeat=len(costs))
        )
        - utility(row, costs)
        for row, costs in enumerate(workers)
    )


@pytest.mark.parametrize(
    "keys",
    [spec(kind, payment="posted") for kind in ONLINE]
    + [
        spec("fixed_threshold", payment=p, choice=c)
        for p, c in (("bid", "cheapest"), ("posted", "first"), ("posted", "random"))
    ],
    ids=str,
)
def test_the_audit_agrees_with_exhaustive_search_on_tiny_markets(keys):
    rng, rule, gains = np.random.default_rng(0), policy(**keys), []
    for _ in range(12):
        workers = [
            {task: int(rng.integers(1, 4)) for task in range(2) if rng.random() < 0.8}
            for _ in range(4)
        ]
        workers = [{}] * rng.integers(4) + workers  # so that other random draws decide
        market = market_of(workers, 2, bid_range=(UNIT, 3 * UNIT))
        tried = examine(Replication(market, STREAMS), rule, 6 * UNIT, len(workers)).tried
        gains.append(
            max(tried[kind].best.gain if tried[kind].best else 0 for kind in ("bids", "hide"))
            / UNIT
        )
        assert gains[-1] == pytest.approx(best_gain(workers, rule, 6))
    assert (max(gains) > 0) == ("choice" in keys)


def test_a_worker_given_its_first_task_gains_8_by_hiding_it(write):
    write("bids.csv", "worker,task,bid\nann,dear,9\nann,cheap,1\n")
    market = {"kind": "trace", "path": "bids.csv", "budget": 10}
    found = audit(market, spec("fixed_threshold", price=10, payment="posted", choice="first"))
    assert found["hide"]["max_gain"] == found["bids"]["max_gain"] == 8
    assert found["hide"]["verdict"] == (
        "Worker ann has costs of 1 for task cheap, 9 for task dear. "
        "Truthful, it is paid 10 for task dear (cost 9). "
        "Bidding only 1 for task cheap, it is paid 10 for task cheap (cost 1): a gain of 8."
    )


def test_delay_pays_under_posted_rpa_and_never_under_posted_oha():
    assert audit(figure2(10), spec("rpa", payment="posted"), sample=40)["delay"]["max_gain"] > 0
    table = ms.audit(
        {
            "market": SMALL,
            "policies": [spec("oha", payment="posted")],
            "sweep": {"seed": list(range(20))},
        }
    ).audit
    assert table.filter(deviation="delay").select(pl.sum("tried", "profitable")).row(0) == (
        20 * 30 * 29 // 2,
        0,
    )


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
