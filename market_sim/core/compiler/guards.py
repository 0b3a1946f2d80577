"""What keeps an operation's result the same as Python's, while compiled code runs.

A guard is called before its operation, and a stand-in instead of it. Either raises wherever Python
might raise or give something else, and the run is then played in Python. Any number here may be an
integer there, so no result may pass `EXACT` unless an operand has, and is thus a float there too.
"""

import math
import sys
from collections.abc import Callable
from functools import cache
from typing import Any

from numba.core import cgutils, types
from numba.extending import intrinsic

from market_sim.core.compiler.values import EXACT
from market_sim.core.jit import Kernel

_LIMIT = float(EXACT)
SUM_IS_COMPENSATED = sys.version_info >= (3, 12)


def _inlined(function: Callable[..., Any]) -> Kernel[..., Any]:
    return Kernel(function, inner=True, forceinline=True)


@_inlined
def _require(condition: bool) -> None:
    if not condition:
        raise ArithmeticError("Python might give another result")


@_inlined
def _stays_exact(result: float, left: float, right: float) -> None:
    if abs(result) >= _LIMIT:
        _require(max(abs(left), abs(right)) >= _LIMIT)


@_inlined
def add(left: float, right: float) -> None:
    _stays_exact(left + right, left, right)


@_inlined
def subtract(left: float, right: float) -> None:
    _stays_exact(left - right, left, right)


@_inlined
def multiply(left: float, right: float) -> None:
    _stays_exact(left * right, left, right)


@_inlined
def fits(number: float) -> None:
    """Before it is made whole."""
    _require(abs(number) < _LIMIT)


@_inlined
def bitwise(left: float, right: float) -> None:
    _require(min(left, right) >= 0 or max(abs(left), abs(right)) < _LIMIT / 2)


@_inlined
def shift_left(number: int, places: int) -> None:
    _require(0 <= places < 53 and abs(number) < EXACT >> places)


@_inlined
def shift_right(number: int, places: int) -> None:
    _require(0 <= places < 64)


@_inlined
def invert(number: float) -> None:
    fits(number + 1)


@_inlined
def ordered(number: float) -> None:
    """With a NaN, the least and the greatest depend on how they are sought."""
    _require(not math.isnan(number))


@_inlined
def all_ordered(numbers: Any) -> None:
    _require(len(numbers) > 0)
    for number in numbers:
        ordered(float(number))


@_inlined
def compensated_sum(numbers: Any) -> float:
    """Neumaier's, which `sum` has used for Python's own floats since 3.12."""
    total = lost = 0.0
    for number in numbers:
        larger, smaller = (total, number) if abs(total) >= abs(number) else (number, total)
        total += number
        lost += (larger - total) + smaller
    return total + lost


@_inlined
def summable(numbers: Any) -> None:
    total = 0.0
    for number in numbers:
        total += number
        fits(total)
    if SUM_IS_COMPENSATED:
        _require(total == compensated_sum(numbers))


@_inlined
def round_like_numpy(number: float, digits: float) -> None:
    """NumPy scales a number first, which can move it across a half."""
    _require(0 <= digits < 16)
    scaled = abs(number) * 10.0 ** int(digits)
    _require(scaled < 1e9 and abs(scaled - math.floor(scaled) - 0.5) > 1e-4)


@_inlined
def round_to_digits(number: float, digits: float) -> None:
    _require(digits >= 0 or (digits > -15 and abs(number) < _LIMIT / 2))


@_inlined
def power_like_numpy(base: float, exponent: float) -> None:
    """NumPy takes no negative power of an integer."""
    _require(exponent >= 0 or base % 1 != 0 or exponent % 1 != 0)


@_inlined
def interval(low: float, high: float) -> None:
    _require(0 < high - low < _LIMIT)


@_inlined
def scale(size: float) -> None:
    _require(size > 0)


@cache
def _in_c(name: str) -> Any:
    """The C library's function, which Python calls. LLVM would make `x * x` of `pow(x, 2)`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (numbers,) = arguments
        double = context.get_value_type(types.float64)
        kind = cgutils.ir.FunctionType(double, [double] * numbers.type.count)
        function = cgutils.get_or_insert_function(builder.module, kind, name)
        function.attributes.add("nobuiltin")
        return builder.call(function, cgutils.unpack_tuple(builder, numbers))

    return intrinsic(lambda typing_context, numbers: (types.float64(numbers), build))


@cache
def math_function(name: str) -> Kernel[..., float]:
    """The stand-in for one of `math`'s. Python raises where most results would not be finite."""
    in_c = _in_c(name)

    def call(*numbers: float) -> float:
        result: float = in_c(numbers)
        _require(math.isfinite(result))
        return result

    call.__qualname__ = f"math_{name}"
    return _inlined(call)


_pow = _in_c("pow")


@_inlined
def power(base: float, exponent: float) -> float:
    result: float = _pow((base, exponent))
    if not abs(result) < _LIMIT:
        _require(math.isfinite(result) and (base % 1 != 0 or exponent % 1 != 0))
    return result
