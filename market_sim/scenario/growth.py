"""Whether a scenario only adds to an earlier one and, if not, what differs."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, product
from typing import Any, NamedTuple

from market_sim.scenario.document import Document, label_of
from market_sim.scenario.scenario import Point, Scenario, fingerprint_of
from market_sim.scenario.sweep import Axis, cell, read_axes, split_keys

Cells = tuple[Any, ...]
_SAY_NOTHING_OF_ROWS = ("name", "replications", "folder", "sweep", "samples")


class Earlier(NamedTuple):
    """A scenario as its results folder keeps it. None of its code is ever run."""

    data: dict[str, Any]
    fingerprint: str
    inputs: dict[str, str]

    @property
    def axes(self) -> list[Axis]:
        return read_axes(Document("the earlier scenario", self.data))

    @property
    def samples(self) -> int:
        return int(self.data.get("samples", 0))

    @property
    def labels(self) -> list[str]:
        return [label_of(policy) for policy in self.data.get("policies", ())]


def only_adds(earlier: Earlier, scenario: Scenario) -> bool:
    """Cut down to the earlier policies and sweep values, it must have the earlier fingerprint."""
    axes = earlier.axes
    old_keys = [key for axis in axes for key in axis.keys]
    slots = _slots(earlier, scenario)
    if not set(old_keys) <= set(scenario.swept) or slots == []:
        return False
    axes = [_first_samples(axis, earlier, scenario) if axis.spans else axis for axis in axes]
    new_axes = [axis for axis in scenario.axes if not set(axis.keys) & set(old_keys)]
    new_keys = [key for axis in new_axes for key in axis.keys]
    slices: dict[Cells, dict[Cells, Point]] = defaultdict(dict)
    for point in scenario.points:
        cells = dict(zip(scenario.swept, point.cells, strict=True))
        slices[tuple(cells[key] for key in new_keys)][tuple(cells[key] for key in old_keys)] = point

    inputs = {name: scenario.inputs.get(name, "") for name in earlier.inputs}
    old_cells = [tuple(chain(*steps)) for steps in product(*map(_steps, axes))]
    for points in slices.values():
        if not points.keys() >= set(old_cells):
            continue
        essences = (_with_policies(points[cells].essence, slots) for cells in old_cells)
        if fingerprint_of(axes, essences, inputs) == earlier.fingerprint:
            return True
    return False


def _first_samples(axis: Axis, earlier: Earlier, scenario: Scenario) -> Axis:
    """The earlier sampled axis, with the points that it had if they are still the first."""
    places = [scenario.swept.index(key) for key in axis.keys]
    steps = dict.fromkeys(tuple(point.cells[at] for at in places) for point in scenario.points)
    return axis._replace(steps=list(steps)[: earlier.samples])


def _slots(earlier: Earlier, scenario: Scenario) -> list[int] | None:
    """Where the earlier policies stand now. None stands for all, and no slot for a lost one."""
    if "policies" in scenario.swept:
        return None
    if not set(earlier.labels) <= set(scenario.labels):
        return []
    return [scenario.labels.index(label) for label in earlier.labels]


def _with_policies(essence: list[Any], slots: list[int] | None) -> list[Any]:
    seed, market, policies = essence
    return essence if slots is None else [seed, market, [policies[slot] for slot in slots]]


def _steps(axis: Axis) -> list[Cells]:
    return [tuple(map(cell, step)) for step in axis.steps]


def _values(axes: list[Axis]) -> dict[str, list[Any]]:
    columns = (zip(axis.keys, zip(*_steps(axis), strict=True), strict=True) for axis in axes)
    return {key: list(values) for key, values in chain.from_iterable(columns)}


def differences(earlier: Earlier, scenario: Scenario, resolved: dict[str, Any]) -> Iterator[str]:
    """Each change that is no mere addition, in words. `resolved` is the scenario's own data."""
    gone = [label for label in earlier.labels if label not in scenario.labels]
    yield from (f"the policy '{label}' is gone" for label in gone)
    swept_before, swept = _values(earlier.axes), _values(scenario.axes)
    spans = {span.name: span for axis in earlier.axes for span in axis.spans}
    sampled = {key for name in spans for key in split_keys(name)}
    for key, values in swept_before.items():
        if key not in swept:
            yield f"{key} is no longer swept"
        elif key not in sampled and (lost := [one for one in values if one not in swept[key]]):
            yield f"the sweep of {key} has lost {lost[0]}"
    for name, span in spans.items():
        if span not in scenario.spans and set(split_keys(name)) <= swept.keys():
            yield f"the sweep of {name} was {cell(span.written)}"
    if spans:
        yield from (f"{new.name} is now sampled" for new in scenario.spans if new.name not in spans)
    if scenario.spans and resolved["samples"] < earlier.samples:
        yield f"samples was {earlier.samples:,} and is {resolved['samples']:,}"

    before, now = _flat(earlier.data), _flat(resolved)
    stated = _flat(
        dict(zip(("seed", "market", "policies"), scenario.points[0].essence, strict=True))
    )
    # Nothing more is said of the keys within these.
    settled = [f"policies.{label}" for label in {*earlier.labels} ^ {*scenario.labels}]
    settled += swept_before
    for key in sorted(before | now, key=lambda key: not key.endswith(".kind")):
        if any(f"{key}.".startswith(f"{outer}.") for outer in settled):
            continue
        if key in swept and key in before:
            if cell(before[key]) not in swept[key]:
                yield f"{key} was {cell(before[key])}, which its sweep leaves out"
        elif key in before and before[key] != now.get(key):
            yield f"{key} was {cell(before[key])} and is {cell(now[key]) if key in now else 'gone'}"
            settled.append(key.removesuffix(".kind"))
        elif key not in before and key in stated:
            yield f"{key} is now {cell(now[key])}"


def _flat(data: dict[str, Any], outer: str = "") -> dict[str, Any]:
    """The values by their dotted keys, with each policy under its label."""
    found: dict[str, Any] = {}
    for key, value in data.items():
        if not outer and key in _SAY_NOTHING_OF_ROWS:
            continue
        if not outer and key == "policies":
            value = {label_of(policy): policy for policy in value}
        found |= _flat(value, f"{outer}{key}.") if isinstance(value, dict) else {outer + key: value}
    return found
