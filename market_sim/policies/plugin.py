"""Policies that users write."""

import copy
import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Self

import numpy as np

from market_sim.core.errors import RunError
from market_sim.engine.strategies import Quotes
from market_sim.market.money import LARGEST, NONE, UNIT, to_micros
from market_sim.policies.policy import Policy, Setting, Watch

NO_OFFER = -math.inf


@dataclass(frozen=True)
class State:
    """What the requester knows when a worker arrives. Money is in the market's unit."""

    budget: float
    spent: float
    budget_left: float
    assigned: int  # tasks so far
    seen: int  # earlier arrivals
    time: float
    workers: float  # in all; only an expectation if there is a horizon
    tasks: int
    horizon: float | None
    low: float
    high: float
    _quotes: tuple[tuple[int, int], ...] = field(repr=False)
    _rng: Callable[[], np.random.Generator] = field(repr=False)

    @property
    def bids(self) -> tuple[float, ...]:
        """This worker's bids on open tasks, cheapest first.

        A price that depends on them is no posted price, and workers can steer it.
        """
        return tuple(bid / UNIT for bid, _ in self._quotes)

    @property
    def rng(self) -> np.random.Generator:
        """The policy's own random stream, which the seed replays."""
        return self._rng()


class PricePolicy(Policy):
    """The base of a plug-in policy. Typed attributes are its parameters.

    Each run gets a copy of its own, so it may keep what it learns on `self`.
    """

    @abstractmethod
    def price(self, state: State) -> float:
        """The price for this arrival, or `NO_OFFER`. The ledger caps it at the budget left."""

    def observe(self, state: State, payment: float | None) -> None:
        """Learn from the arrival just priced: `state.bids`, and its payment if it was hired."""

    def pricer(self, setting: Setting) -> "PluginPricer":
        return PluginPricer(self.fresh(), setting)


class PluginPricer:
    """Shows a plug-in only snapshots, and checks what it answers."""

    steady = False
    peeks = True
    watch: Watch | None = None

    def __init__(self, policy: PricePolicy, setting: Setting) -> None:
        self.policy, self.setting = policy, setting
        self.rng: np.random.Generator | None = None
        self.observes = type(policy).observe is not PricePolicy.observe

    def _stream(self) -> np.random.Generator:
        if self.rng is None:
            self.rng = self.setting.streams("policy")
        return self.rng

    def offer(self, spent: int, hired: int, seen: int, time: float, bids: Quotes) -> int:
        budget, workers, tasks, low, high, horizon, *_ = self.setting
        self.state = State(
            budget=budget / UNIT,
            spent=spent / UNIT,
            budget_left=(budget - spent) / UNIT,
            assigned=hired,
            seen=seen,
            time=time,
            workers=workers if horizon else int(workers),
            tasks=tasks,
            horizon=horizon,
            low=low / UNIT,
            high=high / UNIT,
            _quotes=tuple(bids),
            _rng=self._stream,
        )
        price = self.policy.price(self.state)
        if isinstance(price, Real) and not isinstance(price, bool):
            if price == NO_OFFER:
                return NONE
            if price >= 0:
                return to_micros(float(min(price, LARGEST)))
        raise RunError(
            f"{type(self.policy).__name__}.price returned {price!r} at arrival {seen + 1}; "
            "a price is a number from 0 up, or ms.NO_OFFER"
        )

    def notice(self, bids: Quotes, offer: int, payment: int, seen: int) -> None:
        if self.observes:
            state = replace(self.state, _quotes=tuple(bids))
            self.policy.observe(state, None if payment == NONE else payment / UNIT)

    def fork(self) -> Self:
        twin = copy.copy(self)
        twin.policy, twin.rng = copy.deepcopy((self.policy, self.rng))
        return twin
