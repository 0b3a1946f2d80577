"""Identifiers, and numbering values in order of first appearance."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from market_sim.core.jit import kernel
from market_sim.market.money import Ints
from market_sim.sources.traces.cells.table import BLANKS, Cells, Mask, as_text

_BLOCK = 2**18  # values compared at a time, so that their copies reuse one piece of memory


class Coded(NamedTuple):
    """A column as its distinct values, and each cell's index into them."""

    codes: Ints
    distinct: pl.Series

    def where(self, chosen: pl.Series) -> Mask:
        """The cells that hold one of the chosen distinct values."""
        flags = chosen.fill_null(False).to_numpy()
        return flags[self.codes] if flags.any() else np.zeros(len(self.codes), np.bool_)

    def filter(self, kept: Mask) -> "Coded":
        if kept.all():
            return self
        codes, firsts = _number(self.codes[kept], len(self.distinct))
        return Coded(codes, self.distinct.gather(self.codes[kept][firsts]))


@kernel
def _number(keys: Ints, expected: int) -> tuple[Ints, Ints]:
    """Number well-spread keys by first appearance, and say where each first appears."""
    size = 16
    while size < 2 * expected:
        size *= 2
    slots = np.zeros((size, 2), np.int64)  # a key, and its number from 1
    codes, firsts = np.empty(len(keys), np.int64), np.empty(len(keys), np.int64)
    found = 0
    for index, key in enumerate(keys):
        at = key & (size - 1)
        while slots[at, 1] and slots[at, 0] != key:
            at = (at + 1) & (size - 1)
        if not slots[at, 1]:
            if found + 1 == size:
                return codes[:0], firsts[:0]
            firsts[found] = index
            found += 1
            slots[at, 0], slots[at, 1] = key, found
        codes[index] = slots[at, 1] - 1
    return codes, firsts[:found]


def encode(values: pl.Series, seed: int = 0) -> Coded:
    """Number the values by their hashes, which is several times faster than by their text."""
    hashes = values.hash(seed)
    keys = np.require(hashes.to_numpy().view(np.int64), np.int64, ["C", "W"])
    codes, firsts = _number(keys, hashes.to_frame().select(pl.all().approx_n_unique()).item())
    distinct = values.gather(firsts)
    blocks = (slice(at, at + _BLOCK) for at in range(0, len(values), _BLOCK))
    if all(distinct.gather(codes[block]).equals(values[block]) for block in blocks):
        return Coded(codes, distinct)
    return encode(values, seed + 1)  # two values shared a hash


def read_names(cells: Cells, blanks: Sequence[str]) -> Coded:
    """The identifiers in a column, without the spaces around them. A blank one is null."""
    codes, raw = encode(cells.values)
    raw = as_text(raw)
    names = _normalized(raw.str.strip_chars(), "NFC").replace(["", *set(blanks) - {""}], None)
    if names.eq_missing(raw).all():
        return Coded(codes, names)
    merged = encode(names)
    coded = Coded(merged.codes[codes], merged.distinct)
    if (twice := ~names.is_first_distinct() & names.is_not_null()).any():
        cell = cells.cite(int(Coded(codes, raw).where(twice).argmax()))
        cells.table.notice(f"names that differ only in spacing or accent coding are one ({cell})")
    return coded


def _normalized(text: pl.Series, form: Literal["NFC", "NFKC"]) -> pl.Series:
    is_ascii = text.str.len_bytes().equals(text.str.len_chars())
    return text if is_ascii else text.str.normalize(form)


def notice_doubts(cells: Cells, names: Coded) -> None:
    """Point out names that may be slips, and yet may be real: `Ana` beside `ana`, and `NA`."""
    bare = _normalized(names.distinct, "NFKC").str.to_lowercase().str.strip_chars_end(".")
    if not bare.equals(names.distinct) and bare.hash().n_unique() < len(bare):
        twin = ~bare.is_first_distinct()
        cell = cells.cite(int(names.where(twin).argmax()))
        first = names.distinct.filter(bare == bare.filter(twin)[0])[0]
        cells.table.notice(f"{cell} looks like {first!r}, but is read as another name")
    if len(words := names.distinct.filter(bare.is_in(BLANKS))):
        cell = cells.cite(int(names.where(names.distinct == words[0]).argmax()))
        cells.table.notice(f"{cell} is read as a name. If it means none, list it in `blank_names`")


def combine(parts: Sequence[Coded]) -> Coded:
    """One identifier from several, as `a | b`. A bar within a part is escaped."""
    if len(parts) == 1:
        return parts[0]
    codes = parts[0].codes
    for part in parts[1:]:
        codes = encode(pl.Series(codes * len(part.distinct) + part.codes)).codes
    firsts = pl.Series(codes).arg_unique().to_numpy()
    texts = [part.distinct.str.replace_all(r"[\\|]", r"\$0") for part in parts]
    texts = [text.gather(part.codes[firsts]) for text, part in zip(texts, parts, strict=True)]
    return Coded(codes, pl.select(pl.concat_str(texts, separator=" | ")).to_series())
