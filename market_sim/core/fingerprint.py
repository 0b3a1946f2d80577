"""A digest of all that goes into a kernel's machine code.

Numba watches only a kernel's own file, and would run stale code after a change to a function or
a constant from another. This follows what the code mentions, as it stands in memory. Comments and
line numbers do not count. Importing this module imports Numba.
"""

import hashlib
from collections.abc import Iterable, Mapping
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core import types
from numba.core.typing.templates import builtin_registry


def fingerprint(subject: object) -> str:
    """Equal in two processes only if `subject`, and all that it leads to, is the same in both."""
    digest = hashlib.sha256()
    # Each is held along with its number, so that nothing else can take its id.
    numbered: dict[int, tuple[int, object]] = {}
    waiting = [subject]
    while waiting:
        value = waiting.pop()
        if id(value) in numbered:
            digest.update(f"as {numbered[id(value)][0]};".encode())
            continue
        if callable(value):  # only these can lead back to themselves
            numbered[id(value)] = len(numbered), value
        label, inside = _describe(value)
        parts = list(inside)
        digest.update(f"{label} of {len(parts)};".encode())
        waiting += parts
    return digest.hexdigest()


def _describe(value: Any) -> tuple[str, Iterable[object]]:
    """What a value is, and the other values that it leads to."""
    match value:
        case types.BaseNamedTuple():
            return "named", (value.instance_class, *value.types)
        case types.BaseTuple():
            return "unnamed", value.types
        case tuple() | list():
            return "sequence", (type(value), *value)
        case frozenset():
            return "set", sorted(value, key=repr)
        case Mapping():
            return "mapping", value.items()
        case np.ndarray():
            return "array", (value.dtype, value.shape, value.tobytes())
        case ModuleType():
            return value.__name__, ()
        case type():
            members = ("_fields", "_field_defaults", "__members__")
            return _name(value), (getattr(value, name, None) for name in members)
        case CodeType():
            return _describe_code(value, docstring=None)
        case FunctionType() if _is_library(value.__module__):
            return _name(value), ()
        case FunctionType():
            label, constants = _describe_code(value.__code__, value.__doc__)
            return _name(value) + label, (*constants, *_reached(value), *_overloads(value))
        case property():
            return "property", (value.fget,)
    if hasattr(value, "__wrapped__"):  # a kernel, a static method or one of Numba's intrinsics
        settings = (getattr(value, name, None) for name in ("options", "depends_on"))
        return _name(type(value)), (value.__wrapped__, *settings)
    return repr(value), ()


def _name(value: type | FunctionType) -> str:
    return f"{value.__module__}.{value.__qualname__}"


def _is_library(module: str) -> bool:
    """Their versions name the cache's folder."""
    return module.partition(".")[0] in ("numba", "numpy")


def _describe_code(code: CodeType, docstring: str | None) -> tuple[str, Iterable[object]]:
    names = (code.co_names, code.co_varnames, code.co_freevars)
    constants = (None if constant is docstring else constant for constant in code.co_consts)
    return repr((code.co_code, code.co_exceptiontable, code.co_argcount, names)), constants


def _reached(function: FunctionType) -> list[object]:
    """Its defaults, what it closes over, its globals, and what it takes from modules."""
    names = sorted(_mentioned(function.__code__))
    values: list[object] = [function.__defaults__, function.__kwdefaults__]
    values += [cell.cell_contents for cell in function.__closure__ or ()]
    values += [function.__globals__[name] for name in names if name in function.__globals__]
    modules = [value for value in values if isinstance(value, ModuleType)]
    ours = [vars(module) for module in modules if not _is_library(module.__name__)]
    return [*values, *(module[name] for module in ours for name in names if name in module)]


def _mentioned(code: CodeType) -> set[str]:
    within = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*map(_mentioned, within))


def _overloads(function: FunctionType) -> list[object]:
    """What Numba has been told to compile in the function's place."""
    stand_ins = (kind for value, kind in builtin_registry.globals if value is function)
    return [template._overload_func for kind in stand_ins for template in kind.templates]
