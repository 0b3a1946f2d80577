"""Numbers as people spell them, and exact amounts."""

import re
from collections.abc import Iterator
from decimal import ROUND_HALF_UP, Decimal
from typing import Literal

import numpy as np
import polars as pl

from market_sim.market.money import LARGEST, UNIT, Floats, Ints, array_to_micros
from market_sim.sources.traces.cells.names import Coded, encode
from market_sim.sources.traces.cells.table import BLANKS, Cells, Table, as_text
from market_sim.sources.traces.keys import Scaled

AmountRole = Literal["bid", "value", "line"]  # the lines of a bid add up, and one may be a credit

BLANK = -(2**63)  # in millionths
_LEAST = {"bid": "0 or more", "value": "above 0"}
_CODES = (
    "AED ARS AUD BDT BGN BRL CAD CHF CLP CNY COP CZK DKK EGP EUR GBP HKD HUF IDR ILS INR JPY KES "
    "KRW MXN MYR NGN NOK NZD PHP PKR PLN RMB RON RUB SAR SEK SGD THB TRY TWD UAH USD VND ZAR "
    r"kr\.? zł Kč Ft Fr\.? Rs\.? Rp 円 元 원"
)
CURRENCY = rf"(?:(?:US|CA|AU|NZ|HK|NT|MX|[RCAS])\$|\p{{Sc}}|(?i:{_CODES.replace(' ', '|')}))"
_SIGN = rf"^-?\s*{CURRENCY}|{CURRENCY}$"
_OTHER = {".": ",", ",": "."}
_TOO_LARGE = "is above 1e12, the largest amount"
_UNREADABLE = "is not a number. Correct it, or leave the cell blank."
_ASK = 'Set `decimal` to "." or ",".'


def _spelling(mark: str) -> str:
    """A pattern for the numbers that have this decimal mark."""
    other = f"[{_OTHER[mark]}]"
    wholes = [rf"[1-9]\d{{0,2}}(?:{gap}\d{{3}})+" for gap in (other, " ", "['\u2019]", "_")]
    wholes += [rf"[1-9]\d?(?:{other}\d\d)+{other}\d{{3}}", r"\d+"]  # lakhs, and no groups
    digits = rf"(?:(?:{'|'.join(wholes)})(?:[{mark}]\d*)?|[{mark}]\d+)"
    return rf"^[+-]?(?:{digits}(?:[eE][+-]?\d{{1,3}})?|(?i:inf|infinity))$".replace(r"\d", "[0-9]")


def trimmed(values: pl.Series) -> Coded:
    """The distinct texts with plain spacing, and null for a blank or a word such as `NA`."""
    codes, text = encode(values)
    text = as_text(text).str.strip_chars().str.replace_all(r"\s{2,}|[^\S ]", " ")
    return Coded(codes, text.set(text.str.to_lowercase().is_in(BLANKS).fill_null(False), None))


def read_floats(cells: Cells, unreadable: str = _UNREADABLE) -> Floats:
    """The cells as floats, with NaN for a blank."""
    numbers = _quickly(cells, pl.col("cell").cast(pl.Float64, strict=False))
    if numbers is not None:
        return numbers.to_numpy()
    codes, text = _respelt(cells, unreadable)
    floats: Floats = text.cast(pl.Float64).to_numpy()[codes]
    return floats


def read_micros(cells: Cells, role: AmountRole = "bid", key: str | Scaled | None = None) -> Ints:
    """The cells as amounts in millionths, scaled if their key says so, with BLANK for a blank."""
    if isinstance(key, Scaled):
        return _scaled(cells, key.times, role)
    if cells.values.dtype == pl.Float64:
        floats = cells.values.to_numpy()
        _check_amounts(cells, floats, role)
        sizes = array_to_micros(np.nan_to_num(np.abs(floats)))
        return np.where(np.isnan(floats), BLANK, np.where(floats < 0, -sizes, sizes))
    exact = pl.col("cell").cast(pl.Decimal(38, 24), strict=False)
    rounded = (exact.to_physical() + 5 * 10**17) // 10**18
    fits = exact.is_between(-int(LARGEST) if role == "line" else 0, int(LARGEST))
    micros = pl.when(fits).then(rounded.cast(pl.Int64, strict=False))
    if (quick := _quickly(cells, micros)) is not None:
        return quick.fill_null(BLANK).to_numpy()
    coded = _respelt(cells, _UNREADABLE)
    _check_amounts(cells, coded.distinct.cast(pl.Float64).to_numpy()[coded.codes], role)
    distinct = coded.distinct.to_frame("cell").select(micros).to_series()
    # What is left is too large by less than a float can tell.
    cells.refuse(coded.where(distinct.is_null() & coded.distinct.is_not_null()), _TOO_LARGE)
    amounts: Ints = distinct.fill_null(BLANK).to_numpy()[coded.codes]
    return amounts


def _scaled(cells: Cells, times: float, role: AmountRole) -> Ints:
    numbers = read_floats(cells)
    _check_amounts(cells, numbers * times, role)
    cells.table.notes.append(f"{role}s: each of those numbers times {times:g}")
    distinct, index = np.unique(np.nan_to_num(numbers), return_inverse=True)
    # In decimals, so that 3 × 0.1 is 0.3, and a half of a millionth goes up.
    factor = Decimal(repr(times)) * UNIT
    products = (Decimal(repr(number)) * factor for number in distinct.tolist())
    micros = np.array([int(p.to_integral_value(ROUND_HALF_UP)) for p in products], np.int64)
    return np.where(np.isnan(numbers), BLANK, micros[index])


def _check_amounts(cells: Cells, floats: Floats, role: AmountRole) -> None:
    cells.refuse(np.isinf(floats), "is infinite")
    if role != "line":
        cells.refuse(floats < 0, f"is negative, and a {role} is {_LEAST[role]}")
    cells.refuse(np.abs(floats) > LARGEST, _TOO_LARGE)


def mixed_currencies(table: Table) -> Iterator[tuple[str, list[str]]]:
    """Each column that gives the currency of a row, if they differ, with those that it gives."""
    for heading, column in zip(table.header, table.columns, strict=True):
        if column.dtype not in (pl.String, pl.Categorical, pl.Enum):
            continue
        is_named = re.search(r"(?i)currenc|ccy|währung|devise|moneda|moeda|valuta", heading)
        spelling = r"^\D*$" if is_named else rf"^\s*{CURRENCY}\s*$"
        if as_text(column.drop_nulls().head(20)).str.contains(spelling).any():
            used = trimmed(column).distinct.drop_nulls().unique(maintain_order=True)
            named = used.filter(used.str.contains(spelling)).str.to_uppercase()
            if named.n_unique() > 1 and 2 * len(named) > len(used):
                yield heading, used.head(8).to_list()


def _quickly(cells: Cells, number: pl.Expr) -> pl.Series | None:
    """The cells as numbers, if all are plain and a point in them can only be a decimal point."""
    values, table = cells.values, cells.table
    sure = table.decimal == "." or (table.plain and not table.decimal)
    if values.dtype.is_numeric() or (values.dtype == pl.String and sure):
        numbers = values.to_frame().lazy().select(number).collect(engine="streaming").to_series()
        if numbers.null_count() == values.null_count():
            _note(cells, "decimal point")
            return numbers
    return None


def _respelt(cells: Cells, unreadable: str) -> Coded:
    """The cells without currency signs and groups, and with a decimal point."""
    coded = trimmed(cells.values)
    text = coded.distinct.str.replace("−", "-", literal=True)
    text = text.str.replace(r"^(\D*)\((.*)\)$", "-${1}${2}")  # an accountant's minus
    signs = text.str.extract(f"({_SIGN})").str.strip_chars("- ").str.to_uppercase()
    if len(used := signs.drop_nulls().unique(maintain_order=True)):
        text = text.str.replace(rf"^(-?)\s*{CURRENCY}\s*|\s*{CURRENCY}$", "${1}")
    fits = {mark: text.str.contains(_spelling(mark)) for mark in ".,"}
    cells.refuse(coded.where(~(fits["."] | fits[","])), unreadable)
    if len(used) > 1:
        cause = f"is in another currency than {used[0]}. Convert all to one."
        cells.refuse(coded.where(signs == used[1]), cause)
    mark = cells.table.decimal or _decimal_mark(cells, coded, fits, signs.is_null())
    cells.refuse(coded.where(~fits[mark]), f"does not fit the `decimal` mark {mark!r}")
    _note(cells, ", in ".join(["decimal point" if mark == "." else "decimal comma", *used]))
    text = text.str.replace_all(f"[{_OTHER[mark]} '\u2019_]", "").str.replace(
        ",", ".", literal=True
    )
    return Coded(coded.codes, text)


def _note(cells: Cells, spelling: str) -> None:
    first, *others = (repr(cells.table.header[at]) for at in cells.columns)
    cells.table.notes.append(f"numbers in {first}{' and the like' if others else ''}: {spelling}")


def _decimal_mark(cells: Cells, coded: Coded, fits: dict[str, pl.Series], bare: pl.Series) -> str:
    """The mark that the values prove. 1,234 and 1.234 prove nothing."""
    table, text = cells.table, coded.distinct
    proof = {mark: fits[mark] & ~fits[_OTHER[mark]] for mark in ".,"}
    doubt = fits["."] & fits[","] & text.str.contains("[.,]")
    pointed = doubt & bare & text.str.contains(".", literal=True)
    if table.plain and (proof[","].any() or (pointed == doubt).all()):
        proof["."] |= pointed
    proven = [mark for mark in ".," if proof[mark].any()]
    if len(proven) == 2:
        first, second = sorted(int(coded.where(proof[mark]).argmax()) for mark in ".,")
        cause = f"has another decimal mark than {cells.cite(first)}. Spell all alike. {_ASK}"
        raise cells.error(second, cause)
    if proven:
        table.seen_decimal = proven[0]
    elif not table.seen_decimal:
        cells.refuse(coded.where(doubt), f"could have decimals or thousands. {_ASK}")
    return table.seen_decimal or "."
