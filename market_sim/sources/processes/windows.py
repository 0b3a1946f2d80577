"""When tasks open and close."""

from abc import abstractmethod
from typing import Annotated, Self

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from market_sim.core.component import Component
from market_sim.core.errors import RunError, check_range
from market_sim.market.market import OpenTimes
from market_sim.market.money import Floats

Time = Annotated[float, Field(ge=0)]


class Windows(Component):
    """A rule for when each task can be assigned. A plug-in overrides `draw`."""

    @abstractmethod
    def draw(self, rng: Generator, tasks: int, span: float) -> tuple[ArrayLike, ArrayLike]:
        """When each task opens, and closes. `span` is the horizon, or the last arrival's time."""

    def open_share(self, span: float) -> float:
        """The share of tasks open at a time, at most, for estimates of size."""
        return 1

    def checked(self, rng: Generator, tasks: int, span: float) -> OpenTimes:
        opens, closes = (np.array(ends, np.float64) for ends in self.draw(rng, tasks, span))
        if not (
            opens.shape == closes.shape == (tasks,)
            and ((opens <= closes) & (opens < np.inf) & (closes > -np.inf)).all()
        ):
            name = type(self).__name__
            raise RunError(f"{name}.draw must give {tasks} opening times, and no earlier closings")
        return OpenTimes(opens, closes)


class Deadlines(Windows):
    """Every task is open from the start, and closes at a uniformly drawn time."""

    kind = "deadlines"

    low: Time
    """The shortest time that a task stays open."""
    high: Time
    """The longest."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_range(self.low, self.high)
        return self

    def draw(self, rng: Generator, tasks: int, span: float) -> tuple[Floats, Floats]:
        return np.zeros(tasks), rng.uniform(self.low, self.high, tasks)


class Rolling(Deadlines):
    """Tasks open at uniformly drawn times while workers arrive, and each stays for a while."""

    kind = "rolling"

    def draw(self, rng: Generator, tasks: int, span: float) -> tuple[Floats, Floats]:
        opens = rng.random(tasks) * span
        return opens, opens + rng.uniform(self.low, self.high, tasks)

    def open_share(self, span: float) -> float:
        return min(1, (self.low + self.high) / 2 / span) if span else 1
