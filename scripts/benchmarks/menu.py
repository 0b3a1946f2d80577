"""How the time of the policy `menu` grows with the workers."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.measure import Line, best_of, draw, slower, sparse
from market_sim.core.streams import Streams
from market_sim.engine.play import simulate
from market_sim.engine.replication import Replication
from market_sim.market.money import UNIT
from market_sim.policies.menu.policy import LearntMenu

PRODUCT = {
    "kind": "product",
    "level": {"kind": "uniform", "low": 1, "high": 1.5},
    "difficulty": {"kind": "lognormal", "sigma": 1, "median": 3, "low": 0.1, "high": 100},
}


def menu(folder: Path) -> Iterator[Line]:
    few, many = _seconds(2_000), _seconds(20_000)
    yield slower("`menu` with 20,000 workers of 10 bids; 2,000", many, few, "at most 15×")


def _seconds(workers: int) -> float:
    replication = Replication(draw(sparse(workers) | {"bids": PRODUCT}), Streams(0, 0))
    return best_of(3, partial(simulate, replication, LearntMenu(), workers * UNIT))[1]
