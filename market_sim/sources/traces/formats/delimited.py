"""Tables in delimited text."""

import csv
import io
import re
from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np
import polars as pl

from market_sim.core.errors import InputError, counted
from market_sim.core.text import to_utf8
from market_sim.market.money import Ints
from market_sim.sources.traces.cells.table import HEAD, Table, Wanted, check_cells, row_name
from market_sim.sources.traces.formats.headers import header_at, numbered
from market_sim.sources.traces.formats.short_rows import first_doubtful, usual_width
from market_sim.sources.traces.keys import FileFormat

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_DETECTED = ",;\t|"
_BY_NAME: dict[str | None, str] = {"tab": "\t", "space": " "}
_LEFT_TO_FILL = {"Approve", "Reject"}  # Mechanical Turk writes these in the header alone
_OTHER_TEXTS = {
    "JSON": re.compile(rb'\s*(\[\s*[{\[]|\{\s*")'),
    "HTML or XML": re.compile(rb"\s*<(\?xml|!doctype|html|table)", re.IGNORECASE),
}


class SplitBySpaces(InputError):
    """Spaces also stand within names, so they separate fields only if `delimiter` says so."""


class _Record(NamedTuple):
    """A row, which takes several lines if a quoted value has a line break."""

    row: int
    line: int
    last_line: int
    cells: list[str]

    @property
    def is_blank(self) -> bool:
        return not any(map(str.strip, self.cells))


class _Body(NamedTuple):
    """The rows below the header."""

    frame: pl.DataFrame
    rows: Ints  # the number of each
    lines: Ints | None  # where each starts, if that can differ from its number
    width: int  # the fields of the shortest


@dataclass(frozen=True)
class _Text:
    """A file's text, and what it is split at."""

    data: bytes
    name: str
    delimiter: str

    def records(self, rows_before: int, lines_before: int, strict: bool) -> Iterator[_Record]:
        lines = map(bytes.decode, islice(io.BytesIO(self.data), lines_before, None))
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=strict)
        row, line = rows_before + 1, lines_before + 1
        try:
            for cells in reader:
                last_line = lines_before + reader.line_num
                yield _Record(row, line, last_line, cells)
                row, line = row + 1, last_line + 1
        except csv.Error as error:
            raise InputError(
                f"{self.name}, {row_name(row, line)}: a quoted value does not end where its field "
                f'does ({error}). Close the quote, and write a quote inside it as "".'
            ) from None

    def head(self, header_row: int | None) -> list[_Record]:
        """The rows among which the header is: the stated one comes first."""
        skip = (header_row or 1) - 1
        return list(islice(self.records(skip, skip, strict=False), HEAD))

    def is_quoted(self, widths: Ints) -> bool:
        """Whether the fields are in quotes, but for those that only some rows have."""
        between = f'"{self.delimiter}"'.encode()
        return self.data.count(between) >= len(widths) * (int(widths.min()) - 1)

    def misfit(self, place: str, fields: int, header: list[str], why: str = "") -> InputError:
        return InputError(
            f"{self.name}, {place}: {counted(fields, 'field')} where the header has "
            f"{len(header)}{why}. Give every row each column, and put quotes around a value that "
            f"holds {_DELIMITERS[self.delimiter]}; or set `delimiter` or `header_row`."
        )


def read_delimited(data: bytes, name: str, form: FileFormat, wanted: Wanted) -> Table:
    data, encoding = to_utf8(data, name, form.encoding)
    if form.delimiter == "space":
        data = re.sub(rb"(?m) +$", b"", data.replace(b"\t", b" "))
    with _fields_up_to(len(data)):
        text, top, header = _find_header(data, name, form, wanted)
        is_plain = text.delimiter == ","
        if len(header) == 1 and not form.delimiter:
            text = _Text(data, name, "\t")  # in a single column, a comma belongs to a number
        used = [at for at, heading in enumerate(header) if heading and wanted.reads(heading)]
        body = _regular(text, top, header, used) or _irregular(text, top, header, used)
    columns = body.frame.get_columns()
    empty = pl.Series(dtype=pl.String)
    columns += [empty.clear(len(body.frame)) for _ in header[len(columns) :]]
    split = f"split at {_DELIMITERS[text.delimiter]}"
    place = f"the header in {row_name(top.row, top.line)}" if top.row else "no header"
    notes = [f"text in {encoding}, {split}, with {place}"]
    table = Table(name, header, columns, body.rows, notes, form.decimal, is_plain)
    if body.lines is not None:
        table.lines = np.arange(body.rows.max(initial=0) + 1)
        table.lines[body.rows] = body.lines
    lacking = [heading for heading in header[body.width :] if heading]
    if not set(lacking) <= _LEFT_TO_FILL:
        table.notice(
            f"rows have as few as {body.width} of the header's {len(header)} fields, and are read "
            f"as lacking the last ones, from {lacking[0]!r} on"
        )
    return table


@contextmanager
def _fields_up_to(size: int) -> Iterator[None]:
    """Lift the limit on a field's size, which the csv module keeps for the whole process."""
    before = csv.field_size_limit(min(size + 1, 2**31 - 1))
    try:
        yield
    finally:
        csv.field_size_limit(before)


def _find_header(
    data: bytes, name: str, form: FileFormat, wanted: Wanted
) -> tuple[_Text, _Record, list[str]]:
    """The text with its delimiter, the header's row, and the names in it."""
    stated = _BY_NAME.get(form.delimiter, form.delimiter)
    heads = {mark: _Text(data, name, mark).head(form.header_row) for mark in stated or _DETECTED}
    searched = 1 if form.header_row else HEAD
    candidates = [(mark, record) for mark in heads for record in heads[mark][:searched]]
    if not any(record.cells for _, record in candidates):
        where = f" in row {form.header_row}, its `header_row`" if form.header_row else ""
        raise InputError(f"{name} has no header{where}" if data.strip() else f"{name} is empty")
    delimiter, top = max(candidates, key=lambda candidate: wanted.score(candidate[1].cells))
    has_a_name = bool(wanted.keys) and wanted.score(top.cells)[0] > 0
    if form.header_row == 0 or not (has_a_name or wanted.corner):
        # Width alone would mislead: a quoted style sheet is full of semicolons.
        delimiter = max(heads, key=lambda mark: _splitting(heads[mark]))
        top = max(heads[delimiter][:searched], key=lambda record: wanted.score(record.cells))
    text, head = _Text(data, name, delimiter), heads[delimiter]
    if form.header_row == 0 or not (wanted.keys and wanted.met_by(top.cells)):
        _refuse_other_text(data, name, head, wanted)
    if form.header_row == 0:
        first = next((record for record in head if not record.is_blank), top)
        return text, _Record(0, 0, 0, []), wanted.header(numbered(len(first.cells)), name)
    if form.header_row and form.header_row > 1:
        head = [text.head(form.header_row - 1)[0], *head]
    rows = [record.cells for record in head]
    header = header_at(rows, head.index(top), wanted, f"{name}, {row_name(top.row, top.line)}")
    return text, top, header


def _splitting(head: list[_Record]) -> tuple[float, int]:
    """How well a delimiter works: the share of rows that it splits, then their fields."""
    widths = [len(record.cells) for record in head if not record.is_blank] or [1]
    return sum(width > 1 for width in widths) / len(widths), int(np.median(widths))


def _refuse_other_text(data: bytes, name: str, head: list[_Record], wanted: Wanted) -> None:
    """Name the format of text that has no such header because it is not delimited."""
    for what, start in _OTHER_TEXTS.items():
        if start.match(data):
            raise InputError(f"{name} is {what}, which is not read. Save it as CSV or Parquet.")
    rows = [record.cells for record in head if not record.is_blank]
    lines = [cells[0].split() for cells in rows if len(cells) == 1]
    if 2 * len(lines) < len(rows) or not lines:
        return
    has_the_names = bool(wanted.keys) and any(map(wanted.met_by, lines))
    if has_the_names or (len(lines) > 1 and np.median([len(words) for words in lines]) > 1):
        raise SplitBySpaces(f"{name} has its fields separated by spaces. Set `delimiter: space`.")


def _parse(data: bytes, delimiter: str, skip: int, width: int) -> pl.DataFrame:
    if data.startswith(b"x"):  # Polars would take x^, among others, for the start of zlib
        data, skip = b"\n" + data, skip + 1
    schema = {str(at): pl.String for at in range(width)}
    return pl.read_csv(data, has_header=False, separator=delimiter, skip_lines=skip, schema=schema)


def _regular(text: _Text, top: _Record, header: list[str], used: list[int]) -> _Body | None:
    """The rows, if all have one length and Polars is sure to read them as they are meant.

    It pads short rows without a word, promises nothing about stray quotes, and splits a run of
    spaces at each.
    """
    data, delimiter = text.data, text.delimiter
    n_lines = data.count(b"\n") + (not data.endswith(b"\n")) - top.last_line
    start = sum(map(len, islice(io.BytesIO(data), top.last_line)))
    has_quotes = data.find(b'"', start) >= 0
    if delimiter == " " or (has_quotes and not _has_sound_quotes(data[start:], delimiter)):
        return None
    try:
        check_cells(text.name, n_lines, len(header))
    except InputError:
        check_cells(text.name, _count_rows(data[start:]), len(header))
    first = next(text.records(top.row, top.last_line, strict=False), top)
    width = len(header) if first.is_blank else min(len(first.cells), len(header))
    if width <= max(used, default=0):
        return None
    try:
        frame = _parse(data, delimiter, top.last_line, width)
    except pl.exceptions.PolarsError:
        return None
    if frame[:, -1].has_nulls():
        between = data.count(delimiter.encode(), start)
        if has_quotes:
            between -= int(_count(frame, delimiter).sum())
        last = data[-4096:]
        blank = max(len(last) - len(last.rstrip(b"\n")) - 1, 0)
        if between != (len(frame) - blank) * (width - 1):
            return None
    rows = np.arange(top.row + 1, top.row + 1 + len(frame))
    if len(frame) == n_lines and top.row == top.last_line:
        return _Body(frame, rows, None, width)
    heights = _count(frame, "\n") + 1
    if heights.sum() != n_lines:
        return None
    return _Body(frame, rows, top.last_line + 1 + np.cumsum(heights) - heights, width)


def _has_sound_quotes(data: bytes, delimiter: str) -> bool:
    cell = f'(?:"(?:[^"]|"")*"|[^"{delimiter}\n]*)'
    text = pl.Series([data]).cast(pl.String)
    return bool(text.str.contains(rf"\A{cell}(?:[{delimiter}\n]{cell})*\z")[0])


def _count_rows(data: bytes) -> int:
    """The rows of soundly quoted text, in which a line break between quotes starts none."""
    unquoted = pl.Series([data]).cast(pl.String).str.replace_all(r'"[^"]*"', "")
    return int(unquoted.str.count_matches("\n", literal=True)[0])


def _count(frame: pl.DataFrame, character: str) -> Ints:
    """How often the values of each row hold this character."""
    counts = pl.sum_horizontal(pl.all().str.count_matches(character, literal=True))
    return frame.select(counts.cast(pl.Int64)).to_series().to_numpy()


def _irregular(text: _Text, top: _Record, header: list[str], used: list[int]) -> _Body:
    """The rows, checked one by one and written out regularly for Polars."""
    tidy = io.StringIO()
    writer = csv.writer(tidy, quoting=csv.QUOTE_ALL, lineterminator="\n")
    writer.writerow(["-"] * len(header))
    rows, lines, counts = array("q"), array("q"), array("q")
    needed = max(used, default=0) + 1
    padding = [""] * len(header)
    for record in text.records(top.row, top.last_line, strict=True):
        if record.is_blank:
            continue
        row, line, _, cells = record
        if any(map(str.strip, cells[len(header) :])):
            raise text.misfit(row_name(row, line), len(cells), header)
        if len(cells) < needed:
            lacking = next(header[at] for at in used if at >= len(cells))
            raise text.misfit(row_name(row, line), len(cells), header, f", so it lacks {lacking!r}")
        if len(rows) % 10_000 == 0:
            check_cells(text.name, len(rows), len(header))
        writer.writerow((cells + padding)[: len(header)])
        rows.append(row)
        lines.append(line)
        counts.append(len(cells))
    frame = _parse(tidy.getvalue().encode(), ",", 1, len(header))
    widths = np.array(counts, np.int64)
    shortest = int(widths.min(initial=len(header)))
    if shortest < widths.max(initial=0):
        odd = first_doubtful(frame, widths, used, text.is_quoted(widths))
        if odd is not None:
            others = usual_width(widths[widths != widths[odd]])
            why = f" and other rows have {others}, so its values may be in the wrong columns"
            raise text.misfit(row_name(rows[odd], lines[odd]), counts[odd], header, why)
    return _Body(frame, np.array(rows, np.int64), np.array(lines, np.int64), shortest)
