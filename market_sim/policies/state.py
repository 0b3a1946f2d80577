"""What a policy is shown: the state of the run, and tasks and quotes."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np

NO_OFFER = -math.inf

Money = TypeVar("Money", int, float)


class Task(NamedTuple):
    """A task, as the requester knows it."""

    number: int  # from 0
    name: str
    type: str | None  # where feasibility is by `skills`
    opens: float  # minus infinity if it was always open
    closes: float  # infinity if it never closes
    value: float
    estimate: float
    needs: int
    bidders: int  # the earlier workers who bid on it while it was open


class Quote(NamedTuple):
    """A worker's bid on a task, beside the requester's offer for it."""

    worker: str
    task: Task
    bid: float
    offer: float | None  # None if there is no offer, or none yet


class Viewer(Protocol):
    """Fetches the parts of a state that take time to work out, when they are read."""

    def bids(self, arrival: Any) -> tuple[float, ...]: ...

    def quotes(self, arrival: Any) -> tuple[Quote, ...]: ...

    def taken(self, arrival: Any) -> Task | None: ...

    def rng(self) -> np.random.Generator: ...


@dataclass(unsafe_hash=True)  # not frozen, which would triple the time that it takes to make
class Facts(Generic[Money]):
    """What every rule is told of the run, on either engine.

    With values, `low` and `high` are for a unit of value, as the price is.
    """

    budget: Money
    spent: Money
    budget_left: Money
    assigned: int  # tasks so far
    seen: int  # earlier arrivals
    time: float
    workers: float  # in all; only an expectation if there is a horizon
    tasks: int  # the hires that they need in all
    horizon: float | None
    low: Money
    high: Money
    to_come: float  # the turns still expected, this one included
    due: float | None
    top_value: float  # of any task


ExactState = Facts[int]  # money is in whole millionths


@dataclass(unsafe_hash=True)
class State(Facts[float]):
    """What the requester knows when a worker arrives. Money is in the market's unit.

    It is a snapshot: changing it changes nothing else.
    """

    _view: Viewer = field(repr=False, compare=False)
    _arrival: Any = field(repr=False, compare=False)

    @property
    def bids(self) -> tuple[float, ...]:
        """This worker's bids on open tasks, cheapest first.

        A price that depends on them is no posted price, and workers can steer it. With values, a
        `PricePolicy` sees each bid divided by its task's value.
        """
        return self._view.bids(self._arrival)

    @cached_property
    def quotes(self) -> tuple[Quote, ...]:
        """The same bids, each with its task and its offer."""
        return self._view.quotes(self._arrival)

    @property
    def taken(self) -> Task | None:
        """In `observe`: the task that the worker got, if any."""
        return self._view.taken(self._arrival)

    @property
    def rng(self) -> np.random.Generator:
        """The plug-in's own random stream, which the seed replays."""
        return self._view.rng()

    def __deepcopy__(self, memo: Any) -> Self:
        return self  # a copy would take the whole market along


class Observation(NamedTuple):
    """What came of an offer, in millionths. Without values, each value is 1.

    Values are in the unit of `market/valuation.py`.
    """

    bid: int  # the worker's lowest for a unit of value; NONE if it has none, or was sampled before
    value: float  # of that bid's task
    payment: int  # or NONE
    hired_value: float  # of the task that the worker got
    turns: float = 1.0  # how many of those in `state.to_come` such an arrival stands for
    weight: float = 1.0  # the share of those that this observation is of
