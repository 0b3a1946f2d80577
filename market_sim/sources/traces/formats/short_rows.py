"""Rows that end before the header does.

Such a row is harmless if its last fields are the missing ones. But where rows differ in length,
one may instead lack a field in the middle, or have a value split by a delimiter. The kinds of
value in the other rows tell these apart.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from market_sim.market.money import Ints
from market_sim.sources.traces.cells.table import BLANKS, Mask

# A row's shape has one of these letters for each field.
_BLANK, _NUMBER, _WORD, _MIXED, _LOST = "b", "n", "w", "m", "?"
_SPARE = 12  # columns after the last one in use that are looked at
_FARTHEST = 3  # fields by which a row is tried out of place


def first_doubtful(
    frame: pl.DataFrame, widths: Ints, used: Sequence[int], is_quoted: bool
) -> int | None:
    """Of rows that differ in length, the first whose values in use may be in the wrong columns."""
    if widths.max() > frame.width:
        # Spare delimiters must end every row alike, or one of them may be from a split value.
        right = frame.width if frame.width in widths else usual_width(widths)
        return None if (widths == right).all() else int((widths != right).argmax())
    if not used:
        return None
    kinds = [_kind(pl.col(name)) for name in frame.columns[: max(used) + _SPARE]]
    shapes = frame.select(pl.concat_str(kinds).str.head(pl.Series(widths))).to_series()
    is_usual = widths == usual_width(widths)
    usual = _kinds_by_column(shapes.filter(is_usual))
    for shape, at in _distinct(shapes, ~is_usual):
        in_place, shifted = _misfits(shape, usual), _misfits_if_shifted(shape, usual, used)
        # Quotes rule out a stray delimiter, so a quoted row gets the benefit of the doubt.
        is_doubtful = shifted < in_place if is_quoted else shifted <= in_place
        if is_doubtful or _contradicts(shape, usual, used):
            return at
    # A longer row that lost a field has the usual length, and shows beside the other long ones.
    longest = _kinds_by_column(shapes.filter(widths == widths.max()))
    for shape, at in _distinct(shapes, is_usual):
        fits_shifted = _misfits_if_shifted(shape, longest, used) < _misfits(shape, longest)
        if fits_shifted and _contradicts(shape, longest, used):
            return at
    return None


def usual_width(widths: Ints) -> int:
    """The commonest number of fields, and of several the largest."""
    counts = np.bincount(widths)
    return int(np.flatnonzero(counts == counts.max())[-1])


def _kind(cell: pl.Expr) -> pl.Expr:
    text = cell.fill_null("").str.strip_chars()
    return (
        pl.when(text.str.to_lowercase().is_in(BLANKS))
        .then(pl.lit(_BLANK))
        .when(text.str.contains(r"^[\p{Sc}\d.,' +-]+$"))
        .then(pl.lit(_NUMBER))
        .when(text.str.contains(r"\d"))
        .then(pl.lit(_MIXED))
        .otherwise(pl.lit(_WORD))
    )


def _kinds_by_column(shapes: pl.Series) -> list[set[str]]:
    return [set(column) for column in zip(*shapes.unique(), strict=True)]


def _distinct(shapes: pl.Series, chosen: Mask) -> Iterator[tuple[str, int]]:
    """Each shape among the chosen rows, with the first row that has it."""
    places = np.flatnonzero(chosen)
    for at in places[shapes.filter(chosen).arg_unique().to_numpy()]:
        yield shapes[int(at)], int(at)


def _misfits(shape: str, others: list[set[str]]) -> int:
    """How many fields are of a kind that their column has in none of the other rows."""
    pairs = zip(shape, others, strict=False)
    return sum(kind != _LOST and kind not in kinds for kind, kinds in pairs)


def _misfits_if_shifted(shape: str, others: list[set[str]], used: Sequence[int]) -> int:
    readings = _shifts(shape, len(others), max(used))
    return min((_misfits(reading, others) for reading in readings), default=len(shape) + 1)


def _contradicts(shape: str, others: list[set[str]], used: Sequence[int]) -> bool:
    """Whether a column in use has a number where the other rows have text, or the reverse."""
    for at in used:
        filled = others[at] - {_BLANK}
        if shape[at] == _NUMBER and filled and _NUMBER not in filled:
            return True
        if shape[at] in (_WORD, _MIXED) and filled == {_NUMBER}:
            return True
    return False


def _shifts(shape: str, width: int, last_used: int) -> Iterator[str]:
    """The shapes that the row would have if a slip at or before a column in use were undone."""
    for by in range(1, min(abs(len(shape) - width), _FARTHEST) + 1):
        for at in range(last_used + 1):
            if len(shape) < width:
                yield shape[:at] + _LOST * by + shape[at:]
                continue
            yield shape[:at] + shape[at + by :]
            pieces = set(shape[at : at + by + 1])
            if _BLANK not in pieces:
                joined = shape[at] if len(pieces) == 1 else _MIXED
                yield shape[:at] + joined + shape[at + by + 1 :]
