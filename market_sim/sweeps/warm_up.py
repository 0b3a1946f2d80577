"""Compiling ahead of a job."""

import numpy as np

from market_sim.core.streams import Streams
from market_sim.engine.play import can_compile, play_compiled, simulate
from market_sim.engine.replication import Replication
from market_sim.market.bid_table import BidTable
from market_sim.market.market import Market, Tasks, Workers
from market_sim.offline.oa.by_count import best_price
from market_sim.sources.order import shuffle_runs
from market_sim.sweeps.job import Job
from market_sim.sweeps.measures import Oracle


def warm_up(job: Job) -> None:
    """Compile or load the kernels once, before several processes would each do so."""
    tasks = Tasks(1)
    if all(point.market.has_values() for point in job.points):
        tasks = tasks.with_values(np.array([2]))
    market = Market(Workers(np.zeros(2)), tasks, BidTable.of([0, 1], [0, 0], [2, 1], 2))
    replication = Replication(market, Streams(0, 0))
    Oracle(market, 1).at(1)
    has_capacities = any(point.data["market"].get("capacity", 1) != 1 for point in job.points)
    if has_capacities or "needs" in job.features:
        Oracle(market.with_workers(copies=np.full(2, 2)), 1)
    policies = (policy for point in job.points for policy in point.policies)
    built_in = {
        policy.kind: policy
        for policy in policies
        if policy.is_builtin() and isinstance(policy.choice, str)
    }
    for policy in built_in.values():
        engine = play_compiled if job.compiled and can_compile(policy) else simulate
        engine(replication, policy, 1)
    if max(point.size.rows for point in job.points) > 100:
        runs = Workers(copies=np.ones(1000, np.int64))
        many = Market(runs, Tasks(1000), BidTable(np.arange(1000)))
        if built_in.keys() & {"oa", "rpa"}:
            best_price(many, 1)
        if any(point.market.kind in ("halving", "staircase") for point in job.points):
            shuffle_runs(many.head(2), replication.streams("order"))
