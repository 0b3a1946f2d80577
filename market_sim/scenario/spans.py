"""An axis that gives only the ends of its values, as `{between: [5, 50], log: true}`."""

import math
from typing import Any, NamedTuple

from market_sim.core.errors import suggest
from market_sim.scenario import commas
from market_sim.scenario.document import Document

SPAN_KEYS = ("between", "log")
_DIGITS = 4  # to which a value is rounded, so that it can be read and typed again
_LARGEST = 1e15  # up to which a float holds every whole number


class Span(NamedTuple):
    name: str  # of the axis, as written
    low: float
    high: float
    log: bool

    def at(self, share: float, is_whole: bool) -> float:
        """The value this share of the way along. Whole numbers each get a stretch of length 1."""
        low, high = self.low, self.high + is_whole
        value = low * (high / low) ** share if self.log else low + (high - low) * share
        if is_whole:
            return min(math.floor(value), int(self.high))
        scale = min(value, high - low) if self.log else high - low
        rounded = round(value, _DIGITS - 1 - math.floor(math.log10(scale)))
        return float(min(max(rounded, low), high))

    @property
    def written(self) -> dict[str, Any]:
        return {"between": [self.low, self.high], "log": self.log}


def is_span(spec: Any) -> bool:
    return isinstance(spec, dict) and "between" in spec


def has_spans(doc: Document) -> bool:
    sweep = doc.data.get("sweep")
    return isinstance(sweep, dict) and any(map(is_span, sweep.values()))


def read_span(spec: dict[str, Any], doc: Document, name: str) -> Span:
    at = ("sweep", name)
    for key in spec:
        if key == "samples":
            raise doc.error((*at, key), "is one number for all axes; put it at the top level")
        if key not in SPAN_KEYS:
            raise doc.error((*at, key), f"does not go with 'between'. {suggest(key, SPAN_KEYS)}")
    ends, log, at_ends = spec["between"], spec.get("log", False), (*at, "between")
    if not isinstance(ends, list) or len(ends) != 2:
        raise doc.error(at_ends, f"must be two numbers, as in [0.5, 1000], not {ends!r:.60}")
    for end in ends:
        if type(end) not in (int, float):
            raise doc.error(at_ends, f"must be two plain numbers, not {end!r}{commas.hint(end)}")
        if not (end == 0 or 1 / _LARGEST <= abs(end) <= _LARGEST):
            raise doc.error(at_ends, f"an end must be 0, or from 1e-15 to 1e15 in size, not {end}")
    low, high = ends
    if low >= high:
        raise doc.error(at_ends, f"must go from a lower number to a higher, not {low} to {high}")
    if not isinstance(log, bool):
        raise doc.error((*at, "log"), "must be true or false")
    if log and low <= 0:
        raise doc.error(at_ends, f"must start above 0 with 'log', not at {low}")
    return Span(name, low, high, log)
