"""Tables in Excel workbooks."""

import io
import re
import zipfile
import zlib
from functools import reduce
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from market_sim.core.errors import InputError, notices, suggest
from market_sim.core.limits import check_memory
from market_sim.sources.traces.keys import FileFormat
from market_sim.sources.traces.table import HEAD, Table, Wanted, as_text, check_cells

if TYPE_CHECKING:
    from fastexcel import DType, ExcelReader


def read_workbook(data: bytes, name: str, form: FileFormat, wanted: Wanted) -> Table:
    import fastexcel

    try:
        _inspect(data, name)
        return _table(fastexcel.read_excel(data), name, form, wanted)
    except (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{name} is a zip file but no readable xlsx workbook: {cause}") from None


def _inspect(data: bytes, name: str) -> None:
    """Look for what the reader hides: a sheet's extent, which it allocates, and error values."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_memory(8 * sum(part.file_size for part in archive.infolist()), f"{name}, unpacked,")
        for part in filter(re.compile(r"xl/worksheets/[^/]+\.xml").match, archive.namelist()):
            xml = archive.read(part)
            letters = set(re.findall(rb'c r="([A-Z]{1,3})\d+"[^>/]*>', xml))
            height = max(map(int, re.findall(rb'c r="[A-Z]+(\d{1,9})"[^>/]*>', xml)), default=0)
            check_cells(name, height, max(map(_column_number, letters), default=0))
            if error := re.search(rb'c r="(\w+)"[^>]* t="e"', xml):
                text = "%s: error values, such as the one in cell %s, are read as blank"
                notices.warning(text, name, error[1].decode())


def _column_number(letters: bytes) -> int:
    return reduce(lambda number, letter: 26 * number + letter - ord("@"), letters, 0)


def _table(book: "ExcelReader", name: str, form: FileFormat, wanted: Wanted) -> Table:
    def load(sheet: str, dtype: "DType", rows: int | None = None) -> pl.DataFrame:
        loaded = book.load_sheet(sheet, header_row=None, skip_rows=0, n_rows=rows, dtypes=dtype)
        return loaded.to_polars()

    if form.sheet is not None and form.sheet not in book.sheet_names:
        hint = suggest(form.sheet, book.sheet_names)
        raise InputError(f"{name} has no `sheet` named {form.sheet!r}. {hint}")
    heads = {}
    skip = (form.header_row or 1) - 1
    for sheet in [form.sheet] if form.sheet else book.sheet_names:
        head = load(sheet, "string", form.header_row or HEAD).slice(skip).fill_null("")
        if rows := list(enumerate(head.rows(), skip + 1)):
            heads[sheet] = max(rows, key=lambda row: wanted.score(row[1]))
    fitting = [sheet for sheet in heads if wanted.met_by(heads[sheet][1])] or list(heads)
    if not fitting:
        raise InputError(f"{name} is empty from row {skip + 1} on. Check `sheet` and `header_row`.")
    sheet = max(fitting, key=lambda sheet: wanted.score(heads[sheet][1]))
    line, cells = heads[sheet]
    header = wanted.header(cells, f"{name}, sheet {sheet!r}, row {line}")
    if len(fitting) > 1:
        raise InputError(f"{name}: the table could be in any of {fitting}. Set `sheet`.")

    # Only a cell that holds a number, or true or false, can be read as a truth value. Such
    # numbers are spelt from their floats, with the mark that the text cells are said to have.
    columns = []
    typed = [load(sheet, dtype).slice(line) for dtype in ("string", "float", "boolean")]
    for text, number, truth in zip(*typed, strict=True):
        spelt = as_text(number).str.replace(".", form.decimal or ".", literal=True)
        columns.append(spelt.zip_with(truth.is_not_null() & ~text.is_in(["true", "false"]), text))
    numbers = np.arange(len(typed[0])) + line + 1
    note = f"xlsx workbook, sheet {sheet!r}, with the header in row {line}"
    return Table(name, header, columns, numbers, [note], form.decimal)
