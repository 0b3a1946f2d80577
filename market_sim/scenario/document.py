"""A scenario's raw data: where each value came from, and how dotted keys change it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import PurePath
from typing import Any, NamedTuple, Self

import cloudpickle
import numpy as np

from market_sim.core import limits
from market_sim.core.component import Component, Settings, keys_of
from market_sim.core.errors import InputError, suggest
from market_sim.scenario.text_keys import Keys

OPEN = "FILL_IN"  # what `new` writes for a key that it cannot guess


class Origin(NamedTuple):
    """A value that was put in afterwards, by `--set` or a sweep."""

    keys: Keys
    place: str
    dotted: str  # the key as it was written


def is_within(keys: Keys, outer: Keys) -> bool:
    """Whether `keys` lead to the value at `outer`, or to something inside it."""
    return keys[: len(outer)] == outer


@dataclass(frozen=True)
class Document:
    name: str
    data: dict[str, Any]
    lines: dict[Keys, int] = field(default_factory=dict)
    origins: tuple[Origin, ...] = ()

    def place(self, keys: Keys) -> str:
        """Where a value came from, or else the nearest value around it."""
        for origin in reversed(self.origins):
            if is_within(keys, origin.keys):
                return origin.place
        if not self.lines:
            return self.name
        for length in range(len(keys), 0, -1):
            around = keys[:length]
            if around in self.lines:
                return f"{self.name}, line {self.lines[around]}"
            for origin in self.origins:  # a mapping that was made to hold a value
                if is_within(origin.keys, around):
                    return origin.place
        return self.name

    def error(self, keys: Keys, message: str) -> InputError:
        dotted = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in keys)
        parts = (self.place(keys), dotted.lstrip("."), message)
        return InputError(": ".join(part for part in parts if part))

    def set(self, dotted: str, value: Any, origin: str) -> Self:
        """A copy with one value put in. An item of a list is named by its label, kind or index."""
        if dotted.count(".") > limits.NESTING:
            raise InputError(f"{origin}: the key has more than {limits.NESTING} parts")
        try:
            data, keys = _put(self.data, dotted, value, ())
        except LookupError as error:
            raise InputError(f"{origin}: '{dotted}' matches nothing: {error.args[0]}") from None
        return replace(self, data=data, origins=(*self.origins, Origin(keys, origin, dotted)))


def open_keys(data: dict[str, Any]) -> Iterator[Keys]:
    """The way to each key that is still to be filled in."""
    for key, value in data.items():
        if isinstance(value, dict):
            yield from ((key, *within) for within in open_keys(value))
        elif isinstance(value, str) and value == OPEN:
            yield (key,)


def _put(data: Any, dotted: str, value: Any, keys: Keys) -> tuple[Any, Keys]:
    """A copy of the data at `keys`, with the value at `dotted` in it; and the way to that value."""
    if not dotted:
        return value, keys
    if isinstance(data, list):
        return _put_in_list(data, dotted, value, keys)
    if isinstance(data, dict | str | type):
        mapping = as_mapping(data)
    elif data is None or keys == ("replications",):  # a count may give way to a precision
        mapping = {}
    else:
        raise LookupError(f"'{keys[-1]}' is a single value, with no keys of its own")
    if keys == ("sweep",):  # the name of an axis has dots of its own
        key, rest = dotted, ""
    else:
        key, _, rest = dotted.partition(".")
    item, way = _put(mapping.get(key), rest, value, (*keys, key))
    return {**mapping, key: item}, way


def _put_in_list(items: list[Any], dotted: str, value: Any, keys: Keys) -> tuple[Any, Keys]:
    index, rest = _find_item(items, dotted)
    replaces_policy = keys == ("policies",) and not rest
    if replaces_policy and "label" in as_mapping(items[index]):
        value = {"label": label_of(items[index]), **as_mapping(value)}
    item, way = _put(items[index], rest, value, (*keys, index))
    return [*items[:index], item, *items[index + 1 :]], way


def _find_item(items: list[Any], dotted: str) -> tuple[int, str]:
    """The index of the item with which a dotted key starts, and the rest of the key."""
    labels = [label_of(item) for item in items]
    indexes = [str(index) for index in range(len(items))]
    fitting = [name for name in labels + indexes if f"{dotted}.".startswith(f"{name}.")]
    if not fitting:
        first = dotted.partition(".")[0]
        raise LookupError(f"no item is labelled '{first}'. {suggest(first, labels)}")
    name = max(fitting, key=len)  # a label may hold dots, so the longest that fits is meant
    if labels.count(name) > 1:
        raise LookupError(f"more than one item is called '{name}'; use its index, from 0")
    index = labels.index(name) if name in labels else int(name)
    return index, dotted[len(name) + 1 :]


def as_mapping(component: Any) -> dict[str, Any]:
    """A component's keys; `oha` is short for `{kind: oha}`."""
    return component if isinstance(component, dict) else {"kind": component}


def label_of(component: Any) -> str:
    keys = as_mapping(component)
    kind = keys.get("kind")
    if keys.get("label") is not None:
        return str(keys["label"])
    if isinstance(kind, type):
        return kind.__name__
    return str(kind) if ":" in str(kind) else str(kind).strip().lower()


def _state(settings: Settings) -> bytes:
    """All that an object holds beside its parameters."""
    held = vars(settings) | (settings.__pydantic_private__ or {})
    extra = {name: item for name, item in held.items() if name not in type(settings).model_fields}
    return bytes(cloudpickle.dumps(extra)) if extra else b""


def plain(value: Any, depth: int = 0) -> Any:
    """Python objects as the data that YAML would give; a plug-in's class stands as its kind."""
    if depth > limits.NESTING:
        raise InputError(f"the scenario is nested more than {limits.NESTING} levels deep")
    if isinstance(value, Settings):
        keys = {
            key: getattr(value, attribute)
            for key, (attribute, _) in keys_of(type(value)).items()
            if attribute in value.model_fields_set
        }
        if _state(value) != _state(type(value)(**keys)):
            raise InputError(
                f"this {type(value).__name__} holds state that its parameters do not give it, "
                "which runs would not see; pass that as a parameter"
            )
        value = {"kind": type(value), **keys} if isinstance(value, Component) else keys
    if isinstance(value, Mapping):
        return {str(key): plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple | range | np.ndarray):
        if len(value) > limits.VALUES:
            raise InputError(f"a list has {len(value):,} values; the limit is {limits.VALUES:,}")
        return [plain(item, depth + 1) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    return str(value) if isinstance(value, PurePath | date) else value
