"""Lengths of time with a unit, for traces whose times are dates. Those count in days."""

import re
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

_SECONDS = {
    ("ms", "millisecond"): Fraction(1, 1000),
    ("s", "sec", "second"): Fraction(1),
    ("min", "minute"): Fraction(60),
    ("h", "hr", "hour"): Fraction(3600),
    ("d", "day"): Fraction(86_400),
    ("week",): Fraction(604_800),
}
UNITS = [names[0] for names in _SECONDS]
_LENGTH = re.compile(r"\s*(\d+\.?\d*(?:e[-+]?\d\d?)?|\.\d+)\s*([a-z]+)\s*", re.IGNORECASE)


def days_a_unit(unit: str) -> Fraction:
    """Raises ValueError for a word that is no unit."""
    word = unit.strip().lower()
    for names, seconds in _SECONDS.items():
        if word in names or (len(word) > 2 and word.removesuffix("s") in names):
            return seconds / 86_400
    raise ValueError(f"'{unit}' is no unit of time. Choose from: {', '.join(UNITS)}.")


def days_in(text: str) -> Fraction:
    """The days in a length such as "10 min". Raises ValueError for any other text."""
    number, unit = split_length(text)
    return number * days_a_unit(unit)


def split_length(text: str) -> tuple[Fraction, str]:
    """The number and the unit of such a length. Raises ValueError for any other text."""
    if not (match := _LENGTH.fullmatch(text)):
        raise ValueError(f"must be a number, or one with a unit as in '10 min', not '{text}'")
    days_a_unit(match[2])
    return Fraction(match[1]), match[2]


def to_days(lengths: NDArray[np.float64], unit: str) -> NDArray[np.float64]:
    """With a single rounding, as a trace's dates have."""
    days = days_a_unit(unit)
    return lengths * days.numerator / days.denominator


def unit_for(days: float) -> str:
    """The largest unit of which a length has two."""
    return next((unit for unit in ("d", "h", "min") if days >= 2 * days_a_unit(unit)), "s")


def show_days(days: float) -> str:
    unit = unit_for(days)
    return f"{days / days_a_unit(unit):,.6g} {unit}"
