"""Describing plug-ins and their parameters in the same way in every process, for fingerprints."""

import dataclasses
import hashlib
import inspect
import io
import json
import re
import sys
import time
import uuid
from collections import deque
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from market_sim.core.component import Component
from market_sim.scenario.pickling import ByValue

_LISTED = (list, tuple, deque, set, frozenset)  # what JSON writes as a list

_STARTED = time.time()
_KERNEL_FOLDER = re.compile(r"ipykernel_\d+")  # Jupyter names a cell's file after its process


def digest(plugin: type[Component]) -> str:
    """A hash that changes with the code of a class that was imported or handed over.

    Where that cannot be known, it is one that no other process repeats.
    """
    parts = []
    for base in plugin.__mro__:
        if base.__module__.partition(".")[0] in ("market_sim", "pydantic", "builtins", "abc"):
            continue
        module = sys.modules.get(base.__module__)
        try:
            if base.__module__ != "__main__" and getattr(module, base.__name__, None) is base:
                path = Path(inspect.getfile(base))
                parts.append(path.read_bytes())
                if path.stat().st_mtime > _STARTED:  # the class may be older than its file
                    parts.append(f"{_STARTED} {id(base)}".encode())
                continue
            # A script changes with each number of replications, and a notebook has no file.
            # Pickled methods hold their code and the globals that they use.
            parts.append(_description((_members(base), *_defaults(plugin))))
        except Exception:
            parts.append(uuid.uuid4().bytes)
    return hashlib.sha256(b"".join(parts)).hexdigest()


def with_sets_in_order(data: Any, value: Any) -> Any:
    """`data`, the JSON form of `value`, with the lists that were sets in a lasting order."""
    is_record = isinstance(value, BaseModel) or dataclasses.is_dataclass(value)
    if is_record and isinstance(data, dict):
        return {key: with_sets_in_order(data[key], getattr(value, key, None)) for key in data}
    if isinstance(value, Mapping) and isinstance(data, dict) and len(data) == len(value):
        items = list(map(with_sets_in_order, data.values(), value.values()))
        return dict(zip(data, items, strict=True))
    if isinstance(value, _LISTED) and isinstance(data, list) and len(data) == len(value):
        items = list(map(with_sets_in_order, data, value))
        return sorted(items, key=json.dumps) if _order_varies(value) else items
    return data


def _order_varies(value: object) -> bool:
    """Whether this is a set whose order differs from one process to the next.

    Sets of numbers keep the order that they have, and so the fingerprints that they have had.
    """
    return isinstance(value, set | frozenset) and len(value) > 1 and not _only_numbers(value)


def _only_numbers(value: object) -> bool:
    if isinstance(value, tuple | set | frozenset):
        return all(map(_only_numbers, value))
    return isinstance(value, int | float)


def _members(cls: type) -> dict[str, Any]:
    return {
        name: item
        for name, item in vars(cls).items()
        if inspect.isfunction(item) or not name.startswith(("__", "_abc_"))
    }


def _defaults(model: type[BaseModel]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those of the private attributes, and those of the parameters."""
    hidden = {name: item.default for name, item in model.__private_attributes__.items()}
    return hidden, {name: field.default for name, field in model.model_fields.items()}


def _description(value: object) -> bytes:
    buffer = io.BytesIO()
    _Describer(buffer).dump(value)
    return buffer.getvalue()


class _Describer(ByValue):
    """Makes pickles that are only hashed, and that leave out what belongs to one process."""

    def persistent_id(self, item: Any) -> Any:
        if _order_varies(item):
            return [type(item).__name__, *sorted(map(_description, item))]
        if isinstance(item, str) and _KERNEL_FOLDER.search(item):
            return _KERNEL_FOLDER.sub("ipykernel", item)
        return None

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, type) and item.__module__ == "__main__":
            # cloudpickle would give the class a random number.
            defaults = _defaults(item) if issubclass(item, BaseModel) else None
            return str, (item.__qualname__,), (item.__bases__, _members(item), defaults)
        return super().reducer_override(item)
