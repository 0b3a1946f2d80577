"""A market from a file of bids."""

from pathlib import Path
from typing import Any, Literal

import numpy as np
import polars as pl

from market_sim.core.component import Files
from market_sim.core.streams import Streams
from market_sim.market.market import Market
from market_sim.market.money import Amount, Ints, array_to_micros
from market_sim.market.source import MarketSource, Size
from market_sim.market.traces.keys import Columns, DateOrder, FileFormat


class Trace(MarketSource, FileFormat):
    """Bids from a file: CSV, TSV, Parquet or xlsx."""

    kind = "trace"

    path: str
    """The file, relative to the scenario."""
    columns: Columns = Columns()
    """Which column is which."""
    duplicates: Literal["lowest", "last", "error"] = "lowest"
    """Which bid stands when a worker bids on a task more than once."""
    layout: Literal["long", "wide"] = "long"
    """`long` has one row a bid; `wide` has one row a worker and one column a task."""
    dates: DateOrder | None = None
    """The order of day, month and year, or `number` for times that only look like dates."""
    low: Amount | None = None
    """The least bid that policies are told to expect. Default: the smallest positive bid."""
    high: Amount | None = None
    """The greatest bid that policies are told to expect. Default: the largest bid."""

    _market: Market | None = None

    def load(self, files: Files) -> None:
        how = self.model_dump_json(exclude=set(MarketSource.model_fields))
        self._market = files.load(self.path, how, lambda path: _build(_read(path), self.columns))

    def draw(self, streams: Streams) -> Market:
        assert self._market is not None
        return self._market

    def size(self) -> Size:
        assert self._market is not None
        return Size(self._market.arrivals, self._market.rows, self._market.n_bids)

    def is_random(self) -> bool:
        fixed = ("truthful", "markup", "best_response")
        return self.order == "shuffled" or self.strategy.kind not in fixed

    def describe(self) -> list[str]:
        return [repr(self._market)]


def _read(path: Path) -> pl.DataFrame:
    if path.suffix == ".parquet":
        return pl.read_parquet(path, glob=False)
    return pl.read_csv(path, infer_schema=False, glob=False)


def read_amounts(path: Path, column: str, form: FileFormat) -> Ints:
    return array_to_micros(_read(path)[column].drop_nulls().cast(pl.Float64).to_numpy())


def read_frame(frame: Any) -> Market:
    return _build(pl.DataFrame(frame), Columns())


def _build(frame: pl.DataFrame, columns: Columns) -> Market:
    time = columns.time or "time"
    rows = frame.select(
        worker=pl.concat_str(columns.worker, separator=" | "),
        task=pl.concat_str(columns.task, separator=" | "),
        bid=pl.col(columns.bid).cast(pl.Float64),
        time=pl.col(time).cast(pl.Float64) if time in frame.columns else pl.lit(0.0),
    ).drop_nulls()
    workers = rows.group_by("worker", maintain_order=True).agg(pl.col("time").min())
    workers = workers.sort("time", maintain_order=True)
    tasks = rows["task"].unique(maintain_order=True)
    bids = rows.group_by("worker", "task").agg(pl.col("bid").min())
    times = workers["time"].to_numpy() if time in frame.columns else np.arange(len(workers))
    return Market.from_bids(
        bids["worker"].cast(pl.Enum(workers["worker"])).to_physical().to_numpy(),
        bids["task"].cast(pl.Enum(tasks)).to_physical().to_numpy(),
        array_to_micros(bids["bid"].to_numpy()),
        len(workers),
        n_tasks=len(tasks),
        times=times.astype(np.float64),
        worker_names=workers["worker"],
        task_names=tasks,
    )
