"""Where the cells of a sheet mean something else than the values that they store.

A cell merged across is a label in its first column if it is text, and an error otherwise. A bid
merged down could be a sum, so it is an error too. Only xlsx shows formulas, merges and formats.
"""

import numpy as np
import polars as pl

from market_sim.core.errors import InputError
from market_sim.sources.traces.cells.table import Table, Wanted, is_word
from market_sim.sources.traces.formats.xlsx import CURRENCY, Markup, Merged

_OTHER_AMOUNTS = ("columns.value", "columns.estimate")  # each may have a currency of its own
_CALCULATE = (
    "Open the workbook in Excel or LibreOffice, recalculate it (Ctrl+Shift+F9 in LibreOffice), "
    "and save it."
)


def apply_markup(table: Table, markup: Markup, wanted: Wanted) -> None:
    """Bring the columns in use into line with what a spreadsheet shows, or refuse them."""
    if not len(table.rows):
        return
    errors = markup.cells.filter(pl.col("type") == "e")["name"]
    if len(errors):
        table.notice(f"error values, such as the one in cell {errors[0]}, are read as blank")
    used = [at for at, heading in enumerate(table.header) if heading and wanted.reads(heading)]
    amounts = [at for at in used if wanted.reads_amounts(table.header[at])]
    below_header = markup.cells.filter(pl.col("row") >= table.rows[0])
    cells = below_header.with_columns(
        at=pl.col("column") - table.first_column, row=pl.col("row") - table.rows[0]
    )
    _check_formulas(table, cells.filter(pl.col("at").is_in(used)), markup)
    _show_currencies(table, cells, amounts)
    for at in used:
        if wanted.key_of(table.header[at]) in _OTHER_AMOUNTS:
            _show_currencies(table, cells, [at])
    _fill_merged(table, markup.merged, used, amounts)


def _check_formulas(table: Table, cells: pl.DataFrame, markup: Markup) -> None:
    """Refuse a formula without a result, or with the 0 that programs store in place of one."""
    value = pl.col("value")
    formulas = cells.filter("is_formula")
    doubtful = formulas.filter(value.is_null(), pl.col("type") != "str")
    if doubtful.is_empty() and markup.awaits_calculation:
        doubtful = formulas.filter(value.fill_null("0") == "0")
        results = formulas.filter(pl.col("at").is_in(doubtful["at"].to_list()), value != "0")
        if doubtful["at"].n_unique() == results["at"].n_unique() > 0:
            # Each such column has results too, so the program may have meant its zeros.
            cell = doubtful["name"][0]
            table.notice(f"the formula in cell {cell} may never have been calculated. {_CALCULATE}")
            return
    if not doubtful.is_empty():
        place = f"cell {doubtful['name'][0]}, {table.column_name(doubtful['at'][0])}"
        raise InputError(f"{table.name}, {place}: the formula was never calculated. {_CALCULATE}")


def _show_currencies(table: Table, cells: pl.DataFrame, amounts: list[int]) -> None:
    """If amounts show several currencies, write each into its cell, as a text file has it."""
    is_number = (pl.col("type") == "n") & pl.col("value").is_not_null()
    priced = cells.filter(pl.col("at").is_in(amounts), is_number).drop_nulls("currency")
    if priced.is_empty():
        return
    signs = set(priced["currency"].unique())
    for at in amounts:
        numbers = table.columns[at].filter(table.columns[at].str.contains(r"\d"))
        signs.update(numbers.str.extract(f"({CURRENCY})").drop_nulls().unique())
    if len(signs) > 1:
        for (at,), column in priced.group_by("at"):
            spelt = column["currency"] + table.columns[at].gather(column["row"])
            table.columns[at] = table.columns[at].scatter(column["row"], spelt)


def _fill_merged(table: Table, merged: list[Merged], used: list[int], amounts: list[int]) -> None:
    """Give each row the value of a cell that is merged down over it."""
    if not merged or not used:
        return
    has_values = np.logical_or.reduce([table.columns[at].is_not_null().to_numpy() for at in used])
    sources = {at: np.arange(len(table.rows)) for at in used}
    for block in merged:
        top = int(block.rows[0] - table.rows[0])
        left = block.columns[0] - table.first_column
        covered = [at for at in used if table.first_column + at in block.columns]
        if not covered or left < 0 or not 0 <= top < len(table.rows):
            continue
        value = table.columns[left][top]
        is_across = covered != [left]
        if value is None or (is_across and is_word(value) and len(block.rows) == 1):
            continue  # a label across a row, such as a heading, leaves the other columns blank
        # A row that has nothing of its own is only the lower half of the row above.
        rows = top + 1 + np.flatnonzero(has_values[top + 1 : top + len(block.rows)])
        if is_across and is_word(value) and not len(rows):
            continue
        if is_across or (left in amounts and len(rows)):
            raise InputError(
                f"{table.name}: the merged cell {block.name} holds {value[:60]!r}, which could be "
                "meant for each of its cells or for all together. Unmerge it, and fill in each."
            )
        sources[left][rows] = top
    for at, source in sources.items():
        if (source != np.arange(len(source))).any():
            table.columns[at] = table.columns[at].gather(source)
            table.notes.append(f"merged cells in {table.column_name(at)} count for each row")
