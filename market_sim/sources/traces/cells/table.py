"""A table as it was read: its cells, where each one came from, and what was assumed."""

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from market_sim.core.errors import InputError, counted, notices, suggest
from market_sim.core.limits import check_memory
from market_sim.market.money import Ints
from market_sim.sources.traces.exports import Has, known_export

Mask = NDArray[np.bool_]

HEAD = 200  # rows that are searched for the header
_LISTED = 50  # names of columns that a message offers
# What programs and people write for "no value", in lower case.
BLANKS = ["", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none", "\\n", "-", "–"]


def check_cells(name: str, rows: float, columns: float) -> None:
    """Refuse a table that is too large to load."""
    what = f"{name}, with {rows:,.0f} rows of {columns:,.0f} columns,"
    check_memory(rows * (64 + 24 * columns) + columns * 4000, what)


def fold(heading: str) -> str:
    """A column's name without what does not matter: case and spacing."""
    return "".join(unicodedata.normalize("NFKC", heading).casefold().replace("_", "").split())


def has_column(header: Sequence[str]) -> Has:
    return lambda name: fold(name) in map(fold, header)


def as_text(values: pl.Series) -> pl.Series:
    """Values as they would be typed: a whole float has no point."""
    if values.dtype.is_float():
        return values.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    if values.dtype == pl.Time:
        return values.dt.to_string("%H:%M:%S%.f")  # a cast drops the fraction of a second
    return values.cast(pl.String)


def is_word(cell: str) -> bool:
    """Whether a cell could name a column: it has a letter, and does not mean "no value"."""
    return any(map(str.isalpha, cell)) and cell.strip().lower() not in BLANKS


def row_name(row: int, line: int) -> str:
    """A row as a spreadsheet numbers it, with its line where an editor shows another number."""
    return f"row {row}" if row == line else f"row {row} (line {line})"


@dataclass(frozen=True)
class Wanted:
    """The columns that a table must have, by which its header is known."""

    keys: dict[str, str]  # for each column, the key that names it
    corner: bool = False  # whether a first column without a name is the one wanted
    optional: tuple[str, ...] = ()  # columns that are read if the table has them
    is_matrix: bool = False  # whether every column is read, unless its key is `ignore`
    otherwise: "Wanted | None" = None  # columns that will do in place of these

    def score(self, row: Sequence[str]) -> tuple[int, int]:
        """How much a row looks like the header: the names that it has, then its width.

        Where no name is asked for, any word counts as one, and so does an empty corner.
        """
        width = sum(bool(cell.strip()) for cell in row[1:])
        if not self.keys:
            has_corner = width > 0 and not row[0].strip()
            return sum(map(is_word, row)) + int(has_corner), width
        names = set(map(fold, self.keys)) & set(map(fold, row))
        score = len(names), width
        return max(score, self.otherwise.score(row)) if self.otherwise else score

    def met_by(self, row: Sequence[str]) -> bool:
        return self._has_keys(row) or bool(self.otherwise and self.otherwise.met_by(row))

    def _has_keys(self, row: Sequence[str]) -> bool:
        return set(map(fold, self.keys)) <= set(map(fold, row))

    def reads(self, heading: str) -> bool:
        """Whether the column with this name is in use."""
        key = self.key_of(heading)
        if key is not None:
            return key != "ignore"
        return self.is_matrix or fold(heading) in self.optional

    def key_of(self, heading: str) -> str | None:
        """The key that names this column, if one does."""
        return {fold(name): key for name, key in self.keys.items()}.get(fold(heading))

    def reads_amounts(self, heading: str) -> bool:
        """Whether the column with this name holds bids."""
        key = self.key_of(heading)
        if key is not None:
            return key == "column" or key.startswith("columns.bid")
        if self.is_matrix:
            return self.reads(heading) and fold(heading) not in ("time", "capacity")
        return self.reads(heading) and fold(heading) == "bid"

    def header(self, row: Sequence[str], where: str) -> list[str]:
        """The names in this row, which must include the wanted ones."""
        header = [unicodedata.normalize("NFC", cell.strip()) for cell in row]
        if self.corner and any(header) and not header[0] and not self._has_keys(header):
            header[0] = next(iter(self.keys))
        if self.otherwise and self.otherwise.met_by(header) and not self._has_keys(header):
            return self.otherwise.header(header, where)
        has = has_column(header)
        for name, key in self.keys.items():
            if not has(name):
                if key == f"columns.{name}" and (export := known_export(has)):
                    raise InputError(f"{where}: no column is named {name!r}. {export.advice(has)}")
                hint = offer(name, header, _LISTED) or "There are no names at all."
                wide = " A matrix of workers by tasks needs `layout: wide`." * (name == "task")
                raise InputError(
                    f"{where}: no column is named {name!r}. {hint} "
                    f"Set `{key}`, or `header_row` if the names are in another row or none.{wide}"
                )
        return header


def offer(wanted: object, texts: Iterable[str], most: int) -> str | None:
    """The nearest of the texts, or else a list of the first ones; or None if all are blank."""
    known = [repr(text[:40])[1:-1] for text in texts if text]
    hint = suggest(wanted, known)
    if len(known) > most and hint.startswith("Choose from"):
        return f"Choose from: {', '.join(known[:most])} and {len(known) - most:,} more."
    return hint if known else None


@dataclass
class Table:
    """The rows below a header."""

    name: str
    header: list[str]
    columns: list[pl.Series]
    rows: Ints  # the number of each row, as a spreadsheet shows it
    notes: list[str] = field(default_factory=list)  # how the file was understood
    decimal: str | None = None  # the mark that the user stated
    plain: bool = True  # whether a bare 1.234 is sure to be a decimal
    seen_decimal: str | None = None  # the mark that an earlier column proved
    lines: Ints | None = None  # by a row's number, the line of text on which it starts
    first_column: int = 1  # its number, since a sheet's table may start further right

    def row_name(self, row: int) -> str:
        """The row with this number, for a message."""
        return row_name(row, row if self.lines is None else self.lines[row])

    def column_name(self, at: int) -> str:
        """A column for a message: by its name or, without one, by its position."""
        heading = self.header[at]
        return f"column {heading!r}" if heading else f"column {self.first_column + at}"

    def find(self, name: str) -> int | None:
        """The position of the column with this name."""
        found = [at for at, heading in enumerate(self.header) if fold(heading) == fold(name)]
        found = [at for at in found if self.header[at] == name] or found
        if len(found) > 1:
            first, second = (self.first_column + at for at in found[:2])
            raise InputError(
                f"{self.name}: columns {first} and {second} are both named "
                f"{name!r}. Rename one of them."
            )
        return found[0] if found else None

    def notice(self, text: str) -> None:
        """Tell the user now, and again in the description."""
        self.notes.append(text)
        notices.warning("%s: %s", self.name, text)

    def leave_out(self, unwanted: Mask, why: str) -> None:
        """Drop these rows. Those that are wholly empty need no notice."""
        if not unwanted.any():
            return
        filled = np.zeros(unwanted.sum(), np.bool_)
        for column in self.columns:
            cells = column.filter(unwanted)
            if cells.dtype == pl.String:
                cells = cells.str.strip_chars().replace("", None)
            filled |= cells.is_not_null().to_numpy()
        if filled.any():
            first = self.row_name(self.rows[unwanted][filled][0])
            self.notice(f"left out {counted(filled.sum(), 'row')} with {why}, first at {first}")
        kept = pl.Series(~unwanted)
        self.columns = [column.filter(kept) for column in self.columns]
        self.rows = self.rows[~unwanted]


@dataclass
class Cells:
    """One column, or several end to end, which are read by one rule."""

    table: Table
    columns: Sequence[int]

    @cached_property
    def values(self) -> pl.Series:
        """Text, numbers or dates. Columns of different types all become text."""
        parts = [self._typed(at) for at in self.columns]
        if len({part.dtype for part in parts}) > 1:
            parts = [as_text(part) for part in parts]
        return pl.concat(parts).alias("cell")

    def _typed(self, at: int) -> pl.Series:
        column = self.table.columns[at]
        if column.dtype == pl.Duration:
            return column.dt.total_days(fractional=True)
        if column.dtype.is_integer() or column.dtype in (pl.Float64, pl.Date, pl.Datetime):
            return column
        try:
            return as_text(column)
        except pl.exceptions.PolarsError:
            raise InputError(
                f"{self.table.name}: {self.table.column_name(at)} holds {column.dtype}, "
                "and not text, numbers or dates"
            ) from None

    def cite(self, at: int) -> str:
        """A cell's place and value."""
        column, row = divmod(int(at), len(self.table.rows))
        value = as_text(self.values.slice(int(at), 1))[0] or ""
        row_place = self.table.row_name(self.table.rows[row])
        column_place = self.table.column_name(self.columns[column])
        return f"{row_place}, {column_place}: {value.strip()[:60]!r}"

    def error(self, at: int, cause: str) -> InputError:
        return InputError(f"{self.table.name}, {self.cite(at)} {cause}")

    def refuse(self, wrong: ArrayLike | pl.Series, cause: str) -> None:
        """Raise an error for the first of these cells, if there is one."""
        wrong = np.asarray(wrong.fill_null(False) if isinstance(wrong, pl.Series) else wrong)
        if wrong.any():
            raise self.error(int(wrong.argmax()), cause)
