"""Bids from a file or a frame, as a market or as a column of amounts."""

from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import polars as pl
from pydantic import model_validator

from market_sim.core.component import Files
from market_sim.core.errors import InputError, check_range, counted, notices
from market_sim.core.streams import Streams
from market_sim.market.market import Market, Outlook
from market_sim.market.money import NONE, UNIT, Amount, Ints, show, to_micros
from market_sim.sources.source import MarketSource, Size
from market_sim.sources.traces.build import TOTAL, Reading, build, refuse_totals, wanted
from market_sim.sources.traces.keys import FileFormat, TraceFormat
from market_sim.sources.traces.numbers import read_micros
from market_sim.sources.traces.sources import file_table, frame_table
from market_sim.sources.traces.table import Cells, Wanted


class Trace(MarketSource, TraceFormat):
    """Bids from a file: CSV, TSV, Parquet or xlsx."""

    kind = "trace"

    path: str
    """The file, relative to the scenario."""
    low: Amount | None = None
    """The least bid that policies are told to expect. Default: the smallest positive bid."""
    high: Amount | None = None
    """The greatest bid that policies are told to expect. Default: the largest bid."""

    _reading: Reading | None = None

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        check_range(self.low, self.high)
        return self

    def load(self, files: Files) -> None:
        how = self.model_dump_json(include=set(TraceFormat.model_fields))
        reading = files.load(self.path, how, self._read)
        if self.low is not None or self.high is not None:
            (least, least_cell), (most, most_cell) = reading.extremes
            low = 0 if self.low is None else to_micros(self.low)
            high = most if self.high is None else to_micros(self.high)
            if least < low:
                raise InputError(f"{least_cell} is below `low`, which is {show(low / UNIT)}")
            if most > high:
                raise InputError(f"{most_cell} is above `high`, which is {show(high / UNIT)}")
            market = replace(reading.market, outlook=Outlook(bid_range=(low, high)))
            reading = reading._replace(market=market)
        self._reading = reading

    def _read(self, path: Path) -> Reading:
        reading = build(file_table(path, self, wanted(self)), self)
        if not reading.market.rows:
            raise InputError(f"{path} has no row with a worker, a task and a bid")
        if closed := reading.market.n_bids - reading.market.playable.n_bids:
            notices.warning(
                "%s: %s of %s can never be taken, since the task is not open when the worker "
                "arrives. A worker arrives once, at its earliest time, unless the time is part of "
                "`columns.worker`; and a date without an hour means 00:00.",
                *(path, f"{closed:,}", counted(reading.market.n_bids, "bid")),
            )
        return reading

    def _loaded(self) -> Reading:
        assert self._reading is not None, "a trace is loaded before it is used"
        return self._reading

    def draw(self, streams: Streams) -> Market:
        return self._loaded().market

    def size(self) -> Size:
        market = self._loaded().market
        return Size(market.arrivals, market.rows, market.n_bids)

    def is_random(self) -> bool:
        """Whether replications can differ."""
        fixed = ("truthful", "markup", "best_response")
        return self.order == "shuffled" or self.strategy.kind not in fixed

    def describe(self) -> list[str]:
        """How the file was understood, in plain lines."""
        market, notes, _ = self._loaded()
        times = market.workers.times
        assert times is not None
        least, most = (
            show(int(end) / UNIT) for end in (market.bids.amounts.min(), market.bids.amounts.max())
        )
        lines = [
            f"{self.path}: {notes[0]}",
            *notes[1:],
            f"{counted(market.rows, 'worker')}, {counted(market.n_tasks, 'task')}, "
            f"{counted(market.n_bids, 'bid')} from {least} to {most}",
            f"arrivals from time {times[0]:,.12g} to {times[-1]:,.12g}",
        ]
        if market.workers.copies is not None:
            lines.append(
                f"capacities up to {market.workers.copies.max():,}, {market.arrivals:,} in all"
            )
        return lines


def read_frame(frame: Any) -> Market:
    """The market in a Polars or pandas frame or a dict of columns, by the rules for a file."""
    form = TraceFormat()
    table = frame_table(frame, wanted(form))
    return build(table, form).market


def read_amounts(path: Path, column: str, form: FileFormat) -> Ints:
    """A file's column in millionths, without its blanks."""
    table = file_table(path, form, Wanted({column: "column"}))
    at = table.find(column)
    assert at is not None
    micros = read_micros(Cells(table, [at]))
    table.leave_out(micros == NONE, f"a blank {table.header[at]!r}")
    amounts: Ints = micros[micros != NONE]
    if not len(amounts):
        raise InputError(f"{path} has no amount in column {column!r}")
    labelled = np.zeros(len(amounts), np.bool_)
    for text in table.columns:
        if text.dtype == pl.String:
            labelled |= text.str.strip_chars().str.contains(TOTAL).fill_null(False).to_numpy()
    refuse_totals(labelled, amounts, Cells(table, [at]))
    return amounts
