"""Copying parts of a run, which the audit does for every lie that it tries."""

import io
import pickle
from collections.abc import Hashable
from typing import Any, TypeVar

from market_sim.policies.state import State

T = TypeVar("T")


def shallow_copy(original: T) -> T:
    """`copy.copy` for a plain object, in a fifth of the time."""
    twin = object.__new__(type(original))
    vars(twin).update(vars(original))
    return twin


class _ByContent(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, State):  # it leads to the whole market
            raise pickle.PicklingError
        return NotImplemented


def content_of(*values: object) -> Hashable:
    """A key that is equal only for equal values. Where that cannot be told, it equals no other."""
    buffer = io.BytesIO()
    try:
        _ByContent(buffer).dump(values)
    except Exception:
        return object()
    return buffer.getvalue()
