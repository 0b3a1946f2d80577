"""Tables in workbooks: xlsx, xls, xlsb and ods."""

import zipfile
import zlib
from typing import TYPE_CHECKING, NamedTuple
from xml.etree.ElementTree import ParseError

import numpy as np
import polars as pl

from market_sim.core.errors import InputError, suggest
from market_sim.sources.traces.cells.table import HEAD, Table, Wanted, as_text
from market_sim.sources.traces.formats.headers import header_at, numbered
from market_sim.sources.traces.formats.sheet_checks import apply_markup
from market_sim.sources.traces.formats.xlsx import made_readable, read_markup
from market_sim.sources.traces.keys import FileFormat

if TYPE_CHECKING:
    from fastexcel import DType, ExcelReader, ExcelSheet

ZIP = b"PK\x03\x04"
XLS = b"\xd0\xcf\x11\xe0"

_DAMAGE = (zipfile.BadZipFile, zlib.error, RuntimeError, ParseError, KeyError)


class _Head(NamedTuple):
    """The first rows of a sheet, and which of them looks most like the header."""

    sheet: str
    rows: list[tuple[str, ...]]
    at: int  # -1 without a header, where the last row holds the numbers of the columns

    @property
    def cells(self) -> tuple[str, ...]:
        return self.rows[self.at]


def read_workbook(data: bytes, name: str, form: FileFormat, wanted: Wanted) -> Table:
    import fastexcel

    is_zip = data.startswith(ZIP)
    try:
        data = made_readable(data, name) if is_zip else data
        book = fastexcel.read_excel(data)
        head, header = _find_header(book, name, form, wanted)
        table = _table(book, head, header, name, form)
        markup = read_markup(data, head.sheet) if is_zip else None
    except (fastexcel.FastExcelError, *_DAMAGE) as error:
        cause = str(error).partition("\n")[0]
        if is_zip:
            what = "a zip file but no readable xlsx, xlsb or ods workbook"
        else:
            what = "an xls or password-protected workbook that cannot be read"
        raise InputError(f"{name} is {what}: {cause}") from None
    place = f"the header in row {head.at + 1}" if head.at >= 0 else "no header"
    table.notes.append(f"{'xlsx ' if markup else ''}workbook, sheet {head.sheet!r}, with {place}")
    if markup:
        apply_markup(table, markup, wanted)
    else:
        table.notes.append("formulas, merged cells and currency formats are checked only in xlsx")
    return table


def _load(book: "ExcelReader", sheet: str, dtype: "DType", rows: int | None = None) -> "ExcelSheet":
    return book.load_sheet(sheet, header_row=None, skip_rows=0, n_rows=rows, dtypes=dtype)


def _find_header(
    book: "ExcelReader", name: str, form: FileFormat, wanted: Wanted
) -> tuple[_Head, list[str]]:
    """The one sheet that has the wanted columns, and the names of all its columns."""
    if form.sheet is not None and form.sheet not in book.sheet_names:
        hint = suggest(form.sheet, book.sheet_names)
        raise InputError(f"{name} has no `sheet` named {form.sheet!r}. {hint}")
    heads = []
    skip = (form.header_row or 1) - 1
    searched = form.header_row or HEAD
    for sheet in [form.sheet] if form.sheet else book.sheet_names:
        rows = _load(book, sheet, "string", searched + 1).to_polars().fill_null("").rows()
        scores = [wanted.score(row) for row in rows[skip:searched]]
        if scores and form.header_row == 0:
            heads.append(_Head(sheet, [tuple(numbered(len(rows[0])))], -1))
        elif scores:
            heads.append(_Head(sheet, rows, skip + scores.index(max(scores))))
    if not heads:
        raise InputError(f"{name} is empty from row {skip + 1} on. Check `sheet` and `header_row`.")
    fitting = [head for head in heads if wanted.met_by(head.cells)] or heads
    best = max(fitting, key=lambda head: wanted.score(head.cells))
    if not wanted.keys:
        fitting = [head for head in heads if wanted.score(head.cells) == wanted.score(best.cells)]
    where = f"{name}, sheet {best.sheet!r}, row {best.at + 1}"
    header = header_at(best.rows, best.at, wanted, where)
    if len(fitting) > 1:
        sheets = [head.sheet for head in fitting]
        raise InputError(f"{name}: the table could be in any of {sheets}. Set `sheet`.")
    return best, header


def _table(
    book: "ExcelReader", head: _Head, header: list[str], name: str, form: FileFormat
) -> Table:
    dtypes: list[DType] = ["string", "float", "boolean"]
    sheets = [_load(book, head.sheet, dtype) for dtype in dtypes]
    typed = [sheet.to_polars().slice(head.at + 1) for sheet in sheets]
    # Only a cell that holds a number, or true or false, can be read as a truth value. Such
    # numbers are spelt from their floats, with the mark that the text cells are said to have.
    columns: list[pl.Series] = []
    for text, number, truth in zip(*typed, strict=True):
        spelt = as_text(number).str.replace(".", form.decimal or ".", literal=True)
        columns.append(spelt.zip_with(truth.is_not_null() & ~text.is_in(["true", "false"]), text))
    rows = np.arange(len(typed[0])) + head.at + 2
    first_column = sheets[0].selected_columns[0].absolute_index + 1
    return Table(name, header, columns, rows, decimal=form.decimal, first_column=first_column)
