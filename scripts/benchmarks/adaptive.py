"""The time of the policy `adaptive` for an arrival, in a small market and a large one."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.measure import Line, best_of, draw, slower, sparse
from market_sim.core.streams import Streams
from market_sim.engine.compiled.replay import replay
from market_sim.engine.replication import Replication
from market_sim.market.money import UNIT
from market_sim.policies.adaptive import Adaptive


def adaptive(folder: Path) -> Iterator[Line]:
    few, many = _seconds_an_arrival(2_000), _seconds_an_arrival(200_000)
    yield slower("`adaptive` compiled, an arrival of 200,000; of 2,000", many, few, "at most 2×")


def _seconds_an_arrival(workers: int) -> float:
    replication = Replication(draw(sparse(workers)), Streams(0, 0))
    _, seconds = best_of(5, partial(replay, replication, Adaptive(), workers * UNIT))
    return seconds / workers
