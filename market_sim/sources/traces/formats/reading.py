"""Tables from files and frames. A file's format goes by its content, not its name."""

import contextlib
import gzip
import io
import zlib
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from market_sim.core.errors import InputError
from market_sim.core.limits import check_memory
from market_sim.sources.traces.cells.table import Table, Wanted, as_text, check_cells
from market_sim.sources.traces.formats.delimited import read_delimited
from market_sim.sources.traces.formats.headers import clear_pandas_index
from market_sim.sources.traces.formats.workbook import XLS, ZIP, read_workbook
from market_sim.sources.traces.keys import FileFormat

FRAME = "the frame"  # in messages, where a file has its name

_FRACTIONAL = (float, np.floating, Decimal)
_PEAK = 6  # bytes of memory for each byte of a file, while it is read
_OTHER_FORMATS = {
    b"\x28\xb5\x2f\xfd": "packed with zstd",
    b"\xfd7zXZ": "packed with xz",
    b"BZh91AY&SY": "packed with bzip2",
    b"%PDF-": "a PDF document",
}
# A column of Python's values, as text, with which of them were numbers and so have a point.
_MIXED = pl.Struct({"text": pl.String, "is_number": pl.Boolean})


class Column(NamedTuple):
    heading: str
    values: pl.Series


def file_table(path: Path, form: FileFormat, wanted: Wanted) -> Table:
    table = _read_by_content(path, form, wanted)
    clear_pandas_index(table, wanted)
    return table


def _read_by_content(path: Path, form: FileFormat, wanted: Wanted) -> Table:
    name = str(path)
    with reading_file(path, "Check `path`, which starts at the scenario."):
        data = path.read_bytes()
        if data.startswith(b"\x1f\x8b"):
            data = _unpacked(data, name)
        if data.startswith((ZIP, XLS)):
            return read_workbook(data, name, form, wanted)
        if data.startswith(b"PAR1") and b"\0" in data:
            return _parquet(data, name, form, wanted)
    for mark, what in _OTHER_FORMATS.items():
        if data.startswith(mark):
            raise InputError(f"{name} is {what}. Save it as CSV, xlsx or Parquet.")
    return read_delimited(data, name, form, wanted)


@contextlib.contextmanager
def reading_file(path: Path, if_missing: str) -> Iterator[None]:
    """Refuse a file that is missing or too large, and explain any failure to read it."""
    try:
        if not path.is_file():
            raise InputError(f"{path} is not a file. {if_missing}")
        check_memory(_PEAK * path.stat().st_size, str(path))
        yield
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
        raise InputError(f"{path} cannot be read: {cause}") from None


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
    columns = [_with_mark(column, form.decimal) for column in scan.collect()]
    return Table(name, header, columns, np.arange(height) + 1, ["Parquet"], form.decimal)


def _with_mark(column: pl.Series, mark: str | None) -> pl.Series:
    """A stated mark is for text, so numbers are given it too, or their points would be misread."""
    if column.dtype == _MIXED:
        text, is_number = column.struct.unnest()
        marked = text.str.replace(".", mark or ".", literal=True)
        return marked.zip_with(is_number, text)
    if mark == "," and (column.dtype.is_float() or column.dtype.is_decimal()):
        return as_text(column).str.replace(".", ",", literal=True)
    return column


def frame_table(columns: list[Column], decimal: str | None, wanted: Wanted) -> Table:
    height = max((len(column.values) for column in columns), default=0)
    if not height:
        columns = [Column(heading, pl.Series(dtype=pl.String)) for heading in wanted.keys]
    header = wanted.header([column.heading for column in columns], FRAME)
    # Polars takes a name such as ^a$ for a pattern, so the names stay in the header alone.
    values = [_with_mark(column.values.alias("cell"), decimal) for column in columns]
    table = Table(FRAME, header, values, np.arange(height) + 1, ["a table from Python"], decimal)
    clear_pandas_index(table, wanted)
    return table


def frame_columns(frame: Any) -> list[Column]:
    """The columns of a Polars or pandas frame, or of a dict. A pandas index is not among them."""
    if isinstance(frame, pl.LazyFrame):
        frame = _collected(frame)
    if isinstance(frame, pl.DataFrame):
        frame = frame.to_dict()
    if not hasattr(frame, "items"):
        raise InputError(f"expected a frame or a dict of columns, not a {type(frame).__name__}")
    columns = [Column(str(heading), _series(heading, values)) for heading, values in frame.items()]
    lengths = {column.heading: len(column.values) for column in columns}
    if len(set(lengths.values())) > 1:
        raise InputError(f"the columns of {FRAME} differ in length: {lengths}")
    check_cells(FRAME, max(lengths.values(), default=0), len(columns))
    return columns


def _collected(frame: pl.LazyFrame) -> pl.DataFrame:
    try:
        return frame.collect()
    except (OSError, pl.exceptions.PolarsError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"the lazy frame cannot be collected: {cause}") from None


def _series(heading: object, values: Any) -> pl.Series:
    if isinstance(values, pl.Series) and values.dtype != pl.Object:
        return values
    is_one_value = isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable)
    if is_one_value or getattr(values, "ndim", 1) == 0:
        raise InputError(f"column {heading!r} must be a list of values, not {values!r:.60}")
    dtype = getattr(values, "dtype", None)
    if isinstance(dtype, np.dtype) and not np.ma.isMaskedArray(values):
        if dtype.kind in "mM":
            return _from_numpy_times(np.asarray(values))
        if dtype.kind in "iuf" and dtype.itemsize <= 8:
            return pl.Series(np.asarray(values))
    if getattr(dtype, "numpy_dtype", None) == np.float32:  # widened, 0.1 would grow digits
        return pl.Series(values.to_numpy(np.float32, na_value=np.nan))
    if hasattr(values, "isna"):  # pandas has several ways to say that a value is missing
        values = values.astype(object).where(~values.isna(), None)
    return _from_python([None if value is np.ma.masked else value for value in values])


def _from_numpy_times(values: NDArray[Any]) -> pl.Series:
    """Dates or durations in microseconds, unless they are finer than that."""
    micros = values.astype(f"{values.dtype.kind}8[us]")
    is_finer = np.datetime_data(values.dtype)[0] == "ns" and (micros < values).any()
    return pl.Series(values if is_finer else micros)


def _from_python(values: list[Any]) -> pl.Series:
    """Python's values may be of any mix of types, and their text loses nothing."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds == {float}:
        return pl.Series(values, dtype=pl.Float64)
    text = pl.Series([_spelt(value) for value in values], dtype=pl.String)
    if not any(issubclass(kind, _FRACTIONAL) for kind in kinds):
        return text
    is_number = [isinstance(value, _FRACTIONAL) for value in values]
    return pl.DataFrame({"text": text, "is_number": is_number}).to_struct()


def _spelt(value: object) -> str | None:
    if isinstance(value, float | np.floating):
        return None if np.isnan(value) else str(value).removesuffix(".0")
    return None if value is None else str(value).encode(errors="backslashreplace").decode()
