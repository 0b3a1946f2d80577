"""The scenario keys that settle how a file is read."""

from typing import Annotated, Literal

from pydantic import Field

from market_sim.core.component import Settings

Key = str | Annotated[tuple[str, ...], Field(min_length=1)]
DateOrder = Literal["dmy", "mdy", "ymd", "number"]


class FileFormat(Settings):
    """How a table is saved. Each key is needed only where the file itself leaves a doubt."""

    encoding: str | None = None
    """The encoding of a text file, such as `cp1251`. Default: detected."""
    delimiter: Literal[",", ";", "|", "\t", "tab"] | None = None
    """What separates the fields of a text file. Default: detected."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark; the other one may group thousands. Default: detected."""
    sheet: str | None = None
    """The name of the workbook's sheet. Default: the only one that has the columns."""
    header_row: Annotated[int, Field(ge=1, le=10**6)] | None = None
    """The row that names the columns, counted from 1. Default: the first that has them."""


class Columns(Settings):
    """The file's name for each column. Case and spacing do not matter."""

    worker: Key = "worker"
    """Who bids. A list of columns is a compound key."""
    task: Key = "task"
    """What the bid is for. A list of columns is a compound key."""
    bid: str = "bid"
    """The amount."""
    time: str | None = None
    """When the worker arrives. Default: `time`, if there is such a column."""
    opens: str | None = None
    """When the task opens. Default: `opens`, if there is such a column."""
    closes: str | None = None
    """When the task closes. Default: `closes`, if there is such a column."""
    capacity: str | None = None
    """How many tasks the worker can take. Default: `capacity`, if there is such a column."""


class TraceFormat(FileFormat):
    """How a table holds a market."""

    columns: Columns = Columns()
    """Which column is which."""
    layout: Literal["long", "wide"] = "long"
    """`long` has one row a bid; `wide` has one row a worker and one column a task."""
    duplicates: Literal["lowest", "last", "error"] = "lowest"
    """Which bid stands when a worker bids on a task more than once."""
    dates: DateOrder | None = None
    """The order of day, month and year, or `number` for times that only look like dates."""
    blank_names: tuple[str, ...] = ()
    """Words, such as `NA`, that stand for no worker or no task. Default: all words are names."""
