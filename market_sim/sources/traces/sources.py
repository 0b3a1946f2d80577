"""Tables from files and frames. A file's format goes by its content, not its name."""

import gzip
import io
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from market_sim.core.errors import InputError
from market_sim.core.limits import check_memory
from market_sim.sources.traces.delimited import read_delimited
from market_sim.sources.traces.keys import FileFormat
from market_sim.sources.traces.table import Table, Wanted, as_text, check_cells
from market_sim.sources.traces.workbook import read_workbook

_PEAK = 6  # bytes of memory for each byte of a file, while it is read
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an xls or password-protected workbook",
    b"\x28\xb5\x2f\xfd": "packed with zstd",
    b"\xfd7zXZ": "packed with xz",
    b"BZh9": "packed with bzip2",
    b"%PDF": "a PDF document",
}


def file_table(path: Path, form: FileFormat, wanted: Wanted) -> Table:
    name = str(path)
    try:
        if not path.is_file():
            raise InputError(f"{name} is not a file. Check `path`, which starts at the scenario.")
        check_memory(_PEAK * path.stat().st_size, name)
        data = path.read_bytes()
        if data.startswith(b"\x1f\x8b"):
            data = _unpacked(data, name)
        if data.startswith(b"PK\x03\x04"):
            return read_workbook(data, name, form, wanted)
        if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\0" in data):
            return _parquet(data, name, form, wanted)
    except InputError:
        raise
    except (
        OSError,
        EOFError,
        ValueError,
        zlib.error,
        pl.exceptions.PolarsError,
        pl.exceptions.PanicException,
    ) as error:
        cause = getattr(error, "strerror", None) or str(error).partition("\n")[0]
        raise InputError(f"{name} cannot be read: {cause}") from None
    for mark, what in _OTHER_FORMATS.items():
        if data.startswith(mark):
            raise InputError(f"{name} is {what}. Save it as CSV, xlsx or Parquet.")
    return read_delimited(data, name, form, wanted)


def _unpacked(data: bytes, name: str) -> bytes:
    """Unpack gzip, refusing as soon as the rate so far points past the limit."""
    packed, unpacked = io.BytesIO(data), io.BytesIO()
    with gzip.open(packed) as stream:
        while unpacked.write(stream.read(2**26)):
            check_memory(_PEAK * unpacked.tell() * len(data) / packed.tell(), f"{name}, unpacked,")
    return unpacked.getvalue()


def _parquet(data: bytes, name: str, form: FileFormat, wanted: Wanted) -> Table:
    scan = pl.scan_parquet(io.BytesIO(data))
    header = wanted.header(scan.collect_schema().names(), name)
    height = scan.select(pl.len()).collect().item()
    check_cells(name, height, len(header))
    columns = scan.collect().get_columns()
    # A stated mark is for text; columns of numbers must not be taken for it.
    columns = [_with_mark(column, form.decimal) for column in columns]
    return Table(name, header, columns, np.arange(height) + 1, ["Parquet"], form.decimal)


def _with_mark(column: pl.Series, mark: str | None) -> pl.Series:
    if mark == "," and (column.dtype.is_float() or column.dtype.is_decimal()):
        return as_text(column).str.replace(".", ",", literal=True)
    return column


def frame_table(frame: Any, wanted: Wanted) -> Table:
    """The table in a Polars or pandas frame or a dict of columns."""
    name = "the frame"
    if isinstance(frame, pl.LazyFrame):
        frame = frame.collect()
    if isinstance(frame, pl.DataFrame):
        frame = frame.to_dict()
    if not hasattr(frame, "items"):
        raise InputError(f"expected a frame or a dict of columns, not a {type(frame).__name__}")
    named = [(str(heading), _series(heading, values)) for heading, values in frame.items()]
    lengths = {heading: len(column) for heading, column in named}
    if len(set(lengths.values())) > 1:
        raise InputError(f"the columns of {name} differ in length: {lengths}")
    if not (height := max(lengths.values(), default=0)):
        named = [(heading, pl.Series(dtype=pl.String)) for heading in wanted.keys]
    check_cells(name, height, len(named))
    header = wanted.header([heading for heading, _ in named], name)
    return Table(name, header, [column for _, column in named], np.arange(height) + 1)


def _series(heading: object, values: Any) -> pl.Series:
    if isinstance(values, pl.Series):
        return values
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"column {heading!r} must be a list of values, not {values!r:.60}")
    column: Any = values
    if isinstance(dtype := getattr(column, "dtype", None), np.dtype) and dtype.kind in "iufmM":
        array = np.asarray(column)
        return pl.Series(array.astype(f"{dtype.kind}8[us]") if dtype.kind in "mM" else array)
    if hasattr(column, "isna"):
        column = column.astype(object).where(~column.isna(), None)
    # Python's values may be of any mix of types, and their text loses nothing.
    return pl.Series([_spelt(value) for value in column], dtype=pl.String)


def _spelt(value: object) -> str | None:
    if isinstance(value, float | np.floating):
        return None if np.isnan(value) else str(value).removesuffix(".0")
    return None if value is None else str(value).encode(errors="backslashreplace").decode()
