"""How long a large trace takes to load, beside a bare `polars.read_csv` of it."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from market_sim.core.component import Files
from market_sim.core.streams import Streams
from market_sim.market.market import Market
from market_sim.market.traces import Trace

BIDS_A_WORKER = 10
REPEATS = 3


def measure(folder: Path) -> dict[str, float]:
    """The best of a few timings, in seconds. The files are written to `folder` and removed."""
    seconds = {}
    for label, rows in (("1e6", 10**6), ("1e7", 10**7)):
        path = folder / f"trace-{label}.csv"
        _write(path, rows)
        _check(_load(path), pl.read_csv(path))  # which also compiles the kernels
        seconds[f"load_{label}"] = _best(partial(_load, path))
        if label == "1e7":
            seconds["read_csv_1e7"] = _best(partial(pl.read_csv, path))
        path.unlink()
    return seconds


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
    assert market.times is not None
    rows = market.row_of_bid()
    loaded = pl.DataFrame(
        {
            "worker": market.name_workers(rows),
            "task": market.name_tasks(market.tasks),
            "bid": market.bids,
            "time": market.times[rows],
        }
    )
    peer = frame.with_columns((pl.col("bid") * 1e6).round().cast(pl.Int64))
    if not loaded.hash_rows().sort().equals(peer.hash_rows().sort()):
        raise AssertionError("the loaded market differs from the frame that Polars reads")


def _best(action: Callable[[], object]) -> float:
    timings = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        action()
        timings.append(time.perf_counter() - start)
    return min(timings)
