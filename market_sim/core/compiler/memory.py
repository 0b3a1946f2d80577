"""An object's attributes as one NumPy record, which stands for `self` in compiled code."""

import ctypes
import hashlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from market_sim.core.compiler.values import holds_numpy, is_plain

KINDS = ("bool", "int64", "float64")  # of numbers, each wide enough for those before it
UNSET, EMPTY, FILLED = range(3)  # a kept number was never assigned, is None, or is a number


class Kept(NamedTuple):
    """The type of a number that compiled code assigns to."""

    kind: str = KINDS[0]
    may_be_none: bool = False

    def widened(self, other: "Kept") -> "Kept":
        kind = max(self.kind, other.kind, key=KINDS.index)
        return Kept(kind, self.may_be_none or other.may_be_none)


@dataclass(frozen=True)
class Layout:
    """Where compiled code finds each attribute. Objects with equal layouts share their code."""

    numbers: dict[str, str]  # those that are only read, each with its kind
    kept: dict[str, Kept]
    arrays: dict[str, str]  # held by address, each with its dtype
    constants: dict[str, Any]  # anything else, which is compiled in
    flags: tuple[str, ...] = ()  # those that start as truth values
    unsure: tuple[str, ...] = ()  # those that compiled code may not hold as Python does
    has_numpy: bool = False

    @classmethod
    def of(
        cls, values: Mapping[str, Any], stored: Collection[str], shared: Collection[str] = ()
    ) -> Self:
        """The `shared` attributes can change in other ways than through their own names."""
        layout = cls({}, dict.fromkeys(sorted(stored), Kept()), {}, {})
        for name, value in values.items():
            kind = _kind(value)
            if name in stored and (kind or value is None):
                layout.kept[name] = Kept(kind or KINDS[0], may_be_none=value is None)
                continue
            layout.kept.pop(name, None)
            if kind:
                layout.numbers[name] = kind
            elif isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind in "bif":
                layout.arrays[name] = value.dtype.name
            else:
                layout.constants[name] = _constant(value)
        return replace(
            layout,
            flags=tuple(name for name in layout.kept if _kind(values.get(name)) == "bool"),
            unsure=tuple(name for name in values if name in shared or not is_plain(values[name])),
            has_numpy=any(map(holds_numpy, values.values())),
        )

    @cached_property
    def dtype(self) -> np.dtype[np.void]:
        fields = list(self.numbers.items())
        for name, kept in self.kept.items():
            fields += [(f"{name} status", "int8"), (f"{name} value", kept.kind)]
        for name in self.arrays:
            fields += [(f"{name} address", "uintp"), (f"{name} length", "intp")]
        return np.dtype(fields, align=True)


class Memory:
    """One object's record. Compiled code is given its address, the cheapest argument to pass."""

    def __init__(self, record: Any, arrays: dict[str, Any]) -> None:
        self.record, self.arrays = record, arrays
        for name, array in arrays.items():
            record[f"{name} address"] = _address(array)
        self.address = _address(record)

    @classmethod
    def of(cls, layout: Layout, values: Mapping[str, Any]) -> Self:
        fields = [values[name] for name in layout.numbers]
        for name in layout.kept:
            if name not in values:
                fields += UNSET, 0
            elif values[name] is None:
                fields += EMPTY, 0
            else:
                fields += FILLED, values[name]
        arrays = {name: values[name].copy() for name in layout.arrays}
        for array in arrays.values():
            fields += 0, len(array)
        return cls(np.array([tuple(fields)], layout.dtype), arrays)

    def content(self) -> bytes:
        """A digest of its numbers and arrays, wherever they lie."""
        numbers = self.record.copy()
        for name in self.arrays:
            numbers[f"{name} address"] = 0
        digest = hashlib.blake2b(repr(numbers.item()).encode(), digest_size=16)
        for array in self.arrays.values():
            digest.update(array)
        return digest.digest()

    def copy(self) -> "Memory":
        arrays = {name: array.copy() for name, array in self.arrays.items()}
        return Memory(self.record.copy(), arrays)

    def __reduce__(self) -> tuple[Any, ...]:
        return Memory, (self.record, self.arrays)  # a copy must take its own addresses


def _address(array: Any) -> int:
    return ctypes.addressof(ctypes.c_char.from_buffer(array)) if array.size else 0


def _kind(value: object) -> str | None:
    if isinstance(value, bool | np.bool_):
        return "bool"
    if isinstance(value, int | np.integer):
        return "int64" if abs(int(value)) < 2**63 else "float64"
    return "float64" if isinstance(value, float | np.floating) else None


def _constant(value: object) -> object:
    """A list becomes a tuple of one type, which compiled code can index and cannot change."""
    if not isinstance(value, list | tuple) or hasattr(value, "_fields"):
        return value
    if {_kind(item) for item in value} == {"int64", "float64"}:
        return tuple(map(float, value))
    return tuple(map(_constant, value))
