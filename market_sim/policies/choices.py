"""Choices: which task a worker is given, of those on which it bid at most the offer."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Literal, get_args

import numpy as np

from market_sim.core.component import Component
from market_sim.core.streams import Streams
from market_sim.market.market import Market
from market_sim.market.money import Floats
from market_sim.market.times import to_floats
from market_sim.policies.state import Quote, State

ChoiceName = Literal["cheapest", "first", "random", "ranking", "scarcest", "soonest"]
CHOICE_NAMES: tuple[str, ...] = get_args(ChoiceName)


class Choice(Component):
    """The base of a plug-in choice. Typed attributes are its parameters.

    Each run gets a copy of its own, so it may keep what it learns on `self`.
    """

    @abstractmethod
    def choose(self, state: State, quotes: Sequence[Quote]) -> Quote | None:
        """One of the quotes that qualify, or None to hire nobody. There is at least one."""


def task_keys(choice: ChoiceName, market: Market, streams: Streams) -> Floats:
    """For the choices that go by a fixed order: the lowest key wins, then the lowest number."""
    if choice == "ranking":
        return streams("ranking").random(market.n_tasks)
    if choice == "soonest" and market.tasks.windows is not None:
        return to_floats(market.schedule.closes)
    return np.zeros(market.n_tasks)
