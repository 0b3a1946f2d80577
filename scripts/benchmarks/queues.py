"""Markets in which time matters: against Ciw, and as the horizon grows. In processor time."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import ciw

import market_sim as ms
from benchmarks.measure import Line, slower

EQUAL_BIDS = {"kind": "constant", "value": 1}


def exponential(mean: float) -> dict[str, Any]:
    return {"kind": "exponential", "mean": mean}


def servers(count: int, tasks: int, rate: float, stay: object, work: object) -> dict[str, Any]:
    """A queue: workers who stay for good, and tasks that open at random."""
    return {
        "workers": count,
        "tasks": tasks,
        "budget": tasks,
        "bids": EQUAL_BIDS,
        "arrivals": {"kind": "regular", "rate": 1e9},
        "windows": {"kind": "rolling", "rate": rate, "stay": stay},
        "patience": 1e9,
        "capacity": tasks,
        "duration": work,
    }


def erlang_a(tasks: int) -> dict[str, Any]:
    return servers(5, tasks, rate=5, stay=exponential(2), work=exponential(1))


def ciw_records(
    count: int, tasks: int, rate: float, stay: Any, work: Any, seed: int = 0
) -> list[Any]:
    """What became of each task in the same queue, built in Ciw."""
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(rate)],
        service_distributions=[work],
        number_of_servers=[count],
        reneging_time_distributions=[stay],
    )
    ciw.seed(seed)
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(tasks / rate)
    return simulation.get_all_records()


def crowd(horizon: int) -> dict[str, Any]:
    """Twice as many workers as tasks come, and so about 300 are waiting."""
    return {
        "horizon": horizon,
        "tasks": 10 * horizon,
        "budget": 40 * horizon,
        "bids": {"kind": "uniform", "low": 1, "high": 10, "per": "worker"},
        "arrivals": {"kind": "poisson", "rate": 20},
        "windows": {"kind": "rolling", "rate": 10, "stay": exponential(2)},
        "patience": exponential(30),
        "duration": exponential(1),
        "dropout": 0.1,
    }


def queues(folder: Path) -> Iterator[Line]:
    tasks = 20_000
    stay, work = ciw.dists.Exponential(1 / 2), ciw.dists.Exponential(1)
    in_ciw = partial(ciw_records, 5, tasks, 5, stay, work)
    ours, peer = _in_turns(_run(erlang_a(tasks), "greedy"), in_ciw)
    yield slower("Erlang A with 20,000 tasks, and its OPT; Ciw", ours, peer, "at most 1×")
    for batch, manner in ((0, "hired at once"), (1, "in batches")):
        policy = {"kind": "greedy", "batch": batch}
        short, long = _in_turns(_run(crowd(200), policy), _run(crowd(2_000), policy))
        work = f"300 workers waiting, {manner}, to a horizon of 2,000; 200"
        yield slower(work, long, short, "at most 15×")


def flat(folder: Path) -> Iterator[Line]:
    """Markets in which each worker can do every task, whose pairs must not be listed."""
    values = {"kind": "uniform_int", "low": 1, "high": 5}
    cases = {
        "dropouts": ({"dropout": 0.1}, "pacing"),
        "batches and values": ({"values": values, "patience": 10}, {"kind": "pacing", "batch": 5}),
    }
    bids = {"kind": "uniform", "low": 1, "high": 9, "per": "worker"}
    for name, (keys, policy) in cases.items():
        sizes = (dict.fromkeys(("workers", "tasks", "budget"), n) for n in (5_000, 50_000))
        small, large = _in_turns(*(_run(size | keys | {"bids": bids}, policy) for size in sizes))
        work = f"A flat market with {name}, 50,000 workers; 5,000"
        yield slower(work, large, small, "at most 15×")


def _run(market: dict[str, Any], policy: object) -> Callable[[], object]:
    return partial(ms.run, {"market": market, "policies": [policy]}, jobs=1, fail_fast=True)


def _in_turns(*actions: Callable[[], object]) -> list[float]:
    """Each one's best of five. They take turns, so that a slow spell falls on all of them."""
    turns = [[_seconds(action) for action in actions] for _ in range(5)]
    return [min(times) for times in zip(*turns, strict=True)]


def _seconds(action: Callable[[], object]) -> float:
    began = time.process_time()
    action()
    return time.process_time() - began
