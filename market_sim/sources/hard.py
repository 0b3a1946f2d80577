"""The paper's hard markets, in which bids fall step by step and then stop without warning."""

import math
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from market_sim.core.errors import KeyedError
from market_sim.core.streams import Streams
from market_sim.engine.strategies import Misreport, Mix
from market_sim.market.bid_table import BidTable
from market_sim.market.market import Market, Tasks, Workers
from market_sim.market.money import UNIT, Amount, to_micros
from market_sim.market.outlook import Outlook
from market_sim.sources.source import MarketSource, Size

_MOST_STEPS = 100_000
_MOST_WORKERS = 2**31 - 1


def _steps(bids: list[int], counts: list[int], depth: int, workers: int) -> Market:
    """The steps down to `depth`, padded to `workers` with the dearest bid."""
    runs = list(zip(bids[: depth + 1], counts, strict=False))
    if padding := workers - sum(counts[: depth + 1]):
        runs.append((bids[0], padding))
    run_bids, group_sizes = np.array(runs, np.int64).T.copy()
    outlook = Outlook(bid_range=(bids[-1], bids[0]))
    return Market(Workers(group_sizes=group_sizes), Tasks(workers), BidTable(run_bids), outlook)


def _size(source: MarketSource, workers: int, steps: int, off_bulk: float) -> Size:
    if isinstance(source.strategy, Mix | Misreport):
        return Size(workers, workers, workers)
    rows = min(workers, 2 * off_bulk) if source.order == "shuffled" else steps + 2
    return Size(workers, rows, 0)


class Halving(MarketSource):
    """The market of the paper's Figure 1: ever larger groups bid R, R/2, R/4 and so on."""

    kind = "halving"

    R: Annotated[int, Field(ge=2, le=2**27)]
    """The dearest bid, a power of two. There are 8R workers and as many tasks."""
    budget: Amount | None = None  # type: ignore[assignment]
    """The most that the requester may pay in all. Default: 2R."""
    depth: Annotated[int, Field(ge=1)] | None = None
    """How often bids halve. Default: drawn uniformly from 1 to log2 R."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.R.bit_count() != 1:
            raise KeyedError("R", f"must be a power of two, not {self.R}")
        if (self.depth or 0) >= self.R.bit_length():
            raise KeyedError("depth", f"can be at most log2 R = {self.R.bit_length() - 1}")
        return self

    def budget_micros(self) -> int:
        return to_micros(2 * self.R if self.budget is None else self.budget)

    def draw(self, streams: Streams) -> Market:
        steps = range(self.R.bit_length())
        depth = self.depth or int(streams("depth").integers(1, len(steps)))
        bids = [(self.R >> step) * UNIT for step in steps]
        return _steps(bids, [2 << step for step in steps], depth, 8 * self.R)

    def different_bids(self) -> int:
        return self.R.bit_length()

    def size(self) -> Size:
        return _size(
            self, 8 * self.R, self.R.bit_length(), 4 << self.depth if self.depth else 4 * self.R
        )


class Staircase(MarketSource):
    """The market of the paper's Theorem 3: bids fall by steps, each enough to use the budget."""

    kind = "staircase"
    budget_shapes_draw = True

    R: Annotated[float, Field(gt=1, le=1e12)]
    """The dearest bid. The last step is the first at or below 1."""
    eta: Annotated[float, Field(gt=0, le=0.999)]
    """Each step's bid is 1 − eta times the one before."""
    depth: Annotated[int, Field(ge=0)] | None = None
    """How many steps down are taken. Default: drawn as in the paper's appendix."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if math.log(self.R) / self.eta > _MOST_STEPS:
            asked = math.log(self.R) / self.eta
            raise KeyedError("eta", f"gives about {asked:,.0f} steps; the limit is {_MOST_STEPS:,}")
        if (self.depth or 0) >= len(self._bids):
            raise KeyedError("depth", f"can be at most {len(self._bids) - 1} with this R and eta")
        if (workers := sum(self._counts)) > _MOST_WORKERS:
            raise KeyedError("budget", f"gives {workers:,} workers; the limit is {_MOST_WORKERS:,}")
        return self

    @cached_property
    def _bids(self) -> list[int]:
        bids = [to_micros(self.R)]
        while bids[-1] > UNIT:
            bids.append(to_micros(self.R * (1 - self.eta) ** len(bids)))
        return bids

    @cached_property
    def _counts(self) -> list[int]:
        return [max(1, -(-self.budget_micros() // bid)) for bid in self._bids]

    def share_limit(self) -> float | None:
        """The most assigned / OPT that an online policy can expect, counting the padding.

        It treats hires as divisible, which is off by a share of at most R / budget.
        """
        if self.depth is not None or self.order != "given" or self.budget < 20 * self.R:
            return None
        return (2 + self.eta) / (len(self._bids) * self.eta + 1)

    def draw(self, streams: Streams) -> Market:
        depth = self.depth
        if depth is None:
            # Every depth has weight eta, and the deepest 1 more.
            weight = streams("depth").random() * (len(self._bids) * self.eta + 1)
            depth = min(int(weight / self.eta), len(self._bids) - 1)
        return _steps(self._bids, self._counts, depth, sum(self._counts))

    def different_bids(self) -> int:
        return len(self._bids)

    def size(self) -> Size:
        return _size(self, sum(self._counts), len(self._bids), sum(self._counts))
