"""A frame from Python, frozen as the Parquet file that is saved beside the results.

Every run reads that file, even one without a folder, so a replay cannot differ from the original.
"""

import hashlib
import io
import json
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import polars as pl

from market_sim.core.component import Files, Settings
from market_sim.core.errors import InputError
from market_sim.market.market import Market
from market_sim.sources.traces.cells.table import check_cells
from market_sim.sources.traces.formats.reading import Column, frame_columns, reading_file
from market_sim.sources.traces.market.build import Reading
from market_sim.sources.traces.market_row import market_in, market_row

_NOTE = "market-sim"  # the key of our entry in a Parquet file's metadata
_MARKET, _TABLE = "frames/market-", "frames/table-"


class SavedFrame(Settings):
    """A frame as a saved scenario names it."""

    saved: str
    """The file that market-sim wrote for the frame, relative to the scenario's own file."""

    @property
    def is_market(self) -> bool:
        return self.saved.startswith(_MARKET)


@dataclass(frozen=True)
class Frame:
    """A table of bids or a whole market, as the bytes of a Parquet file."""

    content: bytes = field(repr=False)
    headings: list[str] | None  # of a table, in which they may repeat; a market has none
    digest: str  # of the values, since equal values can be stored as different bytes

    @classmethod
    def of(cls, frame: Any) -> Self:
        """Freeze a Polars or pandas frame, a dict of columns or a market."""
        headings = None
        if isinstance(frame, Market):
            stored = market_row(frame)
        else:
            columns = frame_columns(frame)
            headings = [column.heading for column in columns]
            stored = _side_by_side(columns)
        buffer = io.BytesIO()
        try:
            stored.write_parquet(buffer, metadata={_NOTE: json.dumps({"headings": headings})})
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
            raise InputError(f"cannot be stored as Parquet: {error}") from None
        return cls(buffer.getvalue(), headings, _digest(stored, headings))

    @classmethod
    def read(cls, path: Path) -> Self:
        """The frame that was saved in this file."""
        with reading_file(path, "A scenario that was run on a frame needs its folder `frames`."):
            content = path.read_bytes()
            scan = pl.scan_parquet(io.BytesIO(content))
            height = scan.select(pl.len()).collect().item()
            check_cells(str(path), height, len(scan.collect_schema()))
            stored = scan.collect()
            match json.loads(pl.read_parquet_metadata(io.BytesIO(content)).get(_NOTE, "null")):
                case {"headings": None}:
                    market_in(stored)  # refuses a damaged one now, while its file can be named
                    return cls(content, None, _digest(stored, None))
                case {"headings": list(headings)} if len(headings) == stored.width:
                    return cls(content, headings, _digest(stored, headings))
        raise InputError(f"{path} was not saved by market-sim; name it with `path`")

    @property
    def name(self) -> str:
        """Its file in a results folder."""
        start = _MARKET if self.headings is None else _TABLE
        return f"{start}{self.digest[:16]}.parquet"

    def market(self) -> Market:
        return market_in(pl.read_parquet(self.content))

    def columns(self) -> list[Column]:
        assert self.headings is not None
        return list(map(Column, self.headings, pl.read_parquet(self.content)))


@dataclass
class FilesAndFrames(Files):
    """The files of a scenario, and its frames by name."""

    frames: dict[str, Frame] = field(default_factory=dict)
    frames_used: dict[str, Frame] = field(default_factory=dict)
    _readings: dict[Hashable, Reading] = field(default_factory=dict)

    def load_frame(self, name: str, how: Hashable, read: Callable[[Frame], Reading]) -> Reading:
        """What `read` makes of the frame. Calls with an equal `how` share one reading."""
        if name not in self.frames:
            raise InputError("`frame.saved` cannot be swept; sweep `frame` as a whole")
        frame = self.frames_used.setdefault(name, self.frames[name])
        if (name, how) not in self._readings:
            self._readings[name, how] = read(frame)
        return self._readings[name, how]


def _side_by_side(columns: list[Column]) -> pl.DataFrame:
    """The columns as a Polars frame, whose names must differ."""
    headings = [column.heading for column in columns]
    if len(set(headings)) < len(headings):
        headings = [f"{number}: {heading}" for number, heading in enumerate(headings, 1)]
    return pl.DataFrame(dict(zip(headings, (column.values for column in columns), strict=True)))


def _digest(stored: pl.DataFrame, headings: list[str] | None) -> str:
    digest = hashlib.sha256(json.dumps([headings, stored.columns, stored.height]).encode())
    for column in stored:
        for part in _value_bytes(column):
            digest.update(part)
    return digest.hexdigest()


def _value_bytes(values: pl.Series) -> Iterator[bytes]:
    """Bytes that are the same for equal columns in any process, as Polars' own hash is not."""
    values = values.alias("values")  # Polars takes a name such as ^a$ for a pattern
    if values.dtype in (pl.Categorical, pl.Enum):
        values = values.cast(pl.String)
    dtype = values.dtype
    yield dtype.base_type().__name__.encode()
    yield values.is_null().to_numpy().tobytes()
    values = values.drop_nulls()
    if values.is_empty():
        return
    if dtype == pl.Struct:
        for part in values.struct.unnest():
            yield from _value_bytes(part)
    elif dtype in (pl.List, pl.Array):
        lists = values if dtype == pl.List else values.arr.to_list()
        yield from _value_bytes(lists.list.len().cast(pl.Int64))
        yield from _value_bytes(lists.filter(lists.list.len() > 0).explode())
    elif dtype == pl.Binary:
        yield repr(values.to_list()).encode()
    elif dtype.is_temporal():
        yield str(dtype).encode()  # with its unit and zone
        yield from _value_bytes(values.to_physical())
    elif dtype in (pl.Int32, pl.Int64, pl.Float64):
        yield values.to_numpy().tobytes()
    else:
        texts = values.cast(pl.String)
        yield from _value_bytes(texts.str.len_bytes().cast(pl.Int64))
        yield texts.str.join("").item().encode()
