"""Bids from a file or a frame, as a market."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from operator import attrgetter
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from market_sim.core.component import Files
from market_sim.core.errors import InputError, KeyedError, check_range
from market_sim.core.forks import check_not_forked
from market_sim.core.streams import Streams
from market_sim.market.bid_table import BidTable
from market_sim.market.market import Market
from market_sim.market.money import UNIT, Amount, show, to_micros
from market_sim.market.outlook import Outlook
from market_sim.sources.generated import draw_capacities
from market_sim.sources.processes.bids import Bids
from market_sim.sources.processes.feasibility import Pairs
from market_sim.sources.processes.lengths import Length, is_drawn, usual_length
from market_sim.sources.processes.tasks import OneOrList, TaskKeys, difficulties, product_within
from market_sim.sources.processes.time_keys import Moment, TimeKeys
from market_sim.sources.source import MarketSource, Size
from market_sim.sources.traces.cells.table import Table
from market_sim.sources.traces.formats.reading import FRAME, file_table, frame_columns, frame_table
from market_sim.sources.traces.frames import FilesAndFrames, Frame, SavedFrame
from market_sim.sources.traces.keys import FEATURES, Columns, FileFormat, LengthColumn, TraceFormat
from market_sim.sources.traces.market.build import Extreme, Reading, build
from market_sim.sources.traces.market.description import (
    describe_bids,
    describe_tasks,
    describe_time,
)
from market_sim.sources.traces.market.lost_bids import tell_of_closed, tell_of_returning
from market_sim.sources.traces.market.roles import wanted

_ONLY_FOR_FILES = [key for key in FileFormat.model_fields if key != "decimal"]


class Trace(TimeKeys, TaskKeys, MarketSource, TraceFormat):
    """Bids from a file (delimited text, Parquet or a workbook), or from a frame in Python."""

    kind = "trace"

    path: str | None = None
    """The file, relative to the scenario. A trace has either this or `frame`."""
    frame: SavedFrame | None = None
    """In Python: a Polars or pandas frame, a dict of columns or a `Market`."""
    low: Amount | None = None
    """The least bid that policies are told to expect. Default: the smallest positive bid."""
    high: Amount | None = None
    """The greatest bid that policies are told to expect. Default: the largest bid."""
    bids: Bids | None = None
    """For a table without bids: what each of its pairs of worker and task costs."""
    capacity: OneOrList | None = None
    """For a table without capacities: every worker's, or a list from which each draws one."""
    duration: Length | LengthColumn = 0  # type: ignore[assignment]
    """How long work takes: a number, a law, or a column as under `columns.duration`. Where the
    times are dates, this and `patience` take a unit, as in `10 min`."""

    due: Moment | str | None = None  # type: ignore[assignment]
    """The time after which nobody is hired, and work is late. Where the times are dates, it is one
    too, as in `2026-03-06 17:00`."""

    _reading: Reading | None = None

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        check_range(self.low, self.high)
        return self

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if self.frame is None:
            if self.path is None:
                raise KeyedError("path", "is missing; a trace needs it or, in Python, a `frame`")
            return self
        if self.path is not None:
            raise KeyedError("frame", "takes the place of `path`; give only one of them")
        if self.frame.is_market:
            keys = (*TraceFormat.model_fields, "bids", "capacity")
            if isinstance(self.duration, LengthColumn):
                raise KeyedError("duration", "names a column, and this frame is a Market")
            self._refuse(keys, "is for a table, and this frame is a Market")
        self._refuse(_ONLY_FOR_FILES, "is for a file, and does not apply to a frame")
        return self

    @model_validator(mode="after")
    def _check_what_is_drawn(self) -> Self:
        if self.capacity is not None and self.columns.capacity is not None:
            raise KeyedError("capacity", "takes the place of `columns.capacity`; give only one")
        if self.bids is None:
            ignores_bids = "bid" in map(str.lower, self.ignore) and self.columns.bid == "bid"
            if self.layout == "long" and ignores_bids:
                raise KeyedError("ignore", "leaves no bids; give `columns.bid` or `bids`")
            return self
        if self.columns.bid != "bid":
            raise KeyedError("bids", "takes the place of `columns.bid`; give only one of them")
        if self.layout == "wide":
            raise KeyedError("bids", "needs `layout: long`, since a matrix's cells are its bids")
        if self.bids.needs_distance():
            raise KeyedError("bids", "cannot come from distance, which a trace does not have")
        if self.duplicates in ("last", "sum"):
            raise KeyedError("duplicates", "does not apply to drawn `bids`: a pair draws one")
        self._refuse(("low", "high"), "does not apply to drawn `bids`, which state their own range")
        return self

    @model_validator(mode="after")
    def _check_keys_and_columns(self) -> Self:
        for role, feature in FEATURES.items():
            if self.columns.names(role) and feature.key in self._features_of_keys():
                raise KeyedError(feature.key, f"takes the place of `columns.{role}`; give only one")
        if self.columns.estimate is not None and product_within(self.bids):
            raise KeyedError(
                "bids",
                "of kind 'product' have a difficulty, which takes the place of "
                "`columns.estimate`; give only one",
            )
        return self

    def _features_of_keys(self) -> set[str]:
        return self.keys_in_use(TaskKeys) | self.keys_in_use(TimeKeys)

    def features(self) -> set[str]:
        """Those of the keys, of the named columns whatever they hold, and of a Market."""
        named = {feature.key for role, feature in FEATURES.items() if self.columns.names(role)}
        return self._features_of_keys() | named | _features_of(self._loaded().market)

    def has_values(self) -> bool:
        return super().has_values() or self._loaded().market.tasks.values is not None

    def has_capacities(self) -> bool:
        read = self._loaded().market.workers.capacities
        return read is not None or bool(np.max(self.capacity or 1) > 1)

    def needs_several(self) -> bool:
        return super().needs_several() or self._loaded().market.tasks.needs is not None

    def is_dated(self) -> bool:
        return self._loaded().dated

    def first_date(self) -> datetime | None:
        return self._loaded().first_date

    @property
    def _form(self) -> TraceFormat:
        """How the table is read, with any column that `duration` names among the others."""
        if not isinstance(self.duration, LengthColumn):
            return self
        columns = self.columns.model_copy(update={"duration": self.duration})
        return self.model_copy(update={"columns": columns})

    @property
    def _time_keys(self) -> TimeKeys:
        """Those that are stated or drawn, and not read."""
        duration = 0 if isinstance(self.duration, LengthColumn) else self.duration
        due = self.due_at()
        return TimeKeys(patience=self.patience, duration=duration, dropout=self.dropout, due=due)

    @property
    def _drawn(self) -> tuple[str, ...]:
        """The roles that a key fills, in place of a column."""
        keys = {"bid": self.bids, "capacity": self.capacity}
        return tuple(role for role, key in keys.items() if key is not None)

    def _refuse(self, keys: Iterable[str], why: str) -> None:
        # A saved scenario writes its defaults out, so those must pass.
        for key in keys:
            if getattr(self, key) != Trace.model_fields[key].default:
                raise KeyedError(key, why)

    def load(self, files: Files) -> None:
        check_not_forked()
        form = self._form.model_dump_json(include=set(TraceFormat.model_fields))
        how = (form, self._drawn, self.patience == 0)  # patience decides a notice
        if self.path is not None:
            reading = files.load(self.path, how, self._read_file)
        else:
            assert self.frame is not None and isinstance(files, FilesAndFrames)
            reading = files.load_frame(self.frame.saved, how, self._read_frame)
        if self.low is not None or self.high is not None:
            outlook = reading.market.outlook._replace(bid_range=self._stated_range(reading))
            reading = reading._replace(market=replace(reading.market, outlook=outlook))
        self._check_keys_against(reading.market)
        self._reading = reading

    def _check_keys_against(self, market: Market) -> None:
        """Refuse the keys that do not fit what was read."""
        name, keys = self.path or FRAME, self._features_of_keys()
        held = _features_of(market) if self.frame and self.frame.is_market else set()
        for key in sorted(keys & held):
            holder = "that has" if key in TimeKeys.model_fields else "whose tasks have"
            raise InputError(
                f"{name} is a Market {holder} {key}, and the scenario gives `{key}` too. "
                "Remove the key."
            )
        has_groups = market.workers.group_sizes is not None
        for key in sorted(keys & {"needs", *TimeKeys.model_fields}) if has_groups else ():
            raise InputError(
                f"{name} is a hard instance, which holds its workers in groups and cannot take "
                f"`{key}`. Give its `to_frame()` in its place."
            )
        if market.tasks.values is not None and "needs" in keys:
            least_needs = np.full(market.n_tasks, np.min(self.needs))
            if complaint := market.tasks.with_needs(least_needs).complaint():
                raise InputError(f"{name}: with `needs`, {complaint}")

    def _stated_range(self, reading: Reading) -> tuple[int, int]:
        """`low` and `high`, which every bid must respect. One left out is the market's own."""
        market = reading.market
        low, high = market.outlook.bid_range or (0, int(market.bids.amounts.max(initial=0)))
        if self.low is not None:
            low = to_micros(self.low)
            high = max(high, low)
        if self.high is not None:
            high = to_micros(self.high)
            low = min(low, high)
        for bid, cell in reading.extremes:
            if self.low is not None and bid < low:
                raise InputError(f"{cell} is below `low`, which is {show(low / UNIT)}")
        for bid, cell in reversed(reading.extremes):
            if self.high is not None and bid > high:
                raise InputError(f"{cell} is above `high`, which is {show(high / UNIT)}")
        return low, high

    def _read_file(self, path: Path) -> Reading:
        return self._read_table(file_table(path, self, wanted(self._form, self._drawn)))

    def _read_frame(self, frame: Frame) -> Reading:
        if frame.headings is not None:
            return self._read_table(
                frame_table(frame.columns(), self.decimal, wanted(self._form, self._drawn))
            )
        market = frame.market()
        amounts = market.bids.amounts
        ends = [int(amounts.min()), int(amounts.max())] if len(amounts) else []
        extremes = [Extreme(bid, f"the Market's bid of {show(bid / UNIT)}") for bid in ends]
        return Reading(market, ["a Market from Python"], extremes)

    def _read_table(self, table: Table) -> Reading:
        reading = build(table, self._form, self._drawn)
        if not reading.market.rows:
            raise InputError(f"{table.name} has no row with a worker, a task and a bid")
        if reading.returning:
            tell_of_returning(table, reading, self.columns, self.capacity is not None)
        if self.patience == 0:
            tell_of_closed(table.name, reading.market)
        return reading

    def n_workers(self) -> int:
        return self._loaded().market.n_workers

    def returning_workers(self) -> int:
        """How many workers have rows at more than one time."""
        return self._loaded().returning

    def _loaded(self) -> Reading:
        assert self._reading is not None, "a trace is loaded before it is used"
        return self._reading

    def draw(self, streams: Streams) -> Market:
        market = self._loaded().market
        if self.capacity is not None:
            capacities = draw_capacities(self.capacity, streams, market.rows)
            market = market.with_workers(capacities=capacities)
        if self.bids is not None:
            market = _with_drawn_bids(market, self.bids.fresh(), streams)
        if self.keys_in_use(TaskKeys):
            market = replace(market, tasks=self.with_task_keys(market.tasks, streams))
        if self.keys_in_use(TimeKeys):
            market = self._time_keys.with_time_keys(market.by_worker(), streams)
        return self._time_keys.with_laws(market, self.capacity) if market.is_timed else market

    def size(self) -> Size:
        market = self._loaded().market
        features = self.features()
        stored = len(market.bids.amounts)
        if market.flat and market.tasks.windows is not None:
            stored = _open_pairs(market, usual_length(self.patience))  # which the solvers list
        elif (
            market.flat
            and market.workers.capacities is not None
            and {"needs", "values"} <= features
        ):
            stored *= market.n_tasks  # and so does the one for the most value
        rows = max(market.rows, market.n_tasks) if features else market.rows
        arrivals: float = market.n_turns
        if self.capacity is not None:
            arrivals = market.rows * float(np.mean(self.capacity))
        if features & {"patience", "duration"}:  # a capacity then counts only as it is used
            places = market.tasks.places * float(np.mean(self.needs))
            arrivals = min(arrivals, market.rows + places)
        return Size(arrivals, rows, stored)

    def different_bids(self) -> int:
        return len(np.unique(self._loaded().market.bids.amounts))

    def is_random(self) -> bool:
        """Whether replications can differ."""
        fixed = ("truthful", "markup", "best_response")
        has_law = self.bids is not None or isinstance(self.values, Bids)
        has_law = has_law or is_drawn(self.patience) or is_drawn(self._time_keys.duration)
        has_list = any(len(np.unique(key)) > 1 for key in (self.capacity or 1, self.needs))
        draws = has_law or has_list or self.estimate_noise > 0 or 0 < self.dropout < 1
        return draws or self.order == "shuffled" or self.strategy.kind not in fixed

    def describe(self) -> list[str]:
        """How the file or frame was understood, in plain lines."""
        market, notes = self._loaded().market, self._loaded().notes
        lines = [f"{self.path or FRAME}: {notes[0]}", *notes[1:]]
        lines += describe_bids(market, are_drawn=self.bids is not None)
        lines += describe_tasks(market.tasks, self, self.features(), self.bids)
        return lines + describe_time(market, self._time_keys, self.features(), self.is_dated())


def _features_of(market: Market) -> set[str]:
    held = {one.key for one in FEATURES.values() if attrgetter(one.held_in)(market) is not None}
    return held if market.work.due is None else held | {"due"}


def _with_drawn_bids(market: Market, law: Bids, streams: Streams) -> Market:
    """The same pairs at the same times. The law's clock starts at the first arrival."""
    assert market.workers.times is not None
    times = market.workers.times - market.workers.times[0]
    workers, tasks = market.bids.row_of_bid(), market.bids.tasks.astype(np.int64)
    pairs = Pairs(workers, tasks, None, times, float(times[-1]))
    if (estimates := difficulties(law, streams, pairs, market.n_tasks)) is not None:
        market = replace(market, tasks=market.tasks._replace(estimates=estimates))
    amounts = law.checked(streams("bids"), pairs)
    bids = BidTable.of(workers, tasks, amounts, market.rows)
    return replace(market, bids=bids, outlook=Outlook(law.stated_micros()))


def _open_pairs(market: Market, patience: float) -> int:
    """How many workers are there while each task is open, summed over the tasks."""
    times, windows = market.workers.times, market.tasks.windows
    assert times is not None and windows is not None
    gone_before = np.searchsorted(np.sort(market.leaving_times()) + patience, windows.opens)
    arrived_by_close = np.searchsorted(times, windows.closes, side="right")
    return int((arrived_by_close - gone_before).sum())


def read_frame(frame: Any, columns: Columns | None = None) -> Market:
    """The market in a Polars or pandas frame or a dict of columns, by the rules for a file."""
    check_not_forked()
    form = TraceFormat(columns=columns or Columns())
    table = frame_table(frame_columns(frame), form.decimal, wanted(form))
    return build(table, form).market
