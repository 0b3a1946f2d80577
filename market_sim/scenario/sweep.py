"""Sweep axes, and the points that they span."""

import itertools
import math
from collections.abc import Iterable, Iterator
from decimal import Decimal, localcontext
from typing import Any, NamedTuple

from market_sim.core import limits
from market_sim.core.errors import InputError, notices, suggest
from market_sim.scenario import commas
from market_sim.scenario.document import Document, is_within
from market_sim.scenario.spans import SPAN_KEYS, Span, is_span, read_span
from market_sim.scenario.yaml_text import dump

_RANGE_KEYS = ("from", "to", "step", "times")
_SWEEPABLE = ("market", "policies", "seed")
_DIGITS = 120  # so that the largest whole numbers of a range are exact
_SLACK = Decimal("1e-12")  # of a step, by which a range may miss its end


class Axis(NamedTuple):
    name: str  # as written
    keys: tuple[str, ...]
    steps: list[tuple[Any, ...]]  # a value for each key
    spans: tuple[Span, ...] = ()  # all that have `between` are one axis, with a step a sample

    @property
    def names(self) -> list[str]:
        """Of its lines under `sweep`."""
        return [span.name for span in self.spans] or [self.name]

    @property
    def written(self) -> dict[str, Any]:
        """Those lines."""
        if self.spans:
            return {span.name: span.written for span in self.spans}
        return {self.name: [writable(step if len(step) > 1 else step[0]) for step in self.steps]}


def split_keys(name: str) -> tuple[str, ...]:
    return tuple(key.strip() for key in name.split(","))


def sampled_axis(spans: tuple[Span, ...], points: Iterable[Iterable[float]]) -> Axis:
    """A point has a value for each span, which goes to all of that span's keys."""
    span_of = {key: at for at, span in enumerate(spans) for key in split_keys(span.name)}
    steps = [tuple(values[at] for at in span_of.values()) for values in map(tuple, points)]
    return Axis(", ".join(span_of), tuple(span_of), steps, spans)


def read_axes(doc: Document) -> list[Axis]:
    """A sampled axis has only its two ends for steps, until `sampling.py` draws its points."""
    sweep = doc.data.get("sweep") or {}
    if not isinstance(sweep, dict):
        raise doc.error(("sweep",), "must map each dotted key to a list or a range")
    axes: list[Axis] = []
    spans: list[Span] = []
    swept: set[str] = set()
    for name, spec in sweep.items():
        at, keys = ("sweep", name), split_keys(name)
        for key in keys:
            if (top := key.partition(".")[0]) not in _SWEEPABLE:
                raise doc.error(
                    at, f"'{top}' cannot be swept; keys start with market, policies or seed"
                )
            if key in swept:
                raise doc.error(at, f"'{key}' is swept twice")
            swept.add(key)
        if not is_span(spec):
            axes.append(Axis(name, keys, _steps(spec, len(keys), doc, at)))
        elif "seed" in keys:
            raise doc.error(at, "a seed has no values between others; list some, as in [1, 2, 3]")
        else:
            spans.append(read_span(spec, doc, name))
    if spans:
        ends = [float(span.low) for span in spans], [float(span.high) for span in spans]
        axes.insert(0, sampled_axis(tuple(spans), ends))
    check_points(math.prod(len(axis.steps) for axis in axes), doc)
    return axes


def check_points(points: int, doc: Document) -> None:
    if points > limits.SWEEP_POINTS:
        raise doc.error(("sweep",), f"has {points:,} points; the limit is {limits.SWEEP_POINTS:,}")


def _steps(spec: Any, key_count: int, doc: Document, at: tuple[str, str]) -> list[tuple[Any, ...]]:
    values = _range(spec, doc, at) if isinstance(spec, dict) else spec
    if not isinstance(values, list):
        raise doc.error(at, "must be a list such as [1, 2], or a range such as {from: 1, to: 9}")
    if not values:
        raise doc.error(at, "has no values")
    steps = {}  # by how each stands in a table
    for value in values:
        one_for_each_key = key_count > 1 and isinstance(value, list)
        step = tuple(value) if one_for_each_key else (value,) * key_count
        if len(step) != key_count:
            raise doc.error(at, f"has {key_count} keys, but the step {value} has {len(step)}")
        cells = _cells(step)
        if cells in steps:
            raise doc.error(at, f"has {value} twice")
        steps[cells] = step
    return list(steps.values())


def _range(spec: dict[str, Any], doc: Document, at: tuple[str, str]) -> list[Any]:
    """The values from `from` to `to`, in decimal arithmetic so that 0.1 + 0.2 is 0.3."""
    for key, value in spec.items():
        if key not in _RANGE_KEYS:
            hint = suggest(key, (*_RANGE_KEYS, "between"))
            if key in SPAN_KEYS:
                hint = "It goes with 'between', as in {between: [1, 9], log: true}."
            raise doc.error((*at, key), f"unknown key of a range. {hint}")
        if type(value) not in (int, float) or not abs(value) < 1e100:
            raise doc.error((*at, key), f"must be a number, not {value!r}{commas.hint(value)}")
    if not {"from", "to"} <= spec.keys() or {"step", "times"} <= spec.keys():
        raise doc.error(at, "a range needs 'from' and 'to', and may have 'step' or 'times'")
    with localcontext(prec=_DIGITS):
        exact = _range_values(spec, doc, at)
    return [int(value) if value == int(value) else float(value) for value in exact]


def _range_values(spec: dict[str, Any], doc: Document, at: tuple[str, str]) -> list[Decimal]:
    first, last, step, times = (Decimal(str(spec.get(key, 1))) for key in _RANGE_KEYS)
    if "times" in spec:
        if min(first, last, times) <= 0 or times == 1:
            raise doc.error(at, "with 'times', all three must be above 0, and 'times' not 1")
        moves = (last / first).ln() / times.ln()
    elif step == 0:
        raise doc.error((*at, "step"), "cannot be 0")
    else:
        moves = (last - first) / step
    count = math.floor(moves + _SLACK) + 1
    if count < 1:
        raise doc.error(
            at, "has no values; to count down, give a negative 'step' or 'times' below 1"
        )
    if count > limits.SWEEP_POINTS:
        raise doc.error(at, f"has {count:,} points; the limit is {limits.SWEEP_POINTS:,}")
    if "times" in spec:
        values = [first * times**move for move in range(count)]
    else:
        values = [first + step * move for move in range(count)]
    if moves - (count - 1) > _SLACK:
        short = f"stops at {float(values[-1]):.15g}, and so never runs {spec['to']}"
        if not spec.keys() & {"step", "times"}:
            raise doc.error(at, f"needs a 'step': going by 1, it {short}")
        notices.warning("%s", doc.error(at, f"the range {short}."))
    return values


def expand(doc: Document, axes: list[Axis]) -> Iterator[tuple[tuple[Any, ...], Document]]:
    """Each point's cells in the swept columns, and its document. The last axis moves fastest."""
    names = [name for axis in axes for name in axis.names]
    place_of = {key: doc.place(("sweep", name)) for name in names for key in split_keys(name)}
    # A whole component is put in before any key inside it.
    outermost_first = sorted(place_of, key=lambda key: key.count("."))
    all_steps = itertools.product(*(axis.steps for axis in axes))
    all_cells = itertools.product(*(map(_cells, axis.steps) for axis in axes))
    for steps, cells in zip(all_steps, all_cells, strict=True):
        values = dict(zip(place_of, itertools.chain(*steps), strict=True))
        at_point = doc
        for key in outermost_first:
            at_point = _swept(at_point, key, values[key], place_of[key])
        yield tuple(itertools.chain(*cells)), at_point


def _swept(doc: Document, key: str, value: Any, place: str) -> Document:
    changed = doc.set(key, value, f"{place} (sweep)")
    *earlier, latest = changed.origins
    for origin in earlier:
        if is_within(origin.keys, latest.keys):
            raise InputError(f"{place}: sweeping '{key}' would undo {origin.place}")
    return changed


def _cells(step: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(map(cell, step))


def cell(value: Any) -> Any:
    """A swept value as it stands in a table: a component or a list becomes one line of YAML."""
    if isinstance(value, int | float | str):
        return value
    value = writable(value)
    return value if isinstance(value, str) else dump(value, one_line=True)


def writable(data: Any) -> Any:
    """The data with each class given by name."""
    if isinstance(data, dict):
        return {key: writable(item) for key, item in data.items()}
    if isinstance(data, list | tuple):
        return [writable(item) for item in data]
    if isinstance(data, set | frozenset):
        return sorted(map(writable, data), key=repr)
    if isinstance(data, type):
        return f"{data.__module__}:{data.__name__}"
    return data if data is None or isinstance(data, int | float | str) else repr(data)
