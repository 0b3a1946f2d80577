"""What a class's methods can reach: other methods, attributes, and values from outside."""

import dis
from collections.abc import Hashable, Iterable, Iterator
from itertools import pairwise
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from market_sim.core.compiler.values import holds_numpy

Member = FunctionType | property | staticmethod  # type: ignore[type-arg]
_GIVE_NUMPY = ("integers", "argmin", "argmax")  # of the functions that compiled code may call


class Reach(NamedTuple):
    """It errs towards too much: `state.low` counts as a use of `self.low`."""

    members: dict[str, Member]
    names: frozenset[str]  # every attribute and global that is mentioned
    stored: frozenset[str]  # the attributes that are assigned to
    stores_items: bool  # whether anything is assigned to an element or a slice
    # The code, and the globals that compiling freezes into it. Equal only if all are unchanged.
    identity: Hashable
    has_numpy: bool  # whether a number from outside the object may be one of NumPy's


def reach(cls: type, entries: Iterable[str]) -> Reach:
    """Follow the code from these methods."""
    known = _members(cls)
    members = {name: known[name] for name in entries}
    waiting = [function_of(member) for member in members.values()]
    visited: list[FunctionType] = []
    names: set[str] = set()
    stored: set[str] = set()
    frozen: list[Hashable] = []
    has_numpy = stores_items = False
    while waiting:
        function = waiting.pop()
        if function in visited:
            continue
        visited.append(function)
        codes = list(_codes(function.__code__))
        mentioned = sorted({name for code in codes for name in code.co_names})
        names.update(mentioned)
        for code in codes:
            steps = list(dis.get_instructions(code))
            stores_items |= any(step.opname in ("STORE_SUBSCR", "STORE_SLICE") for step in steps)
            stored.update(step.argval for step in steps if step.opname == "STORE_ATTR")
        for name in mentioned:
            if name in known:
                members[name] = known[name]
                waiting.append(function_of(known[name]))
        frozen.append(function.__code__)
        for value in _outside_values(function, mentioned):
            frozen.append(_token(value))
            has_numpy |= holds_numpy(value)
            has_numpy |= value is np.argmin or value is np.argmax  # under any name
            if isinstance(value, FunctionType):
                waiting.append(value)
    has_numpy |= not names.isdisjoint(_GIVE_NUMPY)
    return Reach(
        members, frozenset(names), frozenset(stored), stores_items, tuple(frozen), has_numpy
    )


def read_from_self(reached: Reach) -> set[str]:
    """The attributes that are written as `self.name`. It misses any other way to them."""
    names = set()
    for member in reached.members.values():
        for code in _codes(function_of(member).__code__):
            steps = (step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG")
            for owner, step in pairwise(steps):
                # From Python 3.13, one step may load two variables.
                loaded = owner.argval if isinstance(owner.argval, tuple) else (owner.argval,)
                if "self" in loaded and step.opname in ("LOAD_ATTR", "LOAD_METHOD"):
                    names.add(step.argval)
    return names


def function_of(member: Member) -> FunctionType:
    function: Any = member
    if isinstance(member, property):
        function = member.fget
    elif isinstance(member, staticmethod):
        function = member.__func__
    return function  # type: ignore[no-any-return]


def _members(cls: type) -> dict[str, Member]:
    """The methods and properties of the class, less those that it has as a component."""
    found: dict[str, Member] = {}
    for base in reversed(cls.__mro__):
        if not base.__module__.startswith(("pydantic", "builtins", "market_sim.core")):
            found |= {name: item for name, item in vars(base).items() if isinstance(item, Member)}
    return found


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _outside_values(function: FunctionType, mentioned: list[str]) -> Iterator[object]:
    """Its defaults, what it closes over, its globals, and the numbers in modules that it uses."""
    values = [function.__globals__[name] for name in mentioned if name in function.__globals__]
    values += [cell.cell_contents for cell in function.__closure__ or ()]
    values += function.__defaults__ or ()
    for value in values:
        yield value
        if isinstance(value, ModuleType):
            inside = (vars(value).get(name) for name in mentioned)
            yield from (item for item in inside if not callable(item))


def _token(value: object) -> Hashable:
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.tobytes()
    if isinstance(value, tuple):
        return tuple(map(_token, value))
    if isinstance(value, int | float | str | np.generic | None):
        return repr(value)
    if isinstance(value, FunctionType):
        return value.__code__
    return value if isinstance(value, Hashable) else id(value)
