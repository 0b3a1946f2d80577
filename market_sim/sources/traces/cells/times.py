"""Times: numbers as they are, and dates as days."""

import contextlib
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np
import polars as pl

from market_sim.market.money import Floats
from market_sim.sources.traces.cells.names import Coded
from market_sim.sources.traces.cells.numbers import read_floats, trimmed
from market_sim.sources.traces.cells.table import Cells, as_text
from market_sim.sources.traces.cells.zones import ZONE, minutes_east
from market_sim.sources.traces.keys import DateOrder

_DAY = 86_400e6  # in microseconds
_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:n]: at for at, name in enumerate(_NAMES.split(), 1) for n in (3, 4, 9)}
_ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
_DATE = (
    r"^(?:(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?<a>\d{4}|\d\d?|[a-z]{3,9})(?:st|nd|rd|th)?[-/., 年]+"
    r"(?<b>\d\d?|[a-z]{3,9})(?:st|nd|rd|th)?[-/., 月]+(?<c>\d{4}|\d\d?)[.日]?(?:$|t|,? ))?"
    r"(?:(?<hour>\d\d?):(?<minute>[0-5]\d)(?::(?<second>[0-5]\d(?:[.,]\d+)?))? ?(?<half>[ap]m)? ?"
    rf"{ZONE})?$"
).replace(r"\d", "[0-9]")
# Dates that are written as one number: 20070607, 20070607T0930, 07062007.
_YEAR_FIRST = r"^((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:\.0+)?"
_YEAR_LAST = r"^([0-3]?\d)([0-3]\d)((?:19|20)\d\d)$"
_PACKED = {
    _YEAR_FIRST + "$": "$1-$2-$3",
    _YEAR_FIRST + r"[t ]?(\d\d):?(\d\d)(z?)$": "$1-$2-$3 $4:$5$6",
    _YEAR_FIRST + r"[t ]?(\d\d):?(\d\d):?(\d\d(?:\.\d*[1-9]\d*)?)(z?)$": "$1-$2-$3 $4:$5:$6$7",
}
# The year after the hour, as Mechanical Turk writes it: Sun Nov 03 01:10:00 PST 2019.
_YEAR_AFTER_HOUR = r"^((?:[a-z]+,? )?[a-z]+ \d\d?) (\d\d?:\d\d.*) (\d{4})$"
_NO_DAY = r"^(?:1899-12-3[01]|1904-01-01) "  # the date that a workbook gives to a mere hour
_AMOUNT = r"\d+(?:\.\d+)?"
_LENGTH = (
    rf"^(?:(?<d>{_AMOUNT}) ?d(?:ays?)?,? ?)?(?:(?<h>{_AMOUNT}) ?h(?:ours?|rs?)? ?)?"
    rf"(?:(?<min>{_AMOUNT}) ?m(?:inutes?|ins?)? ?)?(?:(?<s>{_AMOUNT}) ?s(?:econds?|ecs?)?)?$"
).replace(r"\d", "[0-9]")


class _Moments(NamedTuple):
    """Times since 1970, in two parts because one float cannot hold their nanoseconds."""

    micros: Floats
    nanos: Floats | float = 0.0
    zoned: bool = False  # and so in UTC
    has_dates: bool = True  # and not only times of day


class Times(NamedTuple):
    by_column: Floats  # a row for each column, with NaN for a blank
    dated: bool  # whether they count in days
    first_date: datetime | None = None  # at time 0


def read_times(cells: Cells, order: DateOrder | None) -> Times:
    """The columns on one clock. Dates are counted in days from the earliest one."""
    if cells.values.dtype in (pl.Date, pl.Datetime):
        moments = _typed_moments(cells.values)
    elif order == "number" or not _has_dates(cells):
        cause = "is not a number. Write all times as numbers, or as dates such as 2024-01-31."
        cells.table.notes.append("times: numbers, as they are")
        are_days = all(cells.table.columns[at].dtype == pl.Duration for at in cells.columns)
        return Times(read_floats(cells, cause).reshape(len(cells.columns), -1), are_days)
    else:
        moments = _moments(cells, order)
        if not moments.has_dates:
            _notice_midnight(cells, moments.micros[: len(cells.table.rows)])
    start = np.nanmin(moments.micros)
    cells.table.notes.append(f"times: days since {np.datetime64(int(start / 1e6), 's')}")
    elapsed = moments.micros - start + moments.nanos / 1000
    days: Floats = (elapsed - np.nanmin(elapsed)) / _DAY
    return Times(days.reshape(len(cells.columns), -1), dated=True, first_date=_first_date(moments))


def _notice_midnight(cells: Cells, hours: Floats) -> None:
    earlier = hours < np.fmax.accumulate(hours)
    if earlier.any():
        cells.table.notice(
            f"the hours run backwards at {cells.cite(int(earlier.argmax()))}, and all are read as "
            "of one day. If they pass midnight, give each its date"
        )


def read_seconds(cells: Cells, unit: str | None) -> Floats | None:
    """Lengths of time that spell their units, as 1:30:00, 1h 30m and PT90M do; or else None."""
    if not as_text(cells.values).str.contains(r"(?i)\d(:| ?[dhms])").any():
        return None
    coded = trimmed(cells.values)
    respellings = {
        _NO_DAY: "",
        r"^1900-01-(\d\d) ": "${1}d",  # a workbook's length of a day or more
        r"^p(?:(\d+d)t?|t)": "$1",
        r"(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)$": "${1}h${2}m${3}s",
    }
    if unit in ("h", "min"):
        respellings[r"^(\d+):([0-5]\d)$"] = "${1}h${2}m" if unit == "h" else "${1}m${2}s"
    text = coded.distinct.str.to_lowercase()
    for pattern, spelling in respellings.items():
        text = text.str.replace(pattern, spelling)
    cause = "is no length such as 1:30:00 or 1h 30m. For 1:30, set `unit` to h or min."
    cells.refuse(coded.where(~text.str.contains(_LENGTH)), cause)
    parts = text.str.extract_groups(_LENGTH).struct.unnest().cast(pl.Float64).fill_null(0)
    seconds: Floats = parts.to_numpy() @ [86_400, 3600, 60, 1]
    return seconds[coded.codes]


def _first_date(moments: _Moments) -> datetime | None:
    if moments.has_dates:
        epoch = datetime(1970, 1, 1, tzinfo=UTC if moments.zoned else None)
        with contextlib.suppress(OverflowError):  # outside the years 1 to 9999
            return epoch + timedelta(microseconds=float(np.nanmin(moments.micros)))
    return None


def _typed_moments(values: pl.Series) -> _Moments:
    zone = getattr(values.dtype, "time_zone", None)
    if values.dtype != pl.Datetime("ns", zone):
        return _Moments(values.dt.epoch("us").cast(pl.Float64).to_numpy(), zoned=bool(zone))
    nanos = values.dt.epoch("ns")
    micros = (nanos // 1000).cast(pl.Float64)
    return _Moments(micros.to_numpy(), (nanos % 1000).to_numpy(), zoned=bool(zone))


def _unpacked(text: pl.Series) -> pl.Series:
    """The times in lower case, and respelt where their form is not that of `_DATE`."""
    text = text.str.to_lowercase()
    if text.str.contains(_NO_DAY).all():
        text = text.str.replace(_NO_DAY, "")
    if text.str.contains(r" \d{4}$").any():
        text = text.str.replace(_YEAR_AFTER_HOUR, "$1 $3 $2")
    if text.str.contains(r"^\d{7}").any():
        for pattern, spelling in _PACKED.items():
            text = text.str.replace(pattern, spelling)
        if text.str.contains(_YEAR_LAST).all():
            text = text.str.replace(_YEAR_LAST, "$1-$2-$3")
    return text


def _has_dates(cells: Cells) -> bool:
    """Whether most of a sample from all over the columns looks like dates."""
    values = cells.values.drop_nulls()
    text = trimmed(values.gather_every(len(values) // 1000 + 1)).distinct.drop_nulls()
    return 2 * _unpacked(text).str.contains(_DATE).sum() >= max(len(text), 1)


def _moments(cells: Cells, order: DateOrder | None) -> _Moments:
    coded = trimmed(cells.values)
    parts = _unpacked(coded.distinct).str.extract_groups(_DATE).struct.unnest()
    dated, timed = parts["a"].is_not_null(), parts["hour"].is_not_null()
    zoned = parts["zone"].is_not_null() | parts["sign"].is_not_null()
    filled = coded.distinct.is_not_null()
    cause = "is not a date like the other times. If all are plain numbers, set `dates: number`."
    cells.refuse(coded.where(filled & ~dated & ~timed), cause)
    for has, what in ((dated, "a date"), (zoned, "a time zone")):
        if has.any():
            cells.refuse(coded.where(filled & ~has), f"lacks {what}, which other times have")

    def number(name: str) -> pl.Series:
        return parts[name].str.replace(",", ".", literal=True).cast(pl.Float64).fill_null(0)

    hour, half = number("hour"), parts["half"]
    wrong = (half.is_not_null() & (hour > 12)) | (dated & (hour + number("minute") / 60 > 24))
    cells.refuse(coded.where(wrong), "is not a time of day")
    hour = hour.zip_with(half.is_null(), hour % 12 + 12 * half.eq_missing("pm").cast(pl.Int8))
    minutes = 60 * hour + number("minute") - minutes_east(cells, coded, parts)
    nanos = (number("second") * 1e9).round().cast(pl.Int64)
    clock = minutes * 60e6 + nanos // 1000
    if dated.any():
        clock += _days(cells, coded, parts, order).cast(pl.Float64) * _DAY
    micros = clock.set(~filled, None).to_numpy()
    return _Moments(
        micros[coded.codes], (nanos % 1000).to_numpy()[coded.codes], zoned.any(), dated.any()
    )


def _days(cells: Cells, coded: Coded, parts: pl.DataFrame, stated: str | None) -> pl.Series:
    """Days since 1970, in the one order of day, month and year that fits every date."""
    a, b, c = pl.col("a"), pl.col("b"), pl.col("c")
    year_first = a.str.contains(r"^\d{4}")
    # A year of four digits or a month by name settles a date whatever the others are like.
    settled = (
        pl.when(year_first)
        .then(_date(a, b, c))
        .when(a.str.contains("[a-z]"))
        .then(_date(c, a, b))
        .when(b.str.contains("[a-z]") & ((c.str.len_bytes() == 4) | (stated != "ymd")))
        .then(_date(c, b, a))
    )
    orders = {"ymd": (a, b, c), "dmy": (c, b, a), "mdy": (c, a, b)}
    if stated or parts.select(year_first.all()).item():
        orders = {stated or "ymd": orders[stated or "ymd"]}
    readings = parts.select(
        settled.otherwise(_date(*fields)).alias(order) for order, fields in orders.items()
    ).get_columns()
    best, *others = sorted(readings, key=pl.Series.null_count)
    cause = f"is no date in the order {_ORDERS[best.name]}. Correct it, or set `dates`."
    cells.refuse(coded.where(best.is_null() & parts["a"].is_not_null()), cause)
    for other in others:
        if other.null_count() == best.null_count():
            cause = f"can be read in two ways. Set `dates` to {best.name} or {other.name}."
            cells.refuse(coded.where(best != other), cause)
    spelt = "month by name" if parts["a"].str.contains("[a-z]").any() else _ORDERS[best.name]
    cells.table.notes.append(f"dates: {spelt}")
    return best


def _date(year: pl.Expr, month: pl.Expr, day: pl.Expr) -> pl.Expr:
    """Days since 1970, or null if there is no such date."""
    century = pl.when(year < "69").then(pl.lit("20")).otherwise(pl.lit("19"))
    year = pl.when(year.str.len_bytes() == 2).then(century + year).otherwise(year)
    month = month.replace({name: str(number) for name, number in _MONTHS.items()})
    text = pl.concat_str(pl.when(year.str.len_bytes() == 4).then(year), month, day, separator="-")
    return text.str.to_date("%Y-%m-%d", strict=False).cast(pl.Int64)
