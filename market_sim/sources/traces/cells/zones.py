"""Time zones, by name or by their distance from UTC."""

import polars as pl

from market_sim.sources.traces.cells.names import Coded
from market_sim.sources.traces.cells.table import Cells

# A name, a distance, or both. A name after a distance only repeats it: -0800 (Pacific Time).
ZONE = (
    r"(?<zone>[a-z]{1,5})?"
    r"(?: ?(?<sign>[+-])(?<east>[01]\d|\d):?(?<rest>[0-5]\d)?(?: [a-z]{3,5}| \([a-z ]+\))?)?"
)
_NAMES_BY_HOURS = {
    -10: "hst",
    -9: "akst",
    -8: "pst akdt",
    -7: "pdt mst",
    -6: "mdt",
    -5: "est",
    -4: "edt",
    -3: "brt",
    0: "z ut utc gmt wet",
    1: "cet west wat",
    2: "cest eet sast cat",
    3: "eest msk eat",
    5: "pkt",
    7: "wib",
    8: "hkt sgt pht awst",
    9: "jst kst",
    9.5: "acst",
    10: "aest",
    10.5: "acdt",
    11: "aedt",
    12: "nzst",
    13: "nzdt",
}
_HOURS = {name: float(hours) for hours, names in _NAMES_BY_HOURS.items() for name in names.split()}
_MEANINGS = {
    "ist": "+05:30 in India, +01:00 in Ireland, +02:00 in Israel",
    "cst": "-06:00 in North America, +08:00 in China, -05:00 in Cuba",
    "cdt": "-05:00 in North America, -04:00 in Cuba",
    "bst": "+01:00 in Britain, +06:00 in Bangladesh",
    "ast": "-04:00 in Canada, +03:00 in Arabia",
    "gst": "+04:00 in the Gulf, -02:00 in South Georgia",
    "sst": "-11:00 in Samoa, +08:00 in Singapore",
    "pt": "-08:00 in winter, -07:00 in summer",
    "mt": "-07:00 in winter, -06:00 in summer",
    "ct": "-06:00 in winter, -05:00 in summer",
    "et": "-05:00 in winter, -04:00 in summer",
}
_IF_RANGE = "For a range, give its start as `time` and its end as `leaves`."
_FIX = "Write its distance from UTC in place of the name"


def minutes_east(cells: Cells, coded: Coded, parts: pl.DataFrame) -> pl.Series:
    """How far each time is ahead of UTC, from the groups of `ZONE`. Without a zone it is 0."""
    names = parts["zone"]
    hours = names.replace_strict(_HOURS, default=None, return_dtype=pl.Float64)
    unknown = names.filter(names.is_not_null() & hours.is_null())
    if len(unknown):
        cells.refuse(coded.where(names == unknown[0]), _why_unknown(unknown[0]))
    has_two = parts["sign"].is_not_null() & (hours != 0)
    cells.refuse(coded.where(has_two), "has both a zone's name and a distance from UTC. Keep one.")
    distance = 60 * parts["east"].cast(pl.Float64) + parts["rest"].cast(pl.Float64).fill_null(0)
    distance = distance.zip_with(parts["sign"].ne_missing("-"), -distance)
    cause = f"is no time in a zone, whose offsets run from −12 to +14. {_IF_RANGE}"
    cells.refuse(coded.where(~distance.is_between(-720, 840) | (distance % 15 != 0)), cause)
    # Programs write an offset after a date with seconds or a T, and people write 09:00-11:00.
    is_bare = coded.distinct.str.contains(r"(^| )\d\d?:\d\d ?-\d")
    is_later = -distance > 60 * parts["hour"].cast(pl.Float64)
    if (is_bare & (is_later | parts["a"].is_null())).all():
        cause = f"may be a range of hours. {_IF_RANGE} Write a zone as in 09:00 UTC-11:00."
        cells.refuse(coded.where(is_bare), cause)
    east = distance.fill_null(0) + 60 * hours.fill_null(0)
    if len(zones := east.filter(names.is_not_null() | distance.is_not_null()).unique().sort()):
        shown = ", ".join(f"UTC{minutes / 60:+g}" for minutes in zones)
        cells.table.notes.append(f"time zones: {shown}; times count in UTC")
    return east


def _why_unknown(name: str) -> str:
    if name in _MEANINGS:
        return f"is in {name.upper()}, a zone with several meanings. {_FIX}: {_MEANINGS[name]}."
    return f"has {name.upper()}, which is no known time zone. {_FIX}, such as -08:00."
