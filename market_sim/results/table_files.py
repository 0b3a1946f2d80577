"""Writing a table as Parquet and CSV, with only a block of it in memory at a time."""

import contextlib
import io
import shutil
from collections.abc import Iterable
from pathlib import Path

import polars as pl

from market_sim.results.folder import Folder

PARQUET_ONLY = ("events", "story", "gains", "earnings")
# Text that a spreadsheet would run as a formula.
_FORMULA = r"^(\s*[=+\-@]|[\t\r])"


def file_names(tables: Iterable[str]) -> list[str]:
    names = []
    for table in tables:
        names.append(f"{table}.parquet")
        if table not in PARQUET_ONLY:
            names.append(f"{table}.csv")
    return names


def write_table(folder: Folder, name: str, blocks: Iterable[pl.DataFrame]) -> None:
    """Write the table's files. Without any block there are none."""
    spool = folder.work.absolute() / "blocks"
    shutil.rmtree(spool, ignore_errors=True)
    spool.mkdir()
    try:
        parts: list[Path] = []
        with contextlib.ExitStack() as stack:
            csv_file = None
            for number, block in enumerate(blocks):
                is_first = number == 0
                if is_first and name not in PARQUET_ONLY:
                    csv_file = stack.enter_context(folder.writing(f"{name}.csv"))
                if csv_file is not None:
                    csv_file.write(_csv_bytes(block, header=is_first))
                part = spool / str(number)
                part.write_bytes(parquet_bytes(block))
                parts.append(part)
        _join(parts, folder, f"{name}.parquet")
    finally:
        shutil.rmtree(spool, ignore_errors=True)


def parquet_bytes(table: pl.DataFrame) -> bytes:
    buffer = io.BytesIO()
    table.write_parquet(buffer)
    return buffer.getvalue()


def _csv_bytes(table: pl.DataFrame, header: bool) -> bytes:
    """The table as CSV, with a quote mark before any text that would be a formula."""
    text = pl.col(pl.String)
    guarded = pl.when(text.str.contains(_FORMULA)).then("'" + text).otherwise(text).name.keep()
    return table.with_columns(guarded).write_csv(include_header=header).encode()


def _join(parts: list[Path], folder: Folder, name: str) -> None:
    """Write one Parquet file from several."""
    if len(parts) == 1:
        folder.write(name, parts[0].read_bytes())
    elif parts:
        with folder.writing(name) as file:
            try:
                scans = [pl.scan_parquet(part, glob=False) for part in parts]
                pl.concat(scans, parallel=False).sink_parquet(file, row_group_size=50_000)
            except pl.exceptions.PolarsError as error:  # how it reports a full disk
                raise OSError(error) from None
