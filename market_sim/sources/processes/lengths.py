"""Lengths of time: a number, or a law to draw them from."""

from typing import Annotated

import numpy as np
from numpy.random import Generator
from pydantic import Field

from market_sim.market.money import Floats
from market_sim.sources.processes.bids import Bids, check_plain, draw_many

Length = Annotated[float, Field(ge=0, le=1e15)] | Bids


def check_length(length: Length | None, key: str) -> None:
    if isinstance(length, Bids):
        check_plain(length, key)


def draw_lengths(length: Length, rng: Generator, count: int) -> Floats:
    if isinstance(length, Bids):
        return draw_many(length.fresh(), rng, count)
    return np.full(count, float(length))


def usual_length(length: Length) -> float:
    """About the mean, for estimates of size. A plug-in is not run for it, and counts as 0."""
    if isinstance(length, Bids) and not length.is_builtin():
        return 0
    return float(draw_lengths(length, np.random.default_rng(0), 200).mean())
