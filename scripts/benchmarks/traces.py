"""How long a large trace takes to load, beside a bare `polars.read_csv` of it."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measure import Line, best_of, slower
from market_sim.core.component import Files
from market_sim.core.streams import Streams
from market_sim.market.market import Market
from market_sim.sources.traces import Trace

BIDS_A_WORKER = 10


def trace(folder: Path) -> Iterator[Line]:
    path, loads = folder / "trace.csv", []
    for rows in (10**6, 10**7):
        _write(path, rows)
        frame, bare = best_of(3, partial(pl.read_csv, path))
        market, load = best_of(5, partial(_load, path))
        _check(market, frame)
        loads.append(load)
    yield slower("A trace of 10^7 rows; polars.read_csv", loads[1], bare, "at most 10×")
    yield slower("A trace of 10^7 rows; 10^6", loads[1], loads[0], "at most 15×")


def _write(path: Path, rows: int) -> None:
    """Workers in order of arrival, each with bids on distinct tasks from all over the market."""
    rng = np.random.default_rng(0)
    workers = tasks = rows // BIDS_A_WORKER
    steps = rng.integers(1, tasks // BIDS_A_WORKER, (workers, BIDS_A_WORKER))
    task = (rng.integers(tasks, size=(workers, 1)) + steps.cumsum(axis=1)) % tasks
    worker = np.arange(workers).repeat(BIDS_A_WORKER)
    frame = pl.DataFrame(
        {
            "worker": worker,
            "task": task.ravel(),
            "bid": rng.integers(100, 100_000, rows) / 100,
            "time": rng.exponential(size=workers).cumsum().round(3)[worker],
        }
    )
    named = frame.with_columns(worker=pl.format("w{}", "worker"), task=pl.format("t{}", "task"))
    named.write_csv(path)


def _load(path: Path) -> Market:
    trace = Trace(path=path.name, budget=0)
    trace.load(Files(path.parent))
    return trace.draw(Streams(0, 0))


def _check(market: Market, frame: pl.DataFrame) -> None:
    """Both must hold the same rows, in any order."""
    assert market.workers.times is not None
    rows = market.bids.row_of_bid()
    loaded = pl.DataFrame(
        {
            "worker": market.name_workers(rows),
            "task": market.name_tasks(market.bids.tasks),
            "bid": market.bids.amounts,
            "time": market.workers.times[rows],
        }
    )
    peer = frame.with_columns((pl.col("bid") * 1e6).round().cast(pl.Int64))
    if not loaded.hash_rows().sort().equals(peer.hash_rows().sort()):
        raise AssertionError("the loaded market differs from the frame that Polars reads")
