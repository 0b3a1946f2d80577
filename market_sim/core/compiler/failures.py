"""Numba's complaint about a user's code, as one line that says where and why."""

import linecache
import re
from types import FunctionType

_REASONS = {
    r"Untyped global name '(.+?)'": "'{}' is not available in compiled code",
    r"attribute '(\w+)' of type CompiledState": "state.{} is not available in compiled code",
    r"Unknown attribute '(\w+)'": "'{}' is not available in compiled code",
    r"Use of unsupported NumPy function '(.+?)'": "'{}' is not available in compiled code",
    r"(?s)static_setitem|record\[value\]": "only numbers and None can be kept on self",
    r"function Function\(<(?:built-in function|function|class|ufunc) '?([\w.]+)": (
        "'{}' cannot be used in this way in compiled code"
    ),
    r"Cannot unify|Can't unify": "a variable holds values of different types",
    r"unsupported opcode|unsupported bytecode": "this construct is not available in compiled code",
}


def explain(function: FunctionType, error: Exception) -> str:
    return at_line(function, _line(function, error), _reason(error))


def at_line(function: FunctionType, line: int, reason: str) -> str:
    file = function.__code__.co_filename
    source = linecache.getline(file, line).strip()
    return f"{file}, line {line}: {reason}" + (f"\n    {source}\n" if source else ".\n")


def _line(function: FunctionType, error: Exception) -> int:
    place = getattr(error, "loc", None)
    if place is not None and place.filename == function.__code__.co_filename:
        return int(place.line)
    own_lines = {line for _, _, line in function.__code__.co_lines()}
    mentioned = map(int, re.findall(r"(?:, line | \()(\d+)", str(error)))
    return next((n for n in mentioned if n in own_lines), function.__code__.co_firstlineno)


def _reason(error: Exception) -> str:
    message = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    for pattern, reason in _REASONS.items():
        if found := re.search(pattern, message):
            return reason.format(*found.groups())
    lines = (line.strip() for line in message.splitlines())
    return next((line for line in lines if line and not line.startswith("Failed in")), repr(error))
