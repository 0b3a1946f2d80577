"""The trend of a short series: it is cut into stretches, each of them flat or a straight line.

A rule calls these functions from compiled code, so they work in arrays that they are given.
"""

import math
from typing import NamedTuple

from market_sim.market.money import Floats, Ints

# A cut or a slope must explain this many times the noise's variance: nearly 3 standard errors.
EVIDENCE = 8.0
SHORTEST_SLOPE = 4  # points
# How soon the series is expected to go back to its earlier levels.
RETURNS_A_SWING = 6.0  # in the length of the series, for each time that it has swung back
RETURNS_AN_AGE = 0.2  # in the time that a flat level has been on its side of the mean


class Stretch(NamedTuple):
    """The points from `start` up to `stop`, as a line."""

    start: int
    stop: int
    mean: float
    slope: float


class Trend(NamedTuple):
    """Where the series stands at its last point. Time is counted in points."""

    level: float
    slope: float
    age: int  # of the last stretch
    fading: float  # the rate at which the last stretch is expected to give way to earlier levels
    is_steady: bool  # whether the whole series is one flat stretch


def find_trend(series: Floats, levels: Floats, costs: Floats, starts: Ints) -> Trend:
    """The trend of two points or more. Each point's fitted level is written to `levels`.

    `costs` and `starts` are space to work in, longer than the series.
    """
    count, noise = len(series), _noise(series)
    _cut(series, noise, costs, starts)
    last = stretch = _stretch(series, starts[count], count, noise)
    for point in range(count - 1, -1, -1):
        if point < stretch.start:
            stretch = _stretch(series, starts[point + 1], point + 1, noise)
        middle = (stretch.start + stretch.stop - 1) / 2
        levels[point] = stretch.mean + stretch.slope * (point - middle)

    fading = RETURNS_A_SWING * _swings(levels) / count
    if last.slope == 0:
        fading += RETURNS_AN_AGE / _time_on_one_side(levels)
    is_steady = last.start == 0 and last.slope == 0
    return Trend(levels[count - 1], last.slope, count - last.start, fading, is_steady)


def _noise(series: Floats) -> float:
    """The variance about the trend, judged from neighbours. It errs high on a short series."""
    count = len(series)
    squares = 1e-6  # so that rounding errors in equal points are no evidence
    for point in range(1, count):
        step = series[point] - series[point - 1]
        squares += step * step
    return squares / (2 * (count - 1)) * (1 + 6 / count)


def _cut(series: Floats, noise: float, costs: Floats, starts: Ints) -> None:
    """For each `stop`, find the best cutting of the points before it, and its last start.

    The cost of a cutting is its squared error over the noise, less a constant, plus EVIDENCE for
    each stretch and each slope. This is optimal partitioning, by dynamic programming.
    """
    costs[0] = 0
    for stop in range(1, len(series) + 1):
        costs[stop] = math.inf
        total = moment = 0.0
        for start in range(stop - 1, -1, -1):
            total += series[start]
            moment += start * series[start]
            _, gain = _slope(start, stop, total, moment, noise)
            cost = costs[start] + EVIDENCE - total * total / (stop - start) / noise - gain
            if cost < costs[stop]:
                costs[stop] = cost
                starts[stop] = start


def _stretch(series: Floats, start: int, stop: int, noise: float) -> Stretch:
    total = moment = 0.0
    for point in range(start, stop):
        total += series[point]
        moment += point * series[point]
    slope, _ = _slope(start, stop, total, moment, noise)
    return Stretch(start, stop, total / (stop - start), slope)


def _slope(start: int, stop: int, total: float, moment: float, noise: float) -> tuple[float, float]:
    """The least-squares slope, and the cost that it saves. Both are 0 if the evidence is weak."""
    count = stop - start
    if count < SHORTEST_SLOPE:
        return 0.0, 0.0
    covariance = moment - total * (start + stop - 1) / 2
    slope = covariance / (count * (count * count - 1) / 12)
    gain = slope * covariance / noise - EVIDENCE
    if gain <= 0:
        return 0.0, 0.0
    return slope, gain


def _swings(levels: Floats) -> float:
    """How many times the levels have gone back over their range: 0 if they only rose or fell."""
    lowest = highest = levels[0]
    travelled = 0.0
    for point in range(1, len(levels)):
        travelled += abs(levels[point] - levels[point - 1])
        lowest = min(lowest, levels[point])
        highest = max(highest, levels[point])
    if highest == lowest:
        return 0.0
    return max(travelled / (highest - lowest) - 1, 0.0)


def _time_on_one_side(levels: Floats) -> int:
    """For how many points the levels have stayed above their mean, or below it."""
    count = len(levels)
    mean = 0.0
    for point in range(count):
        mean += levels[point] / count
    is_above = levels[count - 1] > mean
    time = 1
    while time < count and (levels[count - 1 - time] > mean) == is_above:
        time += 1
    return time
