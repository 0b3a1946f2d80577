"""The batches that earlier runs left in a folder, made fit for this run.

A batch knows its rows by the numbers of their points and policies. Beside the batches lies a table
of what those numbers stood for, so that they can be renumbered when the scenario grows.
"""

import shutil
from pathlib import Path

import polars as pl

from market_sim.core.errors import notices
from market_sim.core.version import build
from market_sim.results.columns import measured
from market_sim.results.folder import Folder
from market_sim.results.table_files import parquet_bytes
from market_sim.sweeps.batch import FAILED, KEYS, SHOWCASE_TABLES
from market_sim.sweeps.job import Job

SUBFOLDER = "batches"
TABLES = ("events", *SHOWCASE_TABLES, "runs")  # runs are written last, and mark a batch as whole

_NUMBERS = ["point", "slot"]


def earlier_batches(folder: Folder, job: Job, force: bool) -> list[Path]:
    """Each one's file of runs. There are none if the run is forced, or of another build."""
    batches, draft = folder.work / SUBFOLDER, folder.work / f"{SUBFOLDER}-draft"
    made_by = folder.manifest.get("batches_by")
    if made_by not in (None, build()) and not force:
        notices.warning("%s was made by %s; computing anew.", folder.path, made_by)
    if made_by != build() or force:
        shutil.rmtree(batches, ignore_errors=True)
    name = f"{folder.manifest['fingerprint']}.meanings"
    if not (batches / name).exists():
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir()
        meanings = _meanings(job)
        for earlier in list(batches.glob("*.meanings"))[:1]:
            _renumber(earlier, meanings, job, into=draft)
        (draft / name).write_bytes(parquet_bytes(meanings))
        shutil.rmtree(batches, ignore_errors=True)
        draft.rename(batches)
    folder.note(batches_by=build())
    return sorted(batches.glob("*.runs"))


def _meanings(job: Job) -> pl.DataFrame:
    """All that decides the rows of each point and slot."""
    rows = []
    for index, point in enumerate(job.points):
        market = repr((point.seed, point.data["market"]))
        for slot, policy in enumerate(point.data["policies"]):
            rows.append((index, slot, market, repr(policy), index == job.showcase))
    return pl.DataFrame(rows, [*_NUMBERS, "market", "policy", "is_showcase"], orient="row")


def _renumber(meanings_file: Path, meanings: pl.DataFrame, job: Job, into: Path) -> None:
    try:
        sources = pl.read_parquet(meanings_file.read_bytes())
    except pl.exceptions.PolarsError:
        return
    # Several points may have the same rows. They are taken from one, the showcase if it is one.
    sources = sources.sort("is_showcase", descending=True, maintain_order=True)
    sources = sources.unique(["market", "policy"], keep="first")
    moves = sources.join(meanings, ["market", "policy"], suffix="_now").drop("market", "policy")
    columns = [*KEYS, *measured("runs", job.features), "traceback"]
    for runs_file in meanings_file.parent.glob("*.runs"):
        paths = {name: runs_file.with_suffix(f".{name}") for name in TABLES}
        try:
            tables = {n: pl.read_parquet(p.read_bytes()) for n, p in paths.items() if p.exists()}
        except pl.exceptions.PolarsError:
            continue
        if tables["runs"].columns != columns:
            notices.warning("The tables now have more columns, so all rows are computed anew.")
            return
        if tables["runs"].filter(FAILED).is_empty():
            for name, table in tables.items():
                (into / paths[name].name).write_bytes(parquet_bytes(_moved(name, table, moves)))


def _moved(name: str, table: pl.DataFrame, moves: pl.DataFrame) -> pl.DataFrame:
    """A table's rows under their new numbers."""
    if name in SHOWCASE_TABLES:
        moves = moves.filter("is_showcase", "is_showcase_now")
    numbers = [number for number in _NUMBERS if number in table.columns]
    if numbers != _NUMBERS:
        moves = moves.unique("point")
    moved = table.join(moves, numbers, maintain_order="left")
    # A replication that is newly kept in detail must be played again.
    lacks_detail = pl.col("is_showcase_now") & ~pl.col("is_showcase") & (pl.col("replication") == 0)
    moved = moved.filter(~lacks_detail)
    return moved.with_columns(**{n: pl.col(f"{n}_now") for n in numbers}).select(table.columns)
