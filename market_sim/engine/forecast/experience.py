"""What the requester has seen of workers who wait, for the laws that no scenario states."""

import copy
from typing import Self

import numpy as np

from market_sim.engine.forecast.turns import Habits
from market_sim.market.market import Market
from market_sim.market.money import Floats
from market_sim.market.times import Time, to_float

_LEVELS = np.arange(0.5, 256) / 256  # the quantiles that stand for the law of stays


class Experience:
    """It holds only what has happened: a stay or a piece of work counts once it has ended."""

    def __init__(self, market: Market) -> None:
        self.laws = market.outlook.laws
        self.has_stays = market.workers.stays is not None
        self.has_durations = market.work.durations is not None
        self.has_dropouts = market.work.dropouts is not None
        self.capacities: list[int] = []
        self.arrived_at: dict[int, Time] = {}  # of those who are there, by row
        self.stays: list[tuple[float, bool]] = []  # each with whether its patience ended it
        self.durations: list[float] = []
        self.abandoned = 0

    @property
    def is_needed(self) -> bool:
        laws = self.laws
        return (
            laws.capacities is None
            or (self.has_stays and laws.stays is None)
            or (self.has_durations and laws.durations is None)
            or (self.has_dropouts and laws.dropout is None)
        )

    @property
    def size(self) -> int:
        return len(self.capacities) + len(self.stays) + len(self.durations)

    def habits(self, now: Time) -> Habits:
        """As stated, or else as seen so far."""
        capacities, stays, durations, dropout = self.laws
        if capacities is None:
            capacities = np.array(self.capacities or [1])
        if stays is None:
            stays = self._stays(now) if self.has_stays else np.zeros(1)
        if durations is None:
            durations = np.array(self.durations or [0.0])
            if self.has_durations and not self.durations:  # so far, nobody has come back for more
                capacities = np.ones(1, np.int64)
        if dropout is None:
            dropout = self.abandoned / (len(self.durations) + 1)
        return Habits(capacities, stays, durations, dropout)

    def _stays(self, now: Time) -> Floats:
        """Kaplan and Meier's estimate, since most stays are only known to last so long or more."""
        going_on = [(to_float(now - arrived), False) for arrived in self.arrived_at.values()]
        seen = sorted([*self.stays, *going_on], key=lambda stay: (stay[0], not stay[1]))
        lengths, ended = np.array(seen).reshape(-1, 2).T
        share_gone = 1 - np.cumprod(1 - ended / np.arange(len(seen), 0, -1))
        stays: Floats = np.append(lengths, np.inf)[share_gone.searchsorted(_LEVELS)]
        return stays

    def fork(self) -> Self:
        twin = copy.copy(self)
        twin.capacities, twin.arrived_at = self.capacities[:], self.arrived_at.copy()
        twin.stays, twin.durations = self.stays[:], self.durations[:]
        return twin
