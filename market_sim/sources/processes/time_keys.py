"""How time matters: workers who wait, work that takes time, and work that is abandoned."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from market_sim.core.component import Settings
from market_sim.core.streams import Streams
from market_sim.core.units import days_in
from market_sim.market.market import Market
from market_sim.market.work import ByPair
from market_sim.sources.processes.lengths import (
    Length,
    check_length,
    draw_lengths,
    typical_lengths,
)
from market_sim.sources.processes.tasks import OneOrList

# A flat market draws for each of its pairs up to this many, or this many for each worker and hire.
FEWEST_DRAWS, DRAWS_EACH = 2**16, 16
LENGTH_KEYS = ("patience", "duration")

Moment = Annotated[float, Field(ge=-1e19, le=1e19)]


class TimeKeys(Settings):
    """The keys that generated markets and traces share. At their defaults, all is instant."""

    patience: Length = 0
    """How long a worker stays after arriving: a number, or a law from which each draws its own."""
    duration: Length = 0
    """How long work takes: a number, or a law from which each pair of worker and task draws."""
    dropout: Annotated[float, Field(ge=0, le=1)] = 0
    """The chance that a worker abandons a task that it was given."""

    due: Moment | None = None
    """The time after which nobody is hired. Work that ends after it is paid, but counts as late."""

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
        if self.due is not None:
            market = replace(market, work=market.work._replace(due=self.due))
        return market

    def with_laws(self, market: Market, capacity: OneOrList | None) -> Market:
        """The market, with what these keys and that one state, where a forecast could use it."""
        returns = market.waits and market.workers.capacities is not None
        if not returns and market.work.due is None:
            return market
        stated: dict[str, Any] = {}
        if capacity is not None:
            stated["capacities"] = np.atleast_1d(capacity)
        if self.patience != 0:
            stated["stays"] = typical_lengths(self.patience)
        if self.duration != 0:
            stated["durations"] = typical_lengths(self.duration)
        if self.dropout:
            stated["dropout"] = self.dropout
        outlook = market.outlook._replace(laws=market.outlook.laws._replace(**stated))
        return replace(market, outlook=outlook)


def _by_pair(market: Market, draw: Callable[[int], NDArray[Any]]) -> ByPair | None:
    if market.flat:
        hires = min(market.tasks.places, market.n_turns)
        enough = max(FEWEST_DRAWS, DRAWS_EACH * (market.rows + hires))
        return ByPair(draw(min(market.n_bids, enough)), market.n_tasks).unless_zero()
    workers = market.row_numbers()[market.bids.row_of_bid()]
    keys = np.sort(workers * market.n_tasks + market.bids.tasks)
    return ByPair(draw(len(keys)), market.n_tasks, keys).unless_zero()


def read_due(due: float | str | None, is_dated: bool, first_date: datetime | None) -> float | None:
    """On the market's clock. Raises ValueError if it is not written as the market's times are."""
    if due is None or not (is_dated or isinstance(due, str)):
        return due
    if not is_dated:
        raise ValueError(f"must be a number, since the market's times are not dates, not '{due}'")
    if first_date is None:  # the times are hours of a day, or lengths
        return float(days_in(str(due)))
    try:
        date = datetime.fromisoformat(due if isinstance(due, str) else "")
    except ValueError:
        example = f"{first_date:%Y-%m-%d} 17:00"
        raise ValueError(f"must be a date, as in '{example}', since the times are dates") from None
    if (date.tzinfo is None) != (first_date.tzinfo is None):
        zone = "needs a time zone, as in +01:00" if first_date.tzinfo else "takes no time zone"
        raise ValueError(f"{zone}, like the market's own times")
    return (date - first_date) / timedelta(days=1)
