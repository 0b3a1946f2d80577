"""Finished batches, on disk or in memory, and reading them back in order."""

import io
import uuid
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import polars as pl

from market_sim.results.folder import Folder
from market_sim.sweeps.batch import FAILED, Batch
from market_sim.sweeps.job import Job, Span

BLOCK_ROWS = 50_000
BLOCK_REPLICATIONS = 10_000  # fixed, so that sums of floats never depend on anything else

_TABLES = ("events", "story", "curve", "runs")  # runs are written last, and mark a batch as whole


class Piece(NamedTuple):
    """The replications of one point that a batch holds."""

    start: int
    stop: int
    tables: dict[str, Path | pl.DataFrame]


class Store:
    def __init__(self, job: Job, folder: Folder | None, force: bool) -> None:
        self.job, self.folder = job, folder
        self.pieces: dict[int, list[Piece]] = defaultdict(list)
        for runs in folder.earlier_batches(force) if folder else ():
            self._recover(runs)

    def _recover(self, path: Path) -> None:
        """Take up an earlier batch, unless it has failures, lacks wanted events or is damaged."""
        tables = {name: path.with_suffix(f".{name}") for name in _TABLES}
        found = {name: table for name, table in tables.items() if table.exists()}
        try:
            runs = pl.read_parquet(path.read_bytes(), columns=["point", "replication", "traceback"])
            if runs.filter(FAILED).is_empty() and ("events" in found or not self.job.events):
                self._index(runs, dict(found))
                return
        except pl.exceptions.PolarsError:
            pass
        for table in reversed(found.values()):
            table.unlink()

    def add(self, batch: Batch) -> None:
        # A run that failed is tried again on resuming, so it must not share a file with the rest.
        runs = batch.tables["runs"]
        failed = runs.filter(FAILED).select("point", "replication")
        for how in ("anti", "semi") if failed.height else (None,):
            tables = {
                name: table.join(failed, ["point", "replication"], how) if how else table
                for name, table in batch.tables.items()
            }
            if tables["runs"].height:
                self._index(tables["runs"], self._save(tables))

    def _save(self, tables: dict[str, pl.DataFrame]) -> dict[str, Path | pl.DataFrame]:
        if self.folder is None:
            return dict(tables)
        stem, paths = uuid.uuid4().hex, dict[str, Path | pl.DataFrame]()
        for name in (name for name in _TABLES if name in tables):
            paths[name] = path = self.folder.batches / f"{stem}.{name}"
            tables[name].write_parquet(buffer := io.BytesIO())
            with self.folder.replacing(path) as file:
                file.write(buffer.getbuffer())
        return paths

    def _index(self, runs: pl.DataFrame, tables: dict[str, Path | pl.DataFrame]) -> None:
        done = runs.select("point", "replication").unique().sort("point", "replication")
        unbroken = (pl.col("replication") - pl.int_range(pl.len())).alias("unbroken")
        ranges = done.group_by("point", unbroken).agg(pl.min("replication"), pl.len())
        for point, _, start, count in ranges.iter_rows():
            self.pieces[point].append(Piece(start, start + count, tables))

    def missing(self, targets: Sequence[int]) -> list[Span]:
        """What is still to compute for each point to have this many replications."""
        groups: dict[str, list[tuple[int, int, int]]] = defaultdict(list)
        for index, target in enumerate(targets):
            done = 0
            for start, stop in [
                *sorted(piece[:2] for piece in self.pieces[index]),
                (target, target),
            ]:
                if done < min(start, target):
                    groups[self.job.points[index].draw_key].append(
                        (index, done, min(start, target))
                    )
                done = max(done, stop)
        spans = []
        for gaps in groups.values():
            edges = sorted({edge for _, *ends in gaps for edge in ends})
            for start, stop in pairwise(edges):
                if points := tuple(index for index, low, high in gaps if low <= start < high):
                    spans.append(Span(points, start, stop))
        return spans

    def holds(self, name: str) -> bool:
        """Whether every batch has this table."""
        return all(name in piece.tables for pieces in self.pieces.values() for piece in pieces)

    def blocks(self, name: str, targets: Sequence[int]) -> Iterator[pl.DataFrame]:
        """A table in order of point, replication and policy, a bounded part at a time."""
        wanted: list[tuple[int, int, int]] = []
        rows = 0.0
        for index, target in enumerate(targets):
            point = self.job.points[index]
            each, stride = float(len(point.policies)), BLOCK_REPLICATIONS
            if name == "events":
                each *= max(point.size.arrivals / 10, 1)
                stride = max(1, int(BLOCK_ROWS / each))
            for start in range(0, target, stride):
                wanted.append((index, start, min(start + stride, target)))
                rows += each * (wanted[-1][2] - start)
                # A block has one range of each point, so that each range is summed by itself.
                if rows >= BLOCK_ROWS or start + stride < target:
                    yield from self._read(name, wanted)
                    wanted, rows = [], 0
        yield from self._read(name, wanted)

    def _read(self, name: str, wanted: list[tuple[int, int, int]]) -> Iterator[pl.DataFrame]:
        sources = {
            id(piece.tables): piece.tables[name]
            for index, start, stop in wanted
            for piece in self.pieces[index]
            if piece.start < stop and start < piece.stop and name in piece.tables
        }
        if not sources:
            return
        ranges = pl.DataFrame(wanted, schema=["point", "start", "stop"], orient="row")
        within = pl.col("replication").is_between("start", "stop", closed="left")
        parts = (
            pl.read_parquet(s.read_bytes()) if isinstance(s, Path) else s for s in sources.values()
        )
        table = pl.concat(
            part.join(ranges, "point", maintain_order="left").filter(within).drop("start", "stop")
            for part in parts
        )
        keys = [key for key in ("point", "replication", "slot") if key in table.columns]
        yield table.sort(keys, maintain_order=True)
