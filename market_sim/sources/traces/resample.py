"""Bids that are drawn from a column of a file."""

from pathlib import Path

import numpy as np
import polars as pl
from numpy.random import Generator

from market_sim.core.component import Files
from market_sim.core.errors import InputError
from market_sim.market.money import Floats, Ints, array_to_units
from market_sim.sources.processes.bids import Bids
from market_sim.sources.processes.feasibility import Pairs
from market_sim.sources.traces.cells.numbers import BLANK, read_micros
from market_sim.sources.traces.cells.table import Cells, Wanted
from market_sim.sources.traces.formats.reading import file_table
from market_sim.sources.traces.keys import FileFormat
from market_sim.sources.traces.market.build import TOTAL, notice_currencies, refuse_totals


class Resample(Bids, FileFormat):
    """Values drawn with replacement from a column of a file."""

    kind = "resample"

    path: str
    """The file, in any form that a trace can have."""
    column: str = "bid"
    """The column. Blank cells are left out."""

    _values: Floats | None = None

    def load(self, files: Files) -> None:
        def read(path: Path) -> Floats:
            return array_to_units(read_amounts(path, self.column, self))

        self._values = files.load(self.path, self.model_dump_json(exclude={"per"}), read)

    def draw(self, rng: Generator, pairs: Pairs) -> Floats:
        assert self._values is not None
        return rng.choice(self._values, len(pairs))

    def stated_range(self) -> tuple[float, float] | None:
        return None if self._values is None else (self._values.min(), self._values.max())


def read_amounts(path: Path, column: str, form: FileFormat) -> Ints:
    """A file's column in millionths, without its blanks."""
    table = file_table(path, form, Wanted({column: "column"}))
    at = table.find(column)
    assert at is not None
    micros = read_micros(Cells(table, [at]))
    table.leave_out(micros == BLANK, f"a blank {table.header[at]!r}")
    amounts: Ints = micros[micros != BLANK]
    if not len(amounts):
        raise InputError(f"{path} has no amount in column {column!r}")
    labelled = np.zeros(len(amounts), np.bool_)
    for text in table.columns:
        if text.dtype == pl.String:
            labelled |= text.str.strip_chars().str.contains(TOTAL).fill_null(False).to_numpy()
    refuse_totals(labelled, amounts, Cells(table, [at]))
    notice_currencies(table)
    return amounts
