"""What a policy is, what it is told, and how a built-in one hands its rule to the engines."""

import copy
import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Protocol, Self

from pydantic import Field

from market_sim.core.component import Component
from market_sim.core.streams import Streams
from market_sim.engine.strategies import Quotes
from market_sim.market.choice import Choice
from market_sim.market.market import Market
from market_sim.market.money import NONE, Floats


class Setting(NamedTuple):
    """What a policy knows before the first arrival. Money is in millionths."""

    budget: int
    workers: float  # only an expectation, if there is a horizon
    tasks: int
    low: int
    high: int
    horizon: float | None
    streams: Streams
    # For an offline policy alone: all the bids, and the draws of `choice: random`.
    foresight: tuple[Market, Floats] | None = None


class Watch(NamedTuple):
    """An opening phase without offers, after which a rule is learnt from the bids seen."""

    arrivals: float  # it lasts while fewer than this many have come
    time: float  # and the time is at most this
    learn: Callable[[Market], "Rule"]


class Pricer(Protocol):
    """A policy at work in one run."""

    steady: bool  # whether the price can change only with a hire
    peeks: bool  # whether `offer` may look at the bids
    watch: Watch | None

    def offer(self, spent: int, hired: int, seen: int, time: float, bids: Quotes) -> int:
        """The price for this arrival, or NONE."""

    def notice(self, bids: Quotes, offer: int, payment: int, seen: int) -> None:
        """Learn what the arrival bid on open tasks, and its payment or NONE."""

    def fork(self) -> Self:
        """A copy that goes its own way."""


@dataclass
class Rule:
    """A built-in rule: kernels that both engines call, and the memory that they work on.

    `price(memory, spent, hired, seen, time)` gives millionths or NONE. A rule that learns has
    `observe(memory, bid, offer, payment, seen)`, where `bid` is the arrival's cheapest open one
    or NONE. The price of a rule without it may depend only on `spent`.
    """

    price: Callable[[Any, int, int, int, float], int]
    memory: tuple[Any, ...]
    observe: Callable[[Any, int, int, int, int], None] | None = None
    watch: Watch | None = None

    def __post_init__(self) -> None:
        self.steady, self.peeks = self.observe is None, False

    def offer(self, spent: int, hired: int, seen: int, time: float, bids: Quotes) -> int:
        return self.price(self.memory, spent, hired, seen, time)

    def notice(self, bids: Quotes, offer: int, payment: int, seen: int) -> None:
        if self.observe:
            self.observe(self.memory, bids[0][0] if bids else NONE, offer, payment, seen)

    def fork(self) -> Self:
        if self.steady:
            return self
        return replace(self, memory=type(self.memory)(*map(copy.copy, self.memory)))


class Policy(Component):
    """A price rule, with how hires are paid and how their task is chosen."""

    offline: ClassVar[bool] = False

    label: Annotated[str, Field(min_length=1, max_length=200)] | None = None
    """The policy's name in results and sweeps. Default: its kind."""
    payment: Literal["bid", "posted"] = "bid"
    """Whether a hire is paid its bid, or the offer."""
    choice: Choice = "cheapest"
    """Which qualifying task a hire gets: its cheapest, the lowest-numbered, or any."""

    @abstractmethod
    def pricer(self, setting: Setting) -> Pricer:
        """The policy, ready for a run's first arrival."""

    def proven_ratio(self, budget: int, low: int, high: int) -> float:
        """A proven bound on OPT / assigned in any market with bids in this range, or infinity."""
        return math.inf
