"""What the requester of a user's own loop is told in advance: by hand, or from a market."""

from collections.abc import Hashable, Iterable
from numbers import Integral
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self, TypeVar

import numpy as np
import polars as pl
from pydantic import Field, model_validator

from market_sim.api import market as public
from market_sim.core.component import Files, Settings
from market_sim.core.errors import InputError, check_range
from market_sim.core.streams import Streams
from market_sim.engine.replication import Replication
from market_sim.market.bid_table import BidTable
from market_sim.market.market import Market, Tasks, Workers
from market_sim.market.money import PositiveAmount, to_micros
from market_sim.market.outlook import Outlook
from market_sim.scenario.builder import Builder
from market_sim.scenario.document import Document, plain
from market_sim.sources.processes.tasks import Several

S = TypeVar("S", bound=Settings)

_FOR_EACH_TASK = ("needs", "values", "estimates")


class Briefing(NamedTuple):
    market: Market  # without any worker or bid
    tasks: list[Any]  # as the user knows them
    streams: Streams
    first_turns: dict[Hashable, int]  # by a worker's name, since `choice: random` draws by turn


class _Facts(Settings):
    workers: Annotated[int, Field(ge=1, le=10**9)]
    low: PositiveAmount
    high: PositiveAmount
    needs: tuple[Several, ...] | None = None
    values: tuple[PositiveAmount, ...] | None = None
    estimates: tuple[Annotated[float, Field(gt=0)], ...] | None = None

    def with_these(self, tasks: Tasks) -> Tasks:
        if self.needs:
            tasks = tasks.with_needs(np.array(self.needs))
        if self.values:
            tasks = tasks.with_values(np.array([to_micros(value) for value in self.values]))
        if complaint := tasks.complaint():
            raise InputError(f"ms.Requester: {complaint}")
        return tasks._replace(estimates=np.array(self.estimates) if self.estimates else None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_range(self.low, self.high)
        return self


def checked(cls: type[S], arguments: dict[str, Any]) -> S:
    """The arguments, checked as a scenario's keys are."""
    doc = Document("ms.Requester", plain(arguments))
    return Builder(Files(Path()), import_plugins=True).settings(cls, doc.data, doc, ())


def by_hand(given: dict[str, Any]) -> Briefing:
    if "tasks" not in given:
        raise InputError("ms.Requester: needs a `market`, or `tasks`, `workers`, `low` and `high`")
    tasks = _task_list(given["tasks"])
    lists = {key: _one_for_each(tasks, key, given[key]) for key in _FOR_EACH_TASK if key in given}
    facts = checked(_Facts, {key: given[key] for key in given if key != "tasks"} | lists)
    names = pl.Series([str(task) for task in tasks], dtype=pl.String)
    outlook = Outlook((to_micros(facts.low), to_micros(facts.high)), None, facts.workers)
    market = _empty(facts.with_these(Tasks(len(names), names=names)), outlook)
    return Briefing(market, tasks, Streams(0, 0), {})


def from_market(market: Any, given: dict[str, Any]) -> Briefing:
    """Just what `run` tells a policy."""
    if not isinstance(market, public.Market):
        raise InputError("ms.Requester: `market` must come from ms.draw or ms.Market.from_frame")
    for key in given:
        raise InputError(f"ms.Requester: `{key}` is told by the `market`; give only one of them")
    if market.is_timed:
        raise InputError(
            "ms.Requester: it decides at once, and so takes no market with `patience`, "
            "`duration`, `dropout` or `due`; use ms.run"
        )
    outlook = market.outlook._replace(bid_range=market.bid_range)
    if outlook.arrivals is None:
        outlook = outlook._replace(arrivals=market.n_turns)
    whole = Replication(market, market.streams)
    names = whole.by_worker.name_workers(np.arange(market.n_workers))
    first_turns = dict(zip(names, whole.first_turns.tolist(), strict=True))
    return Briefing(_empty(market.tasks, outlook), whole.task_names, market.streams, first_turns)


def _empty(tasks: Tasks, outlook: Outlook) -> Market:
    return Market(Workers(np.empty(0)), tasks, BidTable.of([], [], [], rows=0), outlook)


def _task_list(tasks: Any) -> list[Any]:
    if isinstance(tasks, Integral) and not isinstance(tasks, bool) and 0 <= int(tasks) <= 10**7:
        return list(range(int(tasks)))
    if isinstance(tasks, str | set | frozenset) or not isinstance(tasks, Iterable):
        raise InputError(
            f"ms.Requester: tasks must be a list of names, or how many there are, not {tasks!r:.60}"
        )
    listed, known = list(tasks), set()
    for task in listed:
        if not isinstance(task, Hashable) or task in known:
            raise InputError(f"ms.Requester: each task needs a name of its own, unlike {task!r}")
        known.add(task)
    return listed


def _one_for_each(tasks: list[Any], name: str, given: Any) -> list[Any]:
    """A list in the order of the tasks. Its items are checked with the other arguments."""
    if hasattr(given, "items"):
        if missing := [task for task in tasks if task not in given]:
            raise InputError(f"ms.Requester: `{name}` has nothing for the task {missing[0]!r}")
        return [given[task] for task in tasks]
    listed = list(given) if isinstance(given, Iterable) else [given] * len(tasks)
    if len(listed) != len(tasks):
        raise InputError(f"ms.Requester: `{name}` has {len(listed)} items for {len(tasks)} tasks")
    return listed
