"""When tasks open and close."""

from abc import abstractmethod
from typing import Annotated, Self

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from market_sim.core.component import Component
from market_sim.core.errors import KeyedError, RunError, check_range
from market_sim.market.market import OpenTimes
from market_sim.market.money import Floats
from market_sim.market.times import Grid, to_floats
from market_sim.sources.processes.arrivals import Rate
from market_sim.sources.processes.lengths import Length, check_length, draw_lengths, usual_length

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
    """Every task is open from the start, and closes after a while."""

    kind = "deadlines"

    low: Time | None = None
    """The shortest time that a task stays open, where that is uniformly drawn."""
    high: Time | None = None
    """The longest."""
    stay: Length | None = None
    """In place of those two: how long a task stays open, as a number or a law."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key, end in {"low": self.low, "high": self.high}.items():
            if end is None and self.stay is None:
                raise KeyedError(key, "is missing; give `low` and `high`, or `stay`")
            if end is not None and self.stay is not None:
                raise KeyedError("stay", "takes the place of `low` and `high`; remove those")
        check_range(self.low, self.high)
        check_length(self.stay, "stay")
        return self

    def draw(self, rng: Generator, tasks: int, span: float) -> tuple[Floats, Floats]:
        return np.zeros(tasks), self._stays(rng, tasks)

    def _stays(self, rng: Generator, tasks: int) -> Floats:
        if self.stay is None:
            return rng.uniform(self.low or 0, self.high or 0, tasks)
        return draw_lengths(self.stay, rng, tasks)


class Rolling(Deadlines):
    """Tasks open at random times, and each stays for a while."""

    kind = "rolling"

    rate: Rate | None = None
    """Tasks that open in a unit of time, on average. Default: all open while workers arrive."""

    def draw(self, rng: Generator, tasks: int, span: float) -> tuple[Floats, Floats]:
        if self.rate is None:
            opens = rng.random(tasks) * span
        else:
            opens = rng.standard_exponential(tasks).cumsum() / self.rate
        # On a grid that is coarser than the market's, a task closes exactly its stay later.
        grid = Grid.usual(10 * opens.max(initial=span))
        opens = to_floats(grid.all_exact(opens.data))
        return opens, opens + self._stays(rng, tasks)

    def share_met(self, patience: float, span: float, tasks: int) -> float:
        """The share of the tasks that are open during one worker's stay."""
        stay = ((self.low or 0) + (self.high or 0)) / 2
        if self.stay is not None:
            stay = usual_length(self.stay)
        span = max(span, tasks / self.rate) if self.rate else span
        return min(1, (stay + patience) / span) if span else 1
