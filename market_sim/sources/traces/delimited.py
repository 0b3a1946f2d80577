"""Tables in delimited text."""

import csv
import io
from array import array
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np
import polars as pl

from market_sim.core.errors import InputError, counted
from market_sim.core.text import to_utf8
from market_sim.market.money import Ints
from market_sim.sources.traces.keys import FileFormat
from market_sim.sources.traces.table import HEAD, Table, Wanted, check_cells

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}


def read_delimited(data: bytes, name: str, form: FileFormat, wanted: Wanted) -> Table:
    data, encoding = to_utf8(data, name, form.encoding)
    stated = "\t" if form.delimiter == "tab" else form.delimiter
    heads: list[tuple[str, int, int, list[str]]] = []
    for delimiter in stated or _DELIMITERS:
        rows = _records(data, name, delimiter, (form.header_row or 1) - 1, strict=False)
        with suppress(InputError):
            heads.extend((delimiter, *row) for row in islice(rows, 1 if form.header_row else HEAD))
    if not any(cells for *_, cells in heads):
        where = f" in row {form.header_row}, its `header_row`" if form.header_row else ""
        raise InputError(f"{name} has no header{where}" if data.strip() else f"{name} is empty")
    delimiter, line, end, cells = max(heads, key=lambda head: wanted.score(head[-1]))
    header = wanted.header(cells, f"{name}, row {line}")
    plain = delimiter == ","
    if len(header) == 1 and not stated:
        delimiter = "\t"  # in a single column, a comma belongs to a number
    lines = data.count(b"\n") + (not data.endswith(b"\n")) - end
    check_cells(name, lines, len(header))
    frame, numbers = _regular(data, delimiter, end, len(header)), np.arange(lines) + end + 1
    if frame is None or len(frame) != lines:
        tidy, numbers = _tidied(data, name, delimiter, end, header)
        frame = _parse(tidy, ",", 1, len(header))
    note = f"text in {encoding}, split at {_DELIMITERS[delimiter]}, with the header in row {line}"
    return Table(name, header, frame.get_columns(), numbers, [note], form.decimal, plain)


def _parse(data: bytes, delimiter: str, skip: int, width: int) -> pl.DataFrame:
    schema = {str(at): pl.String for at in range(width)}
    return pl.read_csv(data, has_header=False, separator=delimiter, skip_lines=skip, schema=schema)


def _regular(data: bytes, delimiter: str, skip: int, width: int) -> pl.DataFrame | None:
    """The rows, if Polars is sure to read them as they are meant.

    It pads short rows without a word, and promises nothing about stray quotes.
    """
    start = sum(map(len, islice(io.BytesIO(data), skip)))
    quoted = data.find(b'"', start) >= 0
    if quoted:
        cell = f'(?:"(?:[^"]|"")*"|[^"{delimiter}\n]*)'
        text = pl.Series([data[start:]]).cast(pl.String)
        if not text.str.contains(rf"\A{cell}(?:[{delimiter}\n]{cell})*\z")[0]:
            return None
    try:
        frame = _parse(data, delimiter, skip, width)
    except pl.exceptions.PolarsError:
        return None
    if frame[:, -1].has_nulls():
        between = data.count(delimiter.encode(), start)
        if quoted:
            between -= sum(int(c.str.count_matches(delimiter, literal=True).sum()) for c in frame)
        last = data[-4096:]
        blank = max(len(last) - len(last.rstrip(b"\n")) - 1, 0)
        if between != (len(frame) - blank) * (width - 1):
            return None
    return frame


def _tidied(
    data: bytes, name: str, delimiter: str, skip: int, header: list[str]
) -> tuple[bytes, Ints]:
    """The rows written out regularly below one spare line, and the line that each began on."""
    tidy, numbers = io.StringIO(), array("q")
    writer = csv.writer(tidy, quoting=csv.QUOTE_ALL, lineterminator="\n")
    writer.writerow(["-"] * len(header))
    named = max(at + 1 for at, heading in enumerate(header) if heading)
    width = 0
    for line, _, cells in _records(data, name, delimiter, skip, strict=True):
        if not any(map(str.strip, cells)):
            continue
        # Either the header or every row may end in spare delimiters.
        width = width or max(len(cells), named)
        if len(cells) != width or any(map(str.strip, cells[len(header) :])):
            if numbers and len(cells) == len(header):
                line, cells = numbers[0], [""] * width
            raise InputError(
                f"{name}, row {line}: {counted(len(cells), 'field')} where the header has "
                f"{len(header)}. Give every row each column, and put quotes around a value that "
                f"holds {_DELIMITERS[delimiter]}; or set `delimiter` or `header_row`."
            )
        writer.writerow((cells + [""] * (len(header) - width))[: len(header)])
        numbers.append(line)
    return tidy.getvalue().encode(), np.array(numbers, np.int64)


def _records(
    data: bytes, name: str, delimiter: str, skip: int, strict: bool
) -> Iterator[tuple[int, int, list[str]]]:
    """The first line, last line and fields of each row after `skip` lines."""
    lines = map(bytes.decode, islice(io.BytesIO(data), skip, None))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = skip + 1
    try:
        for cells in reader:
            yield line, skip + reader.line_num, cells
            line = skip + reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{name}, row {line}: a quoted value does not end where its field does ({error}). "
            'Close the quote, and write a quote inside it as "".'
        ) from None
