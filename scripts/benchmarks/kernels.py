"""OPT and the two engines, within one process."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

import market_sim as ms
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
from market_sim.engine.ledger import Outcome
from market_sim.engine.play import play_compiled, simulate
from market_sim.engine.replication import Replication
from market_sim.market.market import Market
from market_sim.market.money import MOST, UNIT
from market_sim.offline.opt import frontier
from market_sim.policies.oha import OHA
from market_sim.policies.pacing import Pacing
from market_sim.policies.policy import Policy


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
    yield faster("OPT, everyone hired, sparse 10,000; SciPy", ours, peer, "0.8×")

    market = draw(sparse(800) | {"feasibility": "all"})
    table = np.empty((800, 800))
    table[market.bids.row_of_bid(), market.bids.tasks] = market.bids.amounts // UNIT
    pairs, peer = best_of(5, lambda: linear_sum_assignment(table))
    answer, ours = _ours(market, MOST)
    agree(answer, (800, table[pairs].sum() * UNIT))
    yield faster("OPT, everyone hired, dense 800 × 800; SciPy", ours, peer, "aim 1×")


class Ramp(ms.PricePolicy):
    """The plug-in of the bundled scenario `plugin`."""

    start: float = 1.0

    def price(self, state: ms.State) -> float:
        behind = state.seen / state.workers - state.spent / state.budget
        return self.start * (1 + 10 * max(behind, 0))


@ms.compiled
class CompiledRamp(Ramp):
    pass


ARRIVALS = 20_000  # in each timing of an engine


def engines(folder: Path) -> Iterator[Line]:
    for workers in (200, 20_000):
        budget = workers * UNIT
        replications = [
            Replication(draw(sparse(workers), index), Streams(0, index))
            for index in range(ARRIVALS // workers)
        ]
        plays = {
            "oha": (simulate, OHA()),
            "pacing": (simulate, Pacing()),
            "plug-in": (simulate, Ramp()),
            "compiled oha": (play_compiled, OHA()),
            "compiled pacing": (play_compiled, Pacing()),
            "compiled plug-in": (play_compiled, CompiledRamp()),
        }
        bare, seconds, outcomes = math.inf, dict.fromkeys(plays, math.inf), {}
        for _ in range(12):  # in turns, since a shared machine's speed wanders
            bare = min(bare, bare_simpy(2 * ARRIVALS))  # so that it takes about as long
            for name, (engine, policy) in plays.items():
                play_all = partial(_play_all, engine, replications, policy, budget)
                outcomes[name], took = best_of(2, play_all)
                seconds[name] = min(seconds[name], took / ARRIVALS)

        plain = [peers.oha(as_dicts(r.market), budget, UNIT, 50 * UNIT) for r in replications]
        agree([(run.assigned, run.spent) for run in outcomes["oha"]], plain)
        for name in ("oha", "pacing", "plug-in"):
            agree(outcomes[name], outcomes[f"compiled {name}"])

        arrival = f"an arrival of {workers:,}"
        for name, title, target in (
            ("oha", "OHA", "at most 4×"),
            ("pacing", "`pacing`", "at most 4×"),
            ("plug-in", "A plug-in", "at most 6×"),
        ):
            yield slower(f"{title} on SimPy, {arrival}; bare SimPy", seconds[name], bare, target)
        yield faster(f"OHA compiled, {arrival}; bare SimPy", seconds["compiled oha"], bare, "20×")
        yield slower(
            f"The plug-in compiled, {arrival}; `pacing` compiled",
            seconds["compiled plug-in"],
            seconds["compiled pacing"],
            "at most 3×",
        )


def _play_all(
    engine: Callable[..., Outcome], replications: list[Replication], policy: Policy, budget: int
) -> list[Outcome]:
    return [engine(replication, policy, budget) for replication in replications]
