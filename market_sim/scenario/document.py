"""A scenario's raw data: where each value came from, and how dotted keys change it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any, Self

import cloudpickle
import numpy as np

from market_sim.core import limits
from market_sim.core.component import Component, Settings
from market_sim.core.errors import InputError, suggest
from market_sim.scenario.yaml_text import Keys


@dataclass(frozen=True)
class Document:
    name: str
    data: dict[str, Any]
    lines: dict[Keys, int] = field(default_factory=dict)
    # Values that were put in afterwards, each with the place that it came from.
    origins: tuple[tuple[Keys, str], ...] = ()

    def place(self, keys: Keys) -> str:
        for put, origin in reversed(self.origins):
            if keys[: len(put)] == put:
                return origin
        ways = [keys[:length] for length in range(len(keys), 0, -1)]
        for way in ways:
            if way in self.lines:
                return f"{self.name}, line {self.lines[way]}"
            for put, origin in self.origins:  # a mapping that was made to hold a value
                if put[: len(way)] == way and self.lines:
                    return origin
        return self.name

    def error(self, keys: Keys, message: str) -> InputError:
        dotted = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in keys)
        return InputError(": ".join(filter(None, (self.place(keys), dotted.lstrip("."), message))))

    def set(self, dotted: str, value: Any, origin: str) -> Self:
        """A copy with one value put in. An item of a list is named by its label, kind or index."""
        if dotted.count(".") > limits.NESTING:
            raise InputError(f"{origin}: the key has more than {limits.NESTING} parts")
        try:
            data, keys = _put(self.data, dotted, value, ())
        except LookupError as error:
            raise InputError(f"{origin}: '{dotted}' matches nothing: {error.args[0]}") from None
        return replace(self, data=data, origins=(*self.origins, (keys, origin)))


def _put(data: Any, dotted: str, value: Any, keys: Keys) -> tuple[Any, Keys]:
    if not dotted:
        return value, keys
    if isinstance(data, list):
        names = [label_of(item) for item in data]
        # A label may hold dots, so the longest that fits is meant.
        fits = [
            n for n in {*names, *map(str, range(len(data)))} if f"{dotted}.".startswith(f"{n}.")
        ]
        if not fits:
            first = dotted.partition(".")[0]
            raise LookupError(f"no item is labelled '{first}'. {suggest(first, names)}")
        name = max(fits, key=len)
        if names.count(name) > 1:
            raise LookupError(f"more than one item is called '{name}'; use its index, from 0")
        index = names.index(name) if name in names else int(name)
        rest = dotted[len(name) + 1 :]
        if not rest and keys == ("policies",) and "label" in as_mapping(data[index]):
            value = {"label": names[index], **as_mapping(value)}
        item, keys = _put(data[index], rest, value, (*keys, index))
        return [*data[:index], item, *data[index + 1 :]], keys
    if data is not None and not isinstance(data, dict | str | type):
        if keys != ("replications",):
            raise LookupError(f"'{keys[-1]}' is a single value, with no keys of its own")
        data = None
    mapping = {} if data is None else as_mapping(data)
    key, _, rest = (dotted, "", "") if keys == ("sweep",) else dotted.partition(".")
    item, keys = _put(mapping.get(key), rest, value, (*keys, key))
    return {**mapping, key: item}, keys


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
        keys = {name: getattr(value, name) for name in value.model_fields_set}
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
    return str(value) if isinstance(value, PurePath) else value
