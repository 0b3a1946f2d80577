"""Numbers and lists as they stand in sentences and tables."""

import math
from collections.abc import Sequence
from typing import Any

MOST_SETTINGS = 8  # that are named; more are counted


def number(value: float | None, digits: int = 1) -> str:
    """With more digits where it would otherwise pass for 0."""
    if value is None:
        return "–"
    if math.isinf(value):
        return "∞"
    if value and not round(value, digits):
        return f"{value:.1g}"
    return f"{value or 0:,.{digits}f}"


def money(amount: float | None) -> str:
    if amount is not None and 0 < amount < 10:
        return f"{amount:.3g}"
    return number(amount, 1 if amount is None or amount < 1e5 else 0)


def span(time: float | None) -> str:
    """A time or a length of time, to about three digits."""
    if time is not None and abs(time) < 100:
        return f"{time:.3g}"
    return number(time, 0)


def cell(value: Any) -> str:
    """A swept value."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and value.is_integer() and abs(value) <= 2**53:
        value = int(value)
    if isinstance(value, int):
        return f"{value:,}"
    return f"{value:,.15g}" if isinstance(value, float) else str(value)


def settings(keys: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    """Values of a policy's keys, as in "batch = 5, 10 and 15"."""
    names = ", ".join(key.rpartition(".")[2] for key in keys)
    values = [", ".join(map(cell, row)) for row in rows]
    if len(keys) > 1:
        names, values = f"({names})", [f"({text})" for text in values]
    if len(values) > MOST_SETTINGS + 1:
        values[MOST_SETTINGS:] = [f"{len(values) - MOST_SETTINGS:,} others"]
    return f"{names} = {listed(values)}"


def listed(parts: list[str]) -> str:
    *others, last = parts
    return f"{', '.join(others)} and {last}" if others else last
