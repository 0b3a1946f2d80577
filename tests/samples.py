"""Markets, scenarios and short cuts that many tests use."""

import itertools
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from typer.testing import CliRunner

from market_sim.cli.commands import app
from market_sim.core.streams import Streams
from market_sim.engine.events import EventLog
from market_sim.engine.play import simulate
from market_sim.engine.replication import Replication
from market_sim.market.bid_table import BidTable
from market_sim.market.market import Market, OpenTimes, Tasks, Workers
from market_sim.market.money import UNIT, to_micros
from market_sim.market.outlook import Outlook
from market_sim.policies.policy import Policy
from market_sim.scenario.scenario import load

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "market_sim"]
STREAMS = Streams(0, 0)

# The rules that name prices in any market. The two yardsticks have tests of their own.
KINDS = sorted(Policy.kinds().keys() - {"auction", "best_online"})
ONLINE = [kind for kind in KINDS if not Policy.kinds()[kind].offline]
SMALL = {
    "workers": 30,
    "tasks": 20,
    "budget": 25,
    "bids": {"kind": "uniform_int", "low": 1, "high": 6},
}
SMALL["feasibility"] = {"kind": "bernoulli", "p": 0.2}


def figure2(high):
    return {
        **dict.fromkeys(("workers", "tasks", "budget"), 200),
        "feasibility": {"kind": "bernoulli", "p": 0.05},
        "bids": {"kind": "uniform_int", "low": 1, "high": high},
    }


def spec(kind, **keys):
    """A built-in policy as scenario data, with any key that it cannot do without."""
    return {"kind": kind, **({"price": 3} if kind == "fixed_threshold" else {}), **keys}


def policy(kind, **keys):
    return Policy.kinds()[kind](**{k: v for k, v in spec(kind, **keys).items() if k != "kind"})


def market_of(workers, n_tasks=None, *, times=None, capacities=None, windows=None, **outlook):
    """A market from a dict of task number to bid for each worker."""
    triples = [
        (row, task, to_micros(bid))
        for row, bids in enumerate(workers)
        for task, bid in bids.items()
    ]
    rows, tasks, bids = np.array(triples, np.int64).reshape(-1, 3).T
    times = np.arange(len(workers), dtype=float) if times is None else times
    n_tasks = n_tasks or int(tasks.max(initial=-1)) + 1
    return Market(
        Workers(times, capacities),
        Tasks(n_tasks, windows and OpenTimes(*windows)),
        BidTable.of(rows, tasks, bids, len(workers)),
        Outlook(**outlook),
    )


def runs_of(n_tasks, micros, turns):
    """A market of runs of equal workers, who can each do any task."""
    return Market(Workers(group_sizes=turns), Tasks(n_tasks), BidTable(micros))


def random_workers(rng, most=6, amounts=(0, 0.1, 0.2, 1, 1, 2, 3, 5.5)):
    workers, tasks, p = rng.integers(most + 1), rng.integers(1, most + 1), rng.random()
    return [
        {t: float(rng.choice(amounts)) for t in range(tasks) if rng.random() < p}
        for _ in range(workers)
    ]


def in_micros(workers):
    return [{task: to_micros(bid) for task, bid in bids.items()} for bids in workers]


def drawn(market, replication=0):
    """The market that this scenario data gives."""
    source, streams = (
        load({"market": market, "policies": ["oha"]}).points[0].market,
        Streams(0, replication),
    )
    return source.replication(streams).market


def events(market, policy, budget):
    replication = Replication(market, STREAMS)
    log = EventLog(replication)
    simulate(replication, policy, round(budget * UNIT), log)
    return log.frame().drop("value", "paid", "is_repeat")


def cheapest_by_size(workers):
    """By brute force, the least cost of each number of hires."""
    best = {}
    for choice in itertools.product(*([None, *bids] for bids in workers)):
        tasks = [task for task in choice if task is not None]
        if len(set(tasks)) == len(tasks):
            cost = sum(
                bids[task] for bids, task in zip(workers, choice, strict=True) if task is not None
            )
            best[len(tasks)] = min(cost, best.get(len(tasks), cost))
    return best


def brute_opt(workers, budget):
    return max((size, cost) for size, cost in cheapest_by_size(workers).items() if cost <= budget)


def until(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def cli(*args):
    """A command run in this process. Anything that would be a traceback is raised."""
    return CliRunner().invoke(app, list(map(str, args)), catch_exceptions=False)


def shell(*args, **options):
    """A command run in a new process."""
    return subprocess.run(
        [*COMMAND, *map(str, args)], capture_output=True, text=True, timeout=200, **options
    )
