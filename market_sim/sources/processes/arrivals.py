"""When workers arrive."""

import math
from abc import abstractmethod
from decimal import Decimal
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from market_sim.core.component import Component
from market_sim.core.errors import KeyedError, RunError
from market_sim.core.limits import MARKET_BYTES
from market_sim.core.streams import Streams
from market_sim.market.money import Floats, Ints
from market_sim.market.outlook import Pace
from market_sim.market.times import up_to

Rate = Annotated[float, Field(ge=1e-12, le=1e12)]

_TRIALS = 200  # draws from which a plug-in's expected number of workers is estimated
_STEPS = np.linspace(0, 1, 257)  # of a span, at which a rate that may vary is measured
_MOST_CORNERS = 10_000


class Arrivals(Component):
    """An arrival process. A plug-in overrides `times`."""

    @abstractmethod
    def times(self, rng: Generator, workers: int) -> ArrayLike:
        """The arrival times of the first `workers` workers, in order."""

    def expected(self, horizon: float) -> float:
        """The mean number of arrivals up to `horizon`. By default, a seeded estimate."""
        return float(_trials(self, horizon)[:, -1].mean())

    @cached_property
    def _estimates(self) -> dict[float, Ints]:
        return {}

    def checked(self, rng: Generator, workers: int) -> Floats:
        times = np.array(self.times(rng, workers), np.float64)
        if not self.is_builtin() and (
            times.shape != (workers,) or not np.isfinite(times).all() or (np.diff(times) < 0).any()
        ):
            name = type(self).__name__
            raise RunError(f"{name}.times must give {workers} finite times in order, not {times}")
        return times

    def until(self, streams: Streams, horizon: float, guess: int) -> Floats:
        """The arrivals up to and including `horizon`."""
        guess, last = guess + 1, up_to(horizon)
        while (times := self.checked(streams("arrivals"), guess))[-1] <= last:
            guess *= 2
            if guess > MARKET_BYTES // 100:
                raise RunError(f"{type(self).__name__}.times does not reach the horizon {horizon}")
        return times[: np.searchsorted(times, last, side="right")]


def _trials(process: Arrivals, horizon: float) -> Ints:
    """In each of some seeded draws, the arrivals by the end of each of many equal steps."""
    if horizon not in process._estimates:
        counts = [np.array([100])]
        for trial in range(_TRIALS):
            times = process.until(Streams(0, trial), horizon, 2 * int(counts[-1][-1]))
            counts.append(times.searchsorted(_STEPS * up_to(horizon), side="right"))
        process._estimates[horizon] = np.array(counts[1:])
    return process._estimates[horizon]


class Poisson(Arrivals):
    """Independent arrivals at a constant rate."""

    kind = "poisson"

    rate: Rate = 1
    """Workers a unit of time, on average."""

    def times(self, rng: Generator, workers: int) -> Floats:
        times: Floats = rng.standard_exponential(workers).cumsum() / self.rate
        return times

    def expected(self, horizon: float) -> float:
        return self.rate * horizon


class Regular(Arrivals):
    """Evenly spaced arrivals, the first at time 1 / rate."""

    kind = "regular"

    rate: Rate = 1
    """Workers a unit of time."""

    def times(self, rng: Generator, workers: int) -> Floats:
        count, length = Decimal(repr(self.rate)).as_integer_ratio()  # so that 21 / 0.7 is 30
        return np.arange(1, workers + 1) * float(length) / float(count)

    def expected(self, horizon: float) -> float:
        return math.floor(self.rate * up_to(horizon))


class Daily(Arrivals):
    """Independent arrivals at a rate that varies over the day, and repeats each day."""

    kind = "daily"

    rates: tuple[Annotated[float, Field(ge=0, le=1e12)], ...]
    """Workers a unit of time in each of the day's equal parts."""
    period: Annotated[float, Field(gt=0)] = 24
    """The length of a day."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not any(self.rates):
            raise KeyedError("rates", "needs a rate above 0")
        return self

    def _by_then(self) -> Floats:
        """The arrivals expected by the start of each part, and by the end of the day."""
        return np.cumsum(np.array([0, *self.rates]) * (self.period / len(self.rates)))

    def times(self, rng: Generator, workers: int) -> Floats:
        by_then = self._by_then()
        days, rest = np.divmod(rng.standard_exponential(workers).cumsum(), by_then[-1])
        part = np.searchsorted(by_then, rest, side="right") - 1
        within = (rest - by_then[part]) / np.diff(by_then)[part]
        times: Floats = (days + (part + within) / len(self.rates)) * self.period
        return times

    def expected(self, horizon: float) -> float:
        by_then = self._by_then()
        days, rest = divmod(horizon, self.period)
        clock = np.linspace(0, self.period, len(by_then))
        return float(days * by_then[-1] + np.interp(rest, clock, by_then))


class Bursts(Arrivals):
    """Groups of workers that arrive together, at independent times."""

    kind = "bursts"

    rate: Rate = 1
    """Workers a unit of time, on average."""
    size: Annotated[float, Field(ge=1, le=1e9)]
    """The mean size of a group. Sizes are geometric."""

    def times(self, rng: Generator, workers: int) -> Floats:
        wait, lead = rng.random((workers, 2)).T
        leads = lead < 1 / self.size
        leads[:1] = True
        times: Floats = (-np.log1p(-wait) * leads).cumsum() * (self.size / self.rate)
        return times

    def expected(self, horizon: float) -> float:
        return self.rate * horizon


def pace_of(process: Arrivals, span: float) -> Pace:
    """How arrivals are spread up to this time. It has only two points if their rate is constant."""
    shares, leeway = _STEPS, 1.0  # a whole count may lag its rate by one worker
    if isinstance(process, Daily):
        if (parts := span * len(process.rates) / process.period) < _MOST_CORNERS:
            shares = np.append(np.arange(math.ceil(round(parts, 9))) / parts, 1)
        workers, leeway = np.array([process.expected(span * share) for share in shares]), 0
    elif process.is_builtin():
        shares, workers = np.array([0.0, 1.0]), np.array([0, process.expected(span)])
    elif type(process).expected is not Arrivals.expected:
        workers = np.array([0, *(process.expected(span * share) for share in shares[1:])])
    else:
        trials = _trials(process, span)
        workers, leeway = trials.mean(axis=0), 1 + 4 * trials[:, -1].std() / _TRIALS**0.5
    if np.abs(workers - shares * workers[-1]).max() <= leeway + 1e-9 * workers[-1]:
        return Pace(shares[[0, -1]], np.array([0, workers[-1]], np.float64))
    return Pace(shares, workers)
