"""Time, held as whole numbers of a very fine unit so that sums are exact.

Users give floats, in which 0.1 + 0.2 is not 0.3. Each is read once, as the nearest point of a
*grid* whose steps are a little wider than the floats' own errors. From then on nothing is rounded,
so the unit in which times were written decides nothing.
"""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from market_sim.market.money import Floats

Time = int | float  # a whole number of the fine unit, or an infinity
Times = NDArray[np.object_]  # Python's integers, which have no limit

_WEEK, _DAY = 604_800, 86_400  # in seconds
_DIGITS = 30
TIME_UNIT: int = _WEEK * 10**_DIGITS  # of the fine unit, in one of the market's

_MOST_MOVED = 1e-9  # of the span of a market's times, by being read
_SAMPLE = 1000  # lengths, from which their grid is chosen


def to_float(time: Time) -> float:
    return time / TIME_UNIT


def to_floats(times: Times) -> Floats:
    return np.asarray(times / TIME_UNIT, np.float64)


class Grid(NamedTuple):
    """Steps of a power of ten divided by `parts`, at least `width` floats apart.

    Floats are closer near 0, but the steps are not: a market's errors go by its latest arrival.
    """

    parts: int
    width: int
    scale: float  # the size of that arrival's time

    @classmethod
    def usual(cls, scale: float) -> Self:
        """About 12 digits, with thirds, sevenths, and the seconds of a date."""
        return cls(_WEEK, 1000, scale)

    @classmethod
    def for_times(cls, times: Floats, scale: float) -> Self:
        """The usual grid, unless the times were written with more digits, and a finer one fits."""
        finite = np.unique(times[np.isfinite(times)])
        usual, decimals, seconds = cls.usual(scale), cls(1, 4, scale), cls(_DAY, 4, scale)
        for grid in (usual, decimals, seconds):
            if all(map(grid.holds, finite.data)):
                return grid
        return usual if usual.step() <= _MOST_MOVED * np.ptp(finite) else decimals

    @classmethod
    def for_lengths(cls, lengths: Floats, scale: float) -> Self:
        return cls.for_times(np.append(lengths[:: len(lengths) // _SAMPLE + 1], 0), scale)

    def exact(self, time: float) -> Time:
        size = abs(time)
        if size == math.inf:
            return time
        error = math.ulp(size if size > self.scale else self.scale)
        multiplier, divisor, step = _steps(self.parts, self.width * error)
        return round(time * multiplier / divisor) * step

    def all_exact(self, times: Iterable[float]) -> Times:
        return np.fromiter(map(self.exact, times), object)

    def holds(self, time: float) -> bool:
        """Whether this is a point of the grid, but for the error of a float."""
        error = math.ulp(max(abs(time), self.scale))
        return abs(to_float(self.exact(time)) - time) <= min(self.width / 4, 4) * error

    def step(self) -> float:
        return to_float(_steps(self.parts, self.width * math.ulp(self.scale)).step)


class _Steps(NamedTuple):
    """A time counts `multiplier / divisor` steps. Each of the two is a float without error."""

    multiplier: float
    divisor: float
    step: int  # in the fine unit


@lru_cache(maxsize=1024)
def _steps(parts: int, narrowest: float) -> _Steps:
    digits = min(math.floor(-math.log10(parts * narrowest)), _DIGITS)
    step = _WEEK // parts * 10 ** (_DIGITS - digits)
    return _Steps(parts * 10.0 ** max(digits, 0), 10.0 ** max(-digits, 0), step)


def exact_length(length: float, scale: float) -> Time:
    return Grid.for_lengths(np.array([length]), scale).exact(length)


def up_to(time: float) -> float:
    """The greatest float that is read as this time."""
    return time + Grid.usual(abs(time)).step() / 2
