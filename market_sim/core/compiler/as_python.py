"""Where Numba's answer would differ from Python's, stand-ins that give Python's."""

import ctypes
import math
import operator
from typing import Any

from numba.core import types
from numba.extending import overload

from market_sim.core.jit import Kernel

_round_in_python = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double, ctypes.c_int64)(round)


def _truth(value: Any) -> bool:
    """`state.bids` is a tuple in Python, and an array here."""
    return bool(value)


@overload(_truth)
def _compiled_truth(value):  # type: ignore[no-untyped-def]
    if isinstance(value, types.Array):
        return lambda value: len(value) > 0
    return lambda value: bool(value)


def _falsehood(value: Any) -> bool:
    return not _truth(value)


def _power(base: Any, exponent: Any) -> Any:
    """Numba makes 0 of `2 ** -1`, lets `2 ** 70` overflow, and multiplies `x ** 3` out."""
    return (base * 1.0) ** (exponent * 1.0)


def _round(number: Any, digits: Any = None) -> Any:
    """Numba multiplies by a power of ten first, which can move a number across a half."""
    if digits is None:
        return round(number)
    scaled = abs(number) * 10.0**digits
    if 0 <= digits < 16 and scaled < 1e9 and abs(scaled - math.floor(scaled) - 0.5) > 1e-4:
        return round(number * 1.0, digits)
    return _round_in_python(number, digits)


_POWER = Kernel(_power, inner=True, error_model="python")
REPLACEMENTS: dict[Any, Any] = {
    bool: _truth,
    operator.not_: Kernel(_falsehood, inner=True),
    operator.pow: _POWER,
    operator.ipow: _POWER,
    pow: _POWER,
    round: Kernel(_round, inner=True),
}
