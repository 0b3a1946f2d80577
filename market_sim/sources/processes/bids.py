"""What tasks cost workers."""

import math
from abc import abstractmethod
from typing import Annotated, Literal, Self

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from market_sim.core.component import Component
from market_sim.core.errors import KeyedError, RunError, check_range
from market_sim.market.money import (
    LARGEST,
    Amount,
    Floats,
    Ints,
    PositiveAmount,
    array_to_micros,
    to_micros,
)
from market_sim.sources.processes.feasibility import Pairs, one_each

Whole = Annotated[int, Field(ge=0, le=10**12)]


class Bids(Component):
    """A process for bids. A plug-in overrides `draw`, and may state its range."""

    per: Literal["task", "worker"] = "task"
    """Whether a worker draws anew for each task, or once for all its tasks."""

    @abstractmethod
    def draw(self, rng: Generator, pairs: Pairs) -> ArrayLike:
        """One bid for each pair."""

    def stated_range(self) -> tuple[float, float] | None:
        """The least and the most that can be drawn, which policies are told."""
        return None

    def same_for_all_tasks(self) -> bool:
        return self.per == "worker"

    def needs_distance(self) -> bool:
        return False

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        low, high = self.stated_range() or (0, 0)
        check_range(low, high)
        if not 0 <= low <= high <= LARGEST:
            raise ValueError(f"bids could run from {low:g} to {high:g}; they must be 0 to 1e12")
        if self.needs_distance() and self.per == "worker":
            raise KeyedError("per", "bids from distance differ from task to task")
        return self

    def stated_micros(self) -> tuple[int, int] | None:
        stated = self.stated_range()
        return stated and (to_micros(stated[0]), to_micros(stated[1]))

    def amounts(self, rng: Generator, pairs: Pairs) -> Floats:
        """`draw`, with `per` applied and a plug-in's answer checked."""
        if self.per == "worker" and len(pairs.times):
            return self._drawn(rng, one_each(pairs.times, pairs.span))[pairs.worker]
        return self._drawn(rng, pairs)

    def _drawn(self, rng: Generator, pairs: Pairs) -> Floats:
        drawn = np.asarray(self.draw(rng, pairs))
        if not self.is_builtin():
            low, high = self.stated_range() or (0, LARGEST)
            name = type(self).__name__
            if drawn.shape != (len(pairs),) or drawn.dtype.kind not in "iuf":
                raise RunError(f"{name}.draw must give {len(pairs)} numbers, not {drawn!r}")
            if len(wrong := drawn[~((low <= drawn) & (drawn <= high))]):
                raise RunError(f"{name}.draw gave {wrong[0]}, outside {low:g} to {high:g}")
        return drawn

    def checked(self, rng: Generator, pairs: Pairs) -> Ints:
        return array_to_micros(self.amounts(rng, pairs))


class Constant(Bids):
    """The same bid from everyone."""

    kind = "constant"

    value: Amount
    """The bid."""

    def draw(self, rng: Generator, pairs: Pairs) -> Floats:
        return np.full(len(pairs), self.value)

    def stated_range(self) -> tuple[float, float]:
        return self.value, self.value

    def same_for_all_tasks(self) -> bool:
        return True


class Uniform(Bids):
    """Any amount in a range, equally likely."""

    kind = "uniform"

    low: Amount
    """The least bid."""
    high: Amount
    """The greatest bid."""

    def draw(self, rng: Generator, pairs: Pairs) -> ArrayLike:
        return rng.uniform(self.low, self.high, len(pairs))

    def stated_range(self) -> tuple[float, float]:
        return self.low, self.high


class UniformInt(Uniform):
    """Any whole number in a range, equally likely."""

    kind = "uniform_int"

    low: Whole
    """The least bid."""
    high: Whole
    """The greatest bid."""

    def draw(self, rng: Generator, pairs: Pairs) -> Ints:
        return rng.integers(self.low, self.high, len(pairs), endpoint=True)


class Lognormal(Uniform):
    """A lognormal law cut off at its bounds, with no weight piled on them."""

    kind = "lognormal"

    median: PositiveAmount
    """The median before the cut: exp(mu)."""
    sigma: Annotated[float, Field(ge=1e-6, le=100)]
    """The standard deviation of the bid's logarithm before the cut."""

    def draw(self, rng: Generator, pairs: Pairs) -> Floats:
        from scipy.special import log_ndtr, ndtri_exp

        ends = [
            math.log(max(end, 1e-300) / self.median) / self.sigma for end in (self.low, self.high)
        ]
        # Invert the law in logarithms and in the lower tail, where floats keep their precision.
        side = -1 if ends[0] > 0 else 1
        least, most = sorted(log_ndtr(side * end) for end in ends)
        share = np.log1p(rng.random(len(pairs)) * math.expm1(least - most))
        bids: Floats = self.median * np.exp(self.sigma * side * ndtri_exp(most + share))
        return bids.clip(self.low, self.high)


class Exponential(Bids):
    """The exponential law, which has no greatest value. It suits lengths of time."""

    kind = "exponential"

    mean: Annotated[float, Field(ge=0, le=1e10)]
    """The mean."""

    def draw(self, rng: Generator, pairs: Pairs) -> Floats:
        return self.mean * rng.standard_exponential(len(pairs))


class Product(Bids):
    """The worker's level times the task's difficulty."""

    kind = "product"

    level: Bids
    """Drawn once for each worker."""
    difficulty: Bids
    """Drawn once for each task."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.per == "worker":
            raise KeyedError("per", "difficulty differs from task to task")
        _check_distribution(self.level, "level")
        _check_distribution(self.difficulty, "difficulty")
        return self

    def draw(self, rng: Generator, pairs: Pairs) -> Floats:
        for_workers, for_tasks = rng.spawn(2)
        levels = draw_many(self.level, for_workers, pairs.worker.max(initial=-1) + 1)
        difficulties = draw_many(self.difficulty, for_tasks, pairs.task.max(initial=-1) + 1)
        return _within_limit(levels[pairs.worker] * difficulties[pairs.task])

    def stated_range(self) -> tuple[float, float] | None:
        level, difficulty = self.level.stated_range(), self.difficulty.stated_range()
        return level and difficulty and (level[0] * difficulty[0], level[1] * difficulty[1])


class Distance(Bids):
    """A fee plus a rate for the way to the task. Needs `spatial` feasibility."""

    kind = "distance"

    fee: Amount
    """The bid for a task at the worker's door."""
    rate: Amount
    """What each unit of distance adds."""
    high: Amount
    """The greatest bid; longer ways cost this."""

    def draw(self, rng: Generator, pairs: Pairs) -> Floats:
        if pairs.distance is None:
            raise RunError("bids from distance need a feasibility that gives distances")
        return np.minimum(self.fee + self.rate * pairs.distance, self.high)

    def stated_range(self) -> tuple[float, float]:
        return self.fee, self.high

    def needs_distance(self) -> bool:
        return True


class Drift(Bids):
    """Another process, times a factor that moves over the time that workers arrive."""

    kind = "drift"

    base: Bids
    """The bids before the factor."""
    start: Amount = 1
    """The factor at time 0."""
    end: Amount
    """The factor at the horizon, or at the last arrival."""
    via: tuple[Amount, ...] = ()
    """Factors to pass through between `start` and `end`, evenly spaced in time."""
    steps: bool = False
    """Whether each factor holds for an equal time and then jumps. Otherwise it moves steadily."""

    def draw(self, rng: Generator, pairs: Pairs) -> Floats:
        progress = pairs.times[pairs.worker] / (pairs.span or 1)
        return _within_limit(self.base.amounts(rng, pairs) * self._factor_at(progress))

    def _factor_at(self, progress: Floats) -> Floats:
        factors = np.array((self.start, *self.via, self.end), np.float64)
        if self.steps:
            jumps = np.arange(1, len(factors)) / len(factors)
            return factors[jumps.searchsorted(progress)]
        return np.interp(progress, np.linspace(0, 1, len(factors)), factors)

    def stated_range(self) -> tuple[float, float] | None:
        base, factors = self.base.stated_range(), (self.start, *self.via, self.end)
        return base and (base[0] * min(factors), base[1] * max(factors))

    def same_for_all_tasks(self) -> bool:
        return self.per == "worker" or self.base.same_for_all_tasks()

    def needs_distance(self) -> bool:
        return self.base.needs_distance()


def draw_many(law: Bids, rng: Generator, count: int) -> Floats:
    """Draws from a plain distribution, which belong to no worker or task."""
    each = np.arange(count)
    return law.amounts(rng, Pairs(each, each)).astype(np.float64)


def check_plain(law: Bids, key: str) -> None:
    """Refuse a law that makes sense only for bids."""
    _check_distribution(law, key)
    if law.per != "task":
        raise KeyedError(key, "takes no `per`, which is for bids")


def _check_distribution(law: Bids, key: str) -> None:
    if law.needs_distance() or isinstance(law, Drift | Product):
        raise KeyedError(key, f"must be a plain distribution, not '{law.kind}'")


def _within_limit(bids: Floats) -> Floats:
    if bids.max(initial=0) > LARGEST:
        raise RunError(f"a bid of {bids.max():g} was drawn, and the limit is 1e12")
    return bids
