"""Keeping only the rows that `where` asks for."""

import unicodedata
from collections.abc import Mapping

import numpy as np
import polars as pl

from market_sim.core.errors import InputError, counted
from market_sim.sources.traces.cells.names import Coded, encode
from market_sim.sources.traces.cells.table import Cells, Table, as_text, offer
from market_sim.sources.traces.keys import Condition, Value

_TRUTHS = {True: ["true", "1"], False: ["false", "0"]}
VALUES_SHOWN = 8


def select_rows(table: Table, where: Mapping[str, Condition]) -> None:
    """This comes before all else, so that nothing is asked of the rows that are left out."""
    if not where or not len(table.rows):
        return
    kept = np.ones(len(table.rows), np.bool_)
    for name, condition in where.items():
        place = table.find(name)
        assert place is not None
        codes, distinct = encode(Cells(table, [place]).values)
        texts = as_text(distinct).str.strip_chars().str.normalize("NFC").fill_null("")
        listed = condition["not"] if isinstance(condition, dict) else condition
        values = listed if isinstance(listed, tuple) else (listed,)
        matches = [_matches(texts, value) for value in values]
        for value, match in zip(values, matches, strict=True):
            if not match.any():
                shown = "a blank" if value in (None, "") else repr(value)
                hint = offer(value, texts.head(1000), VALUES_SHOWN) or "It has only blanks."
                table.notice(f"no row has {shown} in {name!r} (`where`). {hint}")
        is_listed = Coded(codes, texts).where(pl.select(pl.any_horizontal(matches)).to_series())
        kept &= ~is_listed if isinstance(condition, dict) else is_listed
    if not kept.any():
        raise InputError(f"{table.name}: no row meets `where`. Check its values, and their case.")
    table.notes.append(f"`where` keeps {kept.sum():,} of {counted(len(kept), 'row')}")
    table.columns = [column.filter(pl.Series(kept)) for column in table.columns]
    table.rows = table.rows[kept]


def _matches(texts: pl.Series, value: Value) -> pl.Series:
    """Text matches as it is written; a number or a truth value however it is spelt."""
    if isinstance(value, bool):
        return texts.str.to_lowercase().is_in(_TRUTHS[value])
    if isinstance(value, int) and abs(value) > 2**53:  # as floats, its neighbours would match too
        return texts == str(value)
    if isinstance(value, int | float):
        return texts.cast(pl.Float64, strict=False).eq_missing(value)
    return texts == unicodedata.normalize("NFC", (value or "").strip())
