import numpy as np
import pytest

import market_sim as ms
from market_sim.engine.board import Board
from market_sim.engine.ledger import Hire, Ledger
from market_sim.engine.replication import Replication
from market_sim.market.money import UNIT
from market_sim.policies.choices import CHOICE_NAMES
from tests.samples import KINDS, STREAMS, events, market_of, policy, spec

EVERY = [
    spec(kind, payment=payment, choice=choice, label=f"{kind}{extra} {payment} {choice}", **extra)
    for kind, extra in [
        *((kind, {}) for kind in KINDS if kind != "menu"),  # which runs on SimPy alone
        ("pacing", {"guard": 0.3}),
        ("adaptive", {"guard": 0.3}),
        ("rpa", {"spend": "full"}),
    ]
    for payment in ("bid", "posted", "held")
    for choice in (CHOICE_NAMES if payment != "held" else ["cheapest"])
]
MIX = {
    "kind": "mix",
    "of": [
        {"kind": "markup", "factor": 1.37, "share": 0.3},
        {"kind": "best_response", "share": 0.4},
    ],
}


def any_market(rng):
    def one_of(*options):
        return options[rng.integers(len(options))]

    shared = {
        "order": one_of("given", "shuffled", "ascending", "descending"),
        "strategy": one_of(
            "truthful", "truthful", "best_response", {"kind": "markup", "factor": 1.5}, MIX
        ),
    }
    if rng.random() < 0.2:
        return shared | one_of(
            {"kind": "halving", "R": 8}, {"kind": "staircase", "R": 5, "eta": 0.4, "budget": 11}
        )
    unit = one_of(1, 1, 10**10)
    bids = {"kind": one_of("uniform", "uniform_int"), "low": one_of(0, unit), "high": 6 * unit}
    return shared | {
        one_of("workers", "horizon"): one_of(1, 7, 30, 30),
        "tasks": one_of(0, 3, 12, 40, 40),
        "budget": one_of(0, 4, 20, 20, 99) * unit,
        "arrivals": one_of("poisson", "regular", {"kind": "bursts", "size": 3}),
        "feasibility": one_of("all", {"kind": "bernoulli", "p": 0.25}),
        "bids": bids | {"per": one_of("task", "worker")},
        "capacity": one_of(1, 1, [1, 3]),
        "windows": one_of(
            None,
            None,
            {"kind": "rolling", "low": 1, "high": 9},
            {"kind": "deadlines", "low": 4, "high": 4},
        ),
    }


@pytest.mark.parametrize("seed", range(120))
def test_both_engines_give_identical_rows(no_story, seed):
    policies = EVERY[seed % 5 :: 5]  # five is prime to the numbers of payments and choices
    scenario = {
        "seed": seed,
        "replications": 2,
        "market": any_market(np.random.default_rng(seed)),
        "policies": policies,
    }
    simpy, compiled = (
        ms.run(scenario, engine=engine, fail_fast=True) for engine in ("simpy", "compiled")
    )
    assert simpy.runs.equals(compiled.runs) and simpy.runs.height == 2 * len(policies)
    assert (simpy.manifest["engine"], compiled.manifest["engine"]) == ("simpy", "compiled")
    assert (simpy.runs["assigned"] <= simpy.runs["opt"]).all()


@pytest.mark.parametrize("seed", range(60))
def test_both_engines_agree_where_tasks_differ(no_story, seed):
    rng = np.random.default_rng([1, seed])
    while "kind" in (market := any_market(rng)):
        pass
    values = [
        {"kind": "uniform_int", "low": 1, "high": 4},
        {"kind": "uniform", "low": 0.01, "high": 30},
        1,
    ]
    market |= {"values": values[seed % 3], "needs": [[1, 3], 1][seed % 4 == 0]}
    policies = [p for p in EVERY[seed % 5 :: 5] if p["kind"] not in ("doubling", "bp_ucb")]
    scenario = {"seed": seed, "replications": 2, "market": market, "policies": policies}
    simpy, compiled = (
        ms.run(scenario, engine=engine, fail_fast=True).runs for engine in ("simpy", "compiled")
    )
    assert simpy.equals(compiled) and simpy.height == 2 * len(policies)
    assert (simpy["assigned"] <= simpy["opt"]).all()
    assert (simpy["ratio"] >= 1).all()


def test_runs_of_workers_equal_the_same_bids_written_out(write):
    from tests.samples import drawn

    market = {"kind": "halving", "R": 8, "order": "shuffled", "depth": 3}
    drawn(market).to_frame().write_csv("all.csv")
    trace = {"kind": "trace", "path": "all.csv", "budget": 16}
    compact, plain = (
        ms.run({"market": m, "policies": EVERY}, engine="compiled").runs for m in (market, trace)
    )
    assert compact.equals(plain)


def test_a_task_can_be_assigned_at_both_ends_of_its_window():
    windows = np.array([0.1, 0.3, 0.3, -np.inf]), np.array([0.3, 0.7, 0.5, np.inf])
    workers = [{0: 1}, {1: 1}, {0: 1}, {2: 1, 3: 2}]
    market = market_of(workers, times=np.array([-5, 0.3, 0.3, 0.7]), windows=windows)
    assert events(market, policy("greedy"), 9).select("time", "event", "worker", "task").rows() == [
        (-5, "arrival", "0", None),
        (0.1, "open", None, "0"),
        (0.3, "open", None, "1"),
        (0.3, "open", None, "2"),
        (0.3, "arrival", "1", "1"),
        (0.3, "arrival", "2", "0"),
        (0.5, "close", None, "2"),
        (0.7, "arrival", "3", "3"),
    ]


def test_a_worker_with_a_capacity_arrives_as_copies():
    market = market_of([{0: 1, 1: 2, 2: 3}, {2: 1}], capacities=np.array([2, 2]))
    log = events(market, policy("greedy"), 9)
    assert log.select("worker", "task").rows() == [("0", "0"), ("0", "1"), ("1", "2"), ("1", None)]


def test_the_ledger_refuses_what_breaks_a_rule():
    ledger = Ledger(5 * UNIT, Board(Replication(market_of([{0: 1, 1: 1}]), STREAMS)), None, None)
    ledger.enter(Hire(0, UNIT, UNIT, 2 * UNIT))
    for task, bid, payment in ((0, 1, 1), (1, 2, 1), (1, 1, 4)):
        with pytest.raises(ms.RunError):
            ledger.enter(Hire(task, UNIT, bid * UNIT, payment * UNIT))
    assert ledger.outcome() == (1, 2 * UNIT, UNIT, UNIT, None, None, None)
