"""Lengths of time: a number, or a law to draw them from."""

from typing import Annotated

import numpy as np
from numpy.random import Generator
from pydantic import Field

from market_sim.core.units import to_days
from market_sim.market.money import Floats
from market_sim.sources.processes.bids import Bids, Constant, Exponential, check_plain, draw_many
from market_sim.sources.processes.feasibility import Pairs

LONGEST = 1e15
Length = Annotated[float, Field(ge=0, le=LONGEST)] | Bids


class InUnits(Bids):
    """A length that was written with units. Its law draws in one unit, and it gives days."""

    law: Bids
    unit: str
    written: str | dict[str, str]  # the whole length, or those of its keys that name a unit

    def draw(self, rng: Generator, pairs: Pairs) -> Floats:
        return to_days(self.law.amounts(rng, pairs).astype(np.float64), self.unit)


def _bare(length: Length) -> Length:
    return length.law if isinstance(length, InUnits) else length


def is_drawn(length: Length) -> bool:
    """Whether it can differ from one replication to the next."""
    law = _bare(length)
    return isinstance(law, Bids) and not isinstance(law, Constant)


def is_always_zero(length: Length) -> bool:
    if isinstance(length, Exponential):
        return length.mean == 0
    return length.stated_range() == (0, 0) if isinstance(length, Bids) else length == 0


def check_length(length: Length | None, key: str) -> None:
    if length is not None and isinstance(law := _bare(length), Bids):
        check_plain(law, key)


def draw_lengths(length: Length, rng: Generator, count: int) -> Floats:
    if isinstance(length, Bids):
        return draw_many(length.fresh(), rng, count)
    return np.full(count, float(length))


def usual_length(length: Length) -> float:
    """About the mean, for estimates of size. A plug-in is not run for it, and counts as 0."""
    if isinstance(law := _bare(length), Bids) and not law.is_builtin():
        return 0
    return float(draw_lengths(length, np.random.default_rng(0), 200).mean())


def typical_lengths(length: Length) -> Floats:
    """Equally likely values, rising, that stand for the law."""
    if not is_drawn(length):
        return draw_lengths(length, np.random.default_rng(0), 1)
    drawn = np.sort(draw_lengths(length, np.random.default_rng(0), 4096))
    return drawn.reshape(-1, 16).mean(axis=1)  # type: ignore[no-any-return]
