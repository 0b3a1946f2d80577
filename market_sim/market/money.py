"""Money, held as whole millionths of the market's unit so that sums are exact."""

from decimal import ROUND_HALF_UP, Decimal
from typing import Annotated, Any, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field
from pydantic.fields import FieldInfo

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]

UNIT = 1_000_000
LARGEST = 1e12
MOST = 10**18  # LARGEST in millionths
NONE = -1  # in millionths: no offer, or no bid

_IS_MONEY = "money"
Amount = Annotated[float, Field(ge=0, le=LARGEST), _IS_MONEY]
PositiveAmount = Annotated[float, Field(ge=1 / UNIT, le=LARGEST), _IS_MONEY]

# Below this, multiplying by UNIT is off by less than a thousandth of a millionth.
_SMALL = 1e6
_CLEAR = 0.499  # so a product this near a whole number is surely not across a half


def holds_amount(key: FieldInfo) -> bool:
    """Whether a key is declared as one of the two kinds of amount, perhaps with None."""
    marks = [getattr(option, "__metadata__", ()) for option in get_args(key.annotation)]
    return any(_IS_MONEY in mark for mark in (key.metadata, *marks))


def to_micros(amount: float) -> int:
    """The nearest millionth to the amount as it is written; a half goes up."""
    scaled = amount * UNIT
    nearest = int(scaled + 0.5)
    if amount < _SMALL and -_CLEAR < scaled - nearest < _CLEAR:
        return nearest
    return int(Decimal(repr(float(amount))).scaleb(6).to_integral_value(ROUND_HALF_UP))


def array_to_micros(amounts: ArrayLike) -> Ints:
    """`to_micros` of each amount. They must lie between 0 and LARGEST."""
    values: NDArray[Any] = np.asarray(amounts)
    if values.dtype.kind in "iub":
        return values.astype(np.int64, copy=False) * UNIT
    values = values.astype(np.float64, copy=False)
    whole = np.floor(values)
    part = (values - whole) * UNIT
    nearest = np.rint(part)
    micros: Ints = whole.astype(np.int64) * UNIT + nearest.astype(np.int64)
    # Where the float's own error could cross a half, go by the digits as written.
    doubt = (np.abs(part - nearest) + values * (UNIT * 2.0**-52) >= 0.5 - 1e-9) & (part > 0)
    for index in np.flatnonzero(doubt):
        micros[index] = to_micros(float(values[index]))
    return micros


def array_to_units(micros: Ints) -> Floats:
    """The nearest float to each amount, as `micros / UNIT` gives for Python's integers."""
    units: Floats = micros / UNIT
    for index in np.flatnonzero((np.abs(micros) > 2**53) & (micros % UNIT != 0)):
        units[index] = int(micros[index]) / UNIT
    return np.where(micros % UNIT == 0, micros // UNIT, units)


def show(amount: float) -> str:
    """An amount in units for people to read, with every digit that counts."""
    return f"{Decimal(to_micros(amount)).scaleb(-6):,f}".rstrip("0").rstrip(".")
