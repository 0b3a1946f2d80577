"""Lengths of time with a unit, for traces whose times are dates. Those count in days."""

import re
from fractions import Fraction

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
    if not (match := _LENGTH.fullmatch(text)):
        raise ValueError(f"must be a number, or one with a unit as in '10 min', not '{text}'")
    return Fraction(match[1]) * days_a_unit(match[2])
