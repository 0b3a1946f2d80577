"""Compiling ahead of a job."""

from collections.abc import Set
from contextlib import nullcontext

import numpy as np

from market_sim.core.streams import Streams
from market_sim.engine.play import can_compile, play_compiled, simulate
from market_sim.engine.replication import Replication
from market_sim.market.bid_table import BidTable
from market_sim.market.market import Market, Tasks, Workers
from market_sim.offline.oa.by_count import best_price, needs_bounds
from market_sim.offline.precompile import compiling_solvers
from market_sim.policies.best_online import BestOnline
from market_sim.scenario.scenario import Point
from market_sim.sources.order import shuffle_runs
from market_sim.sweeps.job import Job
from market_sim.sweeps.measures import Oracle
from market_sim.sweeps.oa_time import candidate_count


def warm_up(job: Job) -> None:
    """Compile or load the job's kernels once, before several processes would each do so."""
    tasks = Tasks(1)
    if all(point.market.has_values() for point in job.points):
        tasks = tasks.with_values(np.array([2]))
    bids = BidTable(np.array([2, 1]))
    if any(point.size.bids > point.size.rows for point in job.points):
        bids = BidTable(bids.amounts, np.arange(3), np.zeros(2, np.int32))
    market = Market(Workers(np.zeros(2)), tasks, bids)
    replication = Replication(market, Streams(0, 0))
    policies = (policy for point in job.points for policy in point.policies)
    built_in = {
        policy.kind: policy
        for policy in policies
        if policy.is_builtin() and isinstance(policy.choice, str)
        if not isinstance(policy, BestOnline)  # which plays only in a market of a known law
    }
    using_oa = built_in.keys() & {"oa", "rpa"}

    def play(kinds: Set[str]) -> None:
        for policy in (built_in[kind] for kind in sorted(kinds)):
            engine = play_compiled if job.compiled and can_compile(policy) else simulate
            engine(replication, policy, 1)

    with nullcontext() if bids.flat else compiling_solvers(bool(using_oa)):
        play(built_in.keys() - using_oa)
    play(using_oa)
    Oracle(market, 1).at(1)
    if not bids.flat:
        BidTable.of([0], [0], [1], 1)

    runs = Workers(group_sizes=np.ones(1000, np.int64))
    many = Market(runs, Tasks(1000), BidTable(np.arange(1000)))
    if using_oa and any(map(_has_many_prices, job.points)):
        best_price(many, 1)
    if any(point.market.kind in ("halving", "staircase") for point in job.points):
        shuffle_runs(many.head(2), replication.streams("order"))


def _has_many_prices(point: Point) -> bool:
    is_slow_to_count = point.size.bids > 100_000
    return is_slow_to_count or needs_bounds(candidate_count(point), int(point.size.rows))
