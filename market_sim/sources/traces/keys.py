"""The scenario keys that settle how a file is read."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from market_sim.core.component import Settings
from market_sim.core.errors import KeyedError
from market_sim.core.units import days_a_unit

Key = str | Annotated[tuple[str, ...], Field(min_length=1)]
DateOrder = Literal["dmy", "mdy", "ymd", "number"]
Duplicates = Literal["lowest", "last", "sum", "error"]
Value = bool | int | float | str | None
_Values = Value | Annotated[tuple[Value, ...], Field(min_length=1)]
Condition = _Values | dict[Literal["not"], _Values]


@dataclass(frozen=True)
class Role:
    """What a column of `Columns` is for. A column takes the role by having its name."""

    of: Literal["worker", "task", "pair"]  # what its cells describe


@dataclass(frozen=True)
class Feature(Role):
    """The role of a column that is read only if `columns` names it."""

    key: str  # of the scenario, which gives the feature in the column's place
    held_in: str  # the part of a Market


class FileFormat(Settings):
    """How a table is saved. Each key is needed only where the file itself leaves a doubt."""

    encoding: str | None = None
    """The encoding of a text file, such as `cp1251`. Default: detected."""
    delimiter: Literal[",", ";", "|", "\t", "tab", "space"] | None = None
    """What separates the fields of a text file. Default: detected, but for `space`."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark; the other one may group thousands. Default: detected."""
    sheet: str | None = None
    """The name of the workbook's sheet. Default: the only one that has the columns."""
    header_row: Annotated[int, Field(ge=0, le=10**6)] | None = None
    """The row that names the columns, counted from 1. Default: the first that has them.
    With 0 there is none, and the columns go by their numbers from 1."""


class Scaled(Settings):
    """A column of amounts in another unit, such as cents or seconds of work."""

    column: str
    """The column."""
    times: Annotated[float, Field(gt=0)] = 1
    """What each of its numbers is multiplied by."""


class LengthColumn(Scaled):
    """A column of lengths of time."""

    unit: str | None = None
    """Their unit, where the times are dates: `ms`, `s`, `min`, `h`, `d` or `week`."""

    @field_validator("unit")
    @classmethod
    def _check_unit(cls, unit: str | None) -> str | None:
        if unit is not None:
            days_a_unit(unit)
        return unit


class Columns(Settings):
    """The file's name for each column. Case and spacing do not matter."""

    worker: Annotated[Key, Role("worker")] = "worker"
    """Who bids. A list of columns is a compound key."""
    task: Annotated[Key, Role("task")] = "task"
    """What the bid is for. A list of columns is a compound key."""
    bid: Annotated[str | Scaled, Role("pair")] = "bid"
    """The amount."""
    time: Annotated[str | None, Role("worker")] = None
    """When the worker arrives. Default: `time`, if there is such a column."""
    opens: Annotated[str | None, Role("task")] = None
    """When the task opens. Default: `opens`, if there is such a column."""
    closes: Annotated[str | None, Role("task")] = None
    """When the task closes. Default: `closes`, if there is such a column."""
    capacity: Annotated[str | None, Role("worker")] = None
    """How many tasks the worker can take. Default: `capacity`, if there is such a column."""
    needs: Annotated[str | None, Feature("task", "needs", "tasks.needs")] = None
    """How many different workers the task takes. Read only if it is named here."""
    value: Annotated[str | Scaled | None, Feature("task", "values", "tasks.values")] = None
    """What a hire on the task is worth. Read only if it is named here."""
    estimate: Annotated[str | Scaled | None, Feature("task", "estimate", "tasks.estimates")] = None
    """What the requester expects the task to cost, in any unit. Read only if it is named here."""
    leaves: Annotated[str | None, Feature("worker", "patience", "workers.stays")] = None
    """When the worker leaves, on the same clock as `time`. Read only if it is named here."""
    duration: Annotated[
        str | LengthColumn | None, Feature("pair", "duration", "work.durations")
    ] = None
    """How long the worker takes over the task. Read only if it is named here."""
    drops_out: Annotated[str | None, Feature("pair", "dropout", "work.dropouts")] = None
    """Whether the worker abandons the task: true or false. Read only if it is named here."""

    def names(self, role: str) -> tuple[str, ...]:
        """The columns that are given for a role."""
        key = getattr(self, role)
        if isinstance(key, Scaled):
            return (key.column,)
        return (key,) if isinstance(key, str) else key or ()


ROLES: dict[str, Role] = {name: field.metadata[0] for name, field in Columns.model_fields.items()}
FEATURES = {name: role for name, role in ROLES.items() if isinstance(role, Feature)}
SELF_NAMED = tuple(name for name in ROLES if name not in FEATURES)


class TraceFormat(FileFormat):
    """How a table holds a market."""

    columns: Columns = Columns()
    """Which column is which."""
    layout: Literal["long", "wide"] = "long"
    """`long` has one row a bid; `wide` has one row a worker and one column a task, or the
    reverse if `columns` names the task and not the worker."""
    duplicates: Duplicates = "lowest"
    """Which bid stands when a worker bids on a task more than once, or else their `sum`."""
    dates: DateOrder | None = None
    """The order of day, month and year, or `number` for times that only look like dates."""
    blank_names: tuple[str, ...] = ()
    """Words, such as `NA`, that stand for no worker or no task. Default: all words are names."""
    blank_parts: Literal["drop", "keep"] = "drop"
    """What becomes of a row in which some columns of a compound key are blank, but not all."""
    where: dict[str, Condition] = Field(default={})
    """Keeps only the rows that have, in each of these columns, a value, one of a list, or `not`."""
    ignore: tuple[str, ...] = ()
    """Columns to leave out: those of a matrix that hold no bids, or one with a role's name."""

    @field_validator("ignore", mode="before")
    @classmethod
    def _one_or_many(cls, names: Any) -> Any:
        return names if isinstance(names, list | tuple) else [names]

    @field_validator("where", mode="wrap")
    @classmethod
    def _explain_conditions(cls, where: Any, check: Callable[[Any], Any]) -> Any:
        try:
            conditions = check(where)
        except ValidationError:
            conditions = None
        if conditions is None or {} in conditions.values():
            raise ValueError(
                "must map each column to a value, a list of values or {not: ...}, "
                "as in {Status: [Approved, Submitted]}"
            )
        return conditions

    @model_validator(mode="after")
    def _check_layout(self) -> Self:
        if self.layout == "wide" and isinstance(self.columns.bid, Scaled):
            raise KeyedError("columns", "a scaled `bid` is for `layout: long`; a matrix has none")
        named = [role for role, key in self.columns if key not in SELF_NAMED]
        in_use = {name for role in named for name in self.columns.names(role)}
        for name in self.ignore:
            if name in in_use or name.lower() in ("worker", "task"):
                raise KeyedError("ignore", f"'{name}' is needed under `columns`")
            if self.layout == "long" and name.lower() not in SELF_NAMED:
                raise KeyedError("ignore", f"'{name}' is not read anyway, with `layout: long`")
        return self
