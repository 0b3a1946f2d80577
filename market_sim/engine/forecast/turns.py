"""How many turns a worker who waits would get, and when, if it were hired at each."""

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from market_sim.market.money import Floats, Ints

_WORKERS = 512  # imagined ones, over whom the laws are averaged
_MOST_TURNS = 10**6  # of one worker that are told apart
_BOOKINGS = 32  # the most times at which one worker's turns are booked
_SAMPLES = 8  # the most turns of one worker that a rule learns from

# Multiples of these, less their whole parts, cover 0 to 1 evenly and keep no step with one
# another. They do the work of random draws.
_EVEN = np.arange(0.5, _WORKERS) * np.array([[1 / _WORKERS], [5**0.5 / 2 - 0.5], [2**0.5]]) % 1


class Habits(NamedTuple):
    """Samples of equally likely values, whether stated or seen so far."""

    capacities: Ints
    stays: Floats  # rising
    durations: Floats
    dropout: float


class Turns:
    """A worker's turns are numbered from 0, and come `spacing` apart."""

    def __init__(self, habits: Habits, tasks: int, batch: float, tasks_trickle: bool) -> None:
        stays = habits.stays[(_EVEN[0] * len(habits.stays)).astype(np.int64)]
        gaps = habits.durations
        if batch:
            gaps = np.ceil((gaps / batch).round(9)).clip(1) * batch
            stays = stays - _EVEN[1] * batch  # the wait for the first tick
        self.spacing = float(gaps.mean())
        most = max(min(int(habits.capacities.max()), tasks, _MOST_TURNS), 1)
        capacities = habits.capacities.clip(max=most)

        # With uneven gaps more of them fit, on average, by half their squared variation.
        fitting = np.full(_WORKERS, np.inf)
        if self.spacing:
            variation = min(round(float(gaps.var()) / self.spacing**2, 9), 1)
            fitting = (stays / self.spacing).round(9) + _EVEN[2] * variation
        counts = np.where(stays < 0, 0, 1 + np.floor(fitting).clip(0, most - 1)).astype(np.int64)
        self.chances = _shares_above(counts, most) * (1 - habits.dropout) ** np.arange(most)
        self.before = np.append(0, self.chances.cumsum())  # the turns expected before each

        if tasks_trickle:  # so it waits for them, and its turns are spread over its stay
            usual_stay = float(np.median(habits.stays))
            if np.isfinite(usual_stay):
                self.spacing = max(self.spacing, usual_stay / float(capacities.mean()))
        self.of_anyone = self.chances * _shares_above(capacities, most)  # whatever its capacity
        self._totals: list[float] = self.of_anyone.cumsum().tolist()
        self._moments: list[float] = (self.of_anyone * np.arange(most)).cumsum().tolist()
        self._bookings: dict[int, tuple[float, list[int]]] = {}

    @property
    def mean(self) -> float:
        return self._totals[-1]

    def within(self, length: float | None) -> tuple[float, float]:
        """The turns of a new worker in this length of time, and their mean time after arrival."""
        last = len(self._totals) - 1
        if length is not None and self.spacing:
            last = min(self._gaps_in(length), last)
        turns = self._totals[last]
        return turns, self.spacing * self._moments[last] / turns if turns else 0.0

    def left_to(self, capacity: int, turn: int, length: float | None) -> float:
        """For a worker who has reached this turn, which is included."""
        stop = min(capacity, len(self.chances))
        if length is not None and self.spacing:
            stop = min(stop, turn + 1 + self._gaps_in(length))
        if turn >= stop or not self.chances.item(turn):
            return 1.0
        return float((self.before.item(stop) - self.before.item(turn)) / self.chances.item(turn))

    def bookings(self, capacity: int) -> tuple[float, list[int]]:
        """A worker's turns in equal parts: the size of a part, and the middle turn of each."""
        if capacity not in self._bookings:
            before = self.before[: capacity + 1].data
            parts = min(math.ceil(before[-1]), _BOOKINGS)
            size = before[-1] / max(parts, 1)
            middles = [bisect_right(before, (part + 0.5) * size) - 1 for part in range(parts)]
            self._bookings[capacity] = size, middles
        return self._bookings[capacity]

    def typical(self) -> list[int]:
        """A few turns, each of which stands for an equal share of all that workers have."""
        parts = min(math.ceil(self.mean), _SAMPLES)
        middles = (np.arange(parts) + 0.5) * self.mean / max(parts, 1)
        return [bisect_right(self._totals, middle) for middle in middles]

    def _gaps_in(self, length: float) -> int:
        return int(min(round(max(length, 0) / self.spacing, 9), _MOST_TURNS))


def _shares_above(counts: Ints, most: int) -> Floats:
    """The share of the counts that pass 0, 1 and so on, up to `most` − 1."""
    shares: Floats = 1 - np.bincount(counts, minlength=most + 1).cumsum()[:most] / len(counts)
    return shares
