"""How time matters: workers who wait, work that takes time, and work that is abandoned."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from market_sim.core.component import Settings
from market_sim.core.streams import Streams
from market_sim.market.market import Market
from market_sim.market.work import ByPair
from market_sim.sources.processes.lengths import Length, check_length, draw_lengths

# A flat market draws for each of its pairs up to this many, or this many for each worker and hire.
FEWEST_DRAWS, DRAWS_EACH = 2**16, 16
LENGTH_KEYS = ("patience", "duration")


class TimeKeys(Settings):
    """The keys that generated markets and traces share. At their defaults, all is instant."""

    patience: Length = 0
    """How long a worker stays after arriving: a number, or a law from which each draws its own."""
    duration: Length = 0
    """How long work takes: a number, or a law from which each pair of worker and task draws."""
    dropout: Annotated[float, Field(ge=0, le=1)] = 0
    """The chance that a worker abandons a task that it was given."""

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        check_length(self.patience, "patience")
        check_length(self.duration, "duration")
        return self

    def with_time_keys(self, market: Market, streams: Streams) -> Market:
        """The market, with what these keys draw."""
        if self.patience != 0:
            stays = draw_lengths(self.patience, streams("patience"), market.rows)
            market = market.with_stays(stays)
        if self.duration != 0:
            durations = _by_pair(market, partial(draw_lengths, self.duration, streams("duration")))
            market = replace(market, work=market.work._replace(durations=durations))
        if self.dropout:
            rng = streams("dropout")
            dropouts = _by_pair(market, lambda count: rng.random(count) < self.dropout)
            market = replace(market, work=market.work._replace(dropouts=dropouts))
        return market


def _by_pair(market: Market, draw: Callable[[int], NDArray[Any]]) -> ByPair | None:
    if market.flat:
        hires = min(market.tasks.places, market.arrivals)
        enough = max(FEWEST_DRAWS, DRAWS_EACH * (market.rows + hires))
        return ByPair(draw(min(market.n_bids, enough)), market.n_tasks).unless_zero()
    workers = market.row_numbers()[market.bids.row_of_bid()]
    keys = np.sort(workers * market.n_tasks + market.bids.tasks)
    return ByPair(draw(len(keys)), market.n_tasks, keys).unless_zero()
