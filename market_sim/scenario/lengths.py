"""Lengths of time as a scenario writes them, with or without units."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from market_sim.core.units import UNITS, days_a_unit, split_length
from market_sim.scenario.document import Document
from market_sim.scenario.text_keys import Keys
from market_sim.sources.processes.lengths import InUnits, is_always_zero
from market_sim.sources.processes.time_keys import LENGTH_KEYS, TimeKeys
from market_sim.sources.source import MarketSource
from market_sim.sources.traces.keys import LengthColumn

T = TypeVar("T")

LAW_LENGTHS = ("value", "low", "high", "median", "mean")  # the built-in laws' keys that take units


class Measured(NamedTuple):
    """A length that was written with units, as a law of plain numbers in one of them."""

    law: dict[str, Any]
    unit: str
    written: str | dict[str, str]


def measured(value: Any, doc: Document, at: Keys) -> Measured | None:
    """None if the length has no unit."""
    if _has_unit(value):
        number, unit = _parsed(split_length, value, doc, at)
        return Measured({"kind": "constant", "value": float(number)}, unit, value)
    if not isinstance(value, dict):
        return None
    kind = value.get("kind")
    lengths = LAW_LENGTHS if isinstance(kind, str) and ":" not in kind else ()
    written = {key: value[key] for key in lengths if _has_unit(value.get(key))}
    if "unit" not in value:
        return _in_smallest_unit(value, written, doc, at) if written else None
    for key in written:
        raise doc.error((*at, key), "has a unit of its own, so remove `unit`")
    unit = str(value["unit"])
    _parsed(days_a_unit, unit, doc, (*at, "unit"))
    law = {key: item for key, item in value.items() if key != "unit"}
    return Measured(law, unit, {"unit": unit})


def _in_smallest_unit(
    law: dict[str, Any], written: dict[str, str], doc: Document, at: Keys
) -> Measured:
    for key in LAW_LENGTHS:
        if key not in written and law.get(key, 0) != 0:
            raise doc.error((*at, key), "needs a unit, as in '10 min', like the other lengths")
    parts = {key: _parsed(split_length, text, doc, (*at, key)) for key, text in written.items()}
    smallest = min((unit for _, unit in parts.values()), key=days_a_unit)
    numbers = {
        key: float(number * days_a_unit(unit) / days_a_unit(smallest))
        for key, (number, unit) in parts.items()
    }
    return Measured(law | numbers, smallest, written)


def _has_unit(value: Any) -> bool:
    if not isinstance(value, str) or ":" in value:
        return False
    return value.lstrip(" +-.")[:1].isdigit() and value.rstrip()[-1].isalpha()


def _parsed(parse: Callable[[str], T], text: str, doc: Document, at: Keys) -> T:
    try:
        return parse(text)
    except ValueError as error:
        raise doc.error(at, str(error)) from None


def check_units(market: MarketSource, doc: Document) -> None:
    """A length has a unit where times are dates, and nowhere else."""
    if not isinstance(market, TimeKeys):
        return
    try:
        market.due_at()
    except ValueError as error:
        raise doc.error(("market", "due"), str(error)) from None
    for key in LENGTH_KEYS:
        length, at = getattr(market, key), ("market", key)
        if isinstance(length, LengthColumn):
            continue  # checked as it is read
        if isinstance(length, InUnits):
            if not market.is_dated():
                raise doc.error(at, "takes no unit, since the market's times are not dates")
        elif market.is_dated() and not is_always_zero(length):
            raise doc.error(at, f"needs a unit, since the times are dates. {_advice(length)}")


def _advice(length: Any) -> str:
    if isinstance(length, int | float):
        return f"Write it as in '{length:g} min'. The units are {', '.join(UNITS)}."
    return "Give each length one, as in {kind: exponential, mean: 90 s}, or add `unit: s`."
