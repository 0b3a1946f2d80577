"""Finished batches, on disk or in memory, and reading them back in order."""

import uuid
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import polars as pl

from market_sim.results.folder import Folder
from market_sim.results.table_files import parquet_bytes
from market_sim.sweeps.batch import FAILED, Batch
from market_sim.sweeps.earlier_batches import SUBFOLDER, TABLES, earlier_batches
from market_sim.sweeps.job import Job, Span

BLOCK_ROWS = 50_000
BLOCK_REPLICATIONS = 10_000  # fixed, so that sums of floats never depend on anything else

_REPLICATION = ["point", "replication"]

Kept = Mapping[str, Path | pl.DataFrame]  # a batch's tables, each in a file or in memory


class Piece(NamedTuple):
    """The replications of one point that a batch holds."""

    start: int
    stop: int
    labels: frozenset[str]  # of the policies that it has there
    tables: Kept


class Range(NamedTuple):
    """Replications `start` to `stop - 1` of one point."""

    point: int
    start: int
    stop: int


class Store:
    """The batches of one job. With a folder, it takes up those that an earlier run left there."""

    def __init__(self, job: Job, folder: Folder | None, force: bool) -> None:
        self.job = job
        self.folder = folder
        self.pieces: dict[int, list[Piece]] = defaultdict(list)  # by point
        if folder is not None:
            for runs_file in earlier_batches(folder, job, force):
                self._recover(runs_file)

    def _recover(self, runs_file: Path) -> None:
        """Take up an earlier batch, unless it has failures, lacks wanted events or is damaged."""
        paths = {name: runs_file.with_suffix(f".{name}") for name in TABLES}
        found = {name: path for name, path in paths.items() if path.exists()}
        lacks_events = self.job.events and "events" not in found
        try:
            runs = pl.read_parquet(
                runs_file.read_bytes(), columns=[*_REPLICATION, "policy", "traceback"]
            )
            if runs.filter(FAILED).is_empty() and not lacks_events:
                self._index(runs, found)
                return
        except pl.exceptions.PolarsError:
            pass
        for path in reversed(found.values()):
            path.unlink()

    def add(self, batch: Batch) -> None:
        for tables in _failures_apart(batch.tables):
            if tables["runs"].height:
                self._index(tables["runs"], self._save(tables))

    def _save(self, tables: dict[str, pl.DataFrame]) -> Kept:
        if self.folder is None:
            return tables
        stem = self.folder.work / SUBFOLDER / uuid.uuid4().hex
        paths = {name: stem.with_suffix(f".{name}") for name in TABLES if name in tables}
        for name, path in paths.items():
            with self.folder.replacing(path) as file:
                file.write(parquet_bytes(tables[name]))
        return paths

    def _index(self, runs: pl.DataFrame, tables: Kept) -> None:
        done = runs.select(*_REPLICATION, "policy").sort("point", "policy", "replication")
        # This is constant while the replications follow one another.
        unbroken = (pl.col("replication") - pl.int_range(pl.len())).alias("unbroken")
        ranges = done.group_by("point", "policy", unbroken).agg(pl.min("replication"), pl.len())
        pieces = ranges.group_by("point", "replication", "len").agg("policy")
        for point, start, count, labels in pieces.iter_rows():
            self.pieces[point].append(Piece(start, start + count, frozenset(labels), tables))

    def runs_held(self) -> int:
        return sum(
            len(piece.labels) * (piece.stop - piece.start)
            for pieces in self.pieces.values()
            for piece in pieces
        )

    def holds(self, name: str) -> bool:
        """Whether every batch has this table."""
        return all(name in piece.tables for pieces in self.pieces.values() for piece in pieces)

    def missing(self, targets: Sequence[int]) -> list[Span]:
        """What is still to compute for each point to have this many replications."""
        alike: dict[tuple[str, frozenset[str]], list[Range]] = defaultdict(list)
        for point, target in enumerate(targets):
            for gap, held in self._gaps(point, target):
                alike[self.job.points[point].draw_key, held].append(gap)
        return [
            span._replace(without=held)
            for (_, held), gaps in alike.items()
            for span in shared_spans(gaps)
        ]

    def _gaps(self, point: int, target: int) -> Iterator[tuple[Range, frozenset[str]]]:
        """The ranges that lack some policy, each with the labels that it has."""
        changes: dict[int, Counter[str]] = defaultdict(Counter, {0: Counter(), target: Counter()})
        for piece in self.pieces[point]:
            changes[min(piece.start, target)].update(piece.labels)
            changes[min(piece.stop, target)].subtract(piece.labels)
        edges = sorted(
            edge for edge in changes if edge in (0, target) or any(changes[edge].values())
        )
        held: Counter[str] = Counter()
        for start, stop in pairwise(edges):
            held += changes[start]
            if len(held) < len(self.job.points[point].policies):
                yield Range(point, start, stop), frozenset(held)

    def blocks(self, name: str, targets: Sequence[int]) -> Iterator[pl.DataFrame]:
        """A table in order of point, replication and policy, a bounded part at a time."""
        wanted: list[Range] = []
        rows = 0.0
        for index, target in enumerate(targets):
            point = self.job.points[index]
            rows_a_replication = float(len(point.policies))
            stride = BLOCK_REPLICATIONS
            if name == "events":
                rows_a_replication *= max(point.size.arrivals / 10, 1)
                stride = max(1, int(BLOCK_ROWS / rows_a_replication))
            for start in range(0, target, stride):
                stop = min(start + stride, target)
                wanted.append(Range(index, start, stop))
                rows += rows_a_replication * (stop - start)
                # A block has one range of each point, so that each range is summed by itself.
                if rows >= BLOCK_ROWS or stop < target:
                    yield from self._read(name, wanted)
                    wanted, rows = [], 0
        yield from self._read(name, wanted)

    def _read(self, name: str, wanted: list[Range]) -> Iterator[pl.DataFrame]:
        # Pieces of one batch share its tables, which are read once.
        sources = {
            id(piece.tables): piece.tables[name]
            for point, start, stop in wanted
            for piece in self.pieces[point]
            if piece.start < stop and start < piece.stop and name in piece.tables
        }
        if not sources:
            return
        ranges = pl.DataFrame(wanted, schema=Range._fields, orient="row")
        within = pl.col("replication").is_between("start", "stop", closed="left")
        table = pl.concat(
            part.join(ranges, "point", maintain_order="left").filter(within).drop("start", "stop")
            for part in map(_in_memory, sources.values())
        )
        keys = [key for key in ("point", "replication", "slot") if key in table.columns]
        yield table.sort(keys, maintain_order=True)


def _failures_apart(tables: dict[str, pl.DataFrame]) -> list[dict[str, pl.DataFrame]]:
    """A run that failed is tried again on resuming, so it must not share a file with the rest."""
    failed = tables["runs"].filter(FAILED).select(_REPLICATION)
    if failed.is_empty():
        return [tables]
    return [
        {name: table.join(failed, _REPLICATION, "anti") for name, table in tables.items()},
        {name: table.join(failed, _REPLICATION, "semi") for name, table in tables.items()},
    ]


def shared_spans(gaps: list[Range]) -> Iterator[Span]:
    """The gaps of points that share their draws, cut so that each market is drawn once."""
    edges = sorted({gap.start for gap in gaps} | {gap.stop for gap in gaps})
    for start, stop in pairwise(edges):
        if points := tuple(gap.point for gap in gaps if gap.start <= start < gap.stop):
            yield Span(points, start, stop)


def _in_memory(table: Path | pl.DataFrame) -> pl.DataFrame:
    return pl.read_parquet(table.read_bytes()) if isinstance(table, Path) else table
