"""OPT and the two engines, within one process."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from benchmarks import peers
from benchmarks.measure import (
    Line,
    agree,
    as_dicts,
    bare_simpy,
    best_of,
    draw,
    faster,
    slower,
    sparse,
)
from market_sim.core.streams import Streams
from market_sim.engine.play import play_compiled, simulate
from market_sim.engine.replication import Replication
from market_sim.market.market import Market
from market_sim.market.money import MOST, UNIT
from market_sim.offline.opt import frontier
from market_sim.policies.oha import OHA


def _ours(market: Market, budget: int) -> tuple[tuple[int, int], float]:
    return best_of(5, lambda: frontier(market, budget).at(budget))


def _flow(market: Market, budget: int) -> tuple[tuple[int, int], float]:
    arrays = (market.bids.row_of_bid(), market.bids.tasks, market.bids.amounts)
    return best_of(5 if market.rows < 1000 else 1, lambda: peers.flow_opt(*arrays, budget))


def opt(folder: Path) -> Iterator[Line]:
    cases = [(200, "uniform_int", 20, "15×")]
    cases += [(n, bids, 1, "50×") for n in (10**4, 10**5) for bids in ("uniform_int", "uniform")]
    for workers, bids, markets, target in cases:
        times = np.zeros(2)
        for replication in range(markets):
            market = draw(sparse(workers, bids), replication)
            ours, peer = _ours(market, workers * UNIT), _flow(market, workers * UNIT)
            agree(ours[0], peer[0])
            times += ours[1], peer[1]
        kind = "whole" if bids == "uniform_int" else "continuous"
        yield faster(f"OPT, {workers:,} workers, {kind} bids; OR-Tools", *times / markets, target)


def everyone(folder: Path) -> Iterator[Line]:
    # SciPy needs a market in which everyone can be matched.
    markets = (draw(sparse(10**4), replication) for replication in range(100))
    market = next(m for m in markets if frontier(m, MOST).at(MOST)[0] == m.rows)
    costs = csr_array(
        (
            market.bids.amounts // UNIT,
            market.bids.tasks.copy(),
            market.bids.starts.astype(np.int32),
        ),
        dtype=float,
    )
    costs.sort_indices()
    pairs, peer = best_of(5, lambda: min_weight_full_bipartite_matching(costs))
    answer, ours = _ours(market, MOST)
    agree(answer, (market.rows, costs[pairs].sum() * UNIT))
    yield faster("OPT, everyone hired, sparse 10,000; SciPy", ours, peer, "aim 1×")

    market = draw(sparse(800) | {"feasibility": "all"})
    table = np.empty((800, 800))
    table[market.bids.row_of_bid(), market.bids.tasks] = market.bids.amounts // UNIT
    pairs, peer = best_of(5, lambda: linear_sum_assignment(table))
    answer, ours = _ours(market, MOST)
    agree(answer, (800, table[pairs].sum() * UNIT))
    yield faster("OPT, everyone hired, dense 800 × 800; SciPy", ours, peer, "aim 1×")


def engines(folder: Path) -> Iterator[Line]:
    policy = OHA()
    for workers in (200, 20_000):
        count, budget = 100_000 // workers, workers * UNIT
        stages = [
            Replication(draw(sparse(workers), index), Streams(0, index)) for index in range(count)
        ]
        plain = [peers.oha(as_dicts(stage.market), budget, UNIT, 50 * UNIT) for stage in stages]
        for name, engine, line, target in (
            ("SimPy engine", simulate, slower, "at most 5×"),
            ("Compiled replay", play_compiled, faster, "20×"),
        ):
            bare = time = math.inf
            for _ in range(5):  # in turns, since a shared machine's speed wanders
                runs, took = best_of(2, lambda: [engine(s, policy, budget) for s in stages])  # noqa: B023
                bare, time = min(bare, bare_simpy(100_000)), min(time, took)
            agree([run[:2] for run in runs], plain)
            yield line(
                f"{name}, an arrival of {workers:,}; bare SimPy", time / 100_000, bare, target
            )
