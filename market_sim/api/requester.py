"""A requester for a user's own loop."""

import copy
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Integral, Real
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
import polars as pl
from pydantic import Field, model_validator

from market_sim.core.component import Files, Settings
from market_sim.core.errors import InputError, check_range, suggest
from market_sim.core.streams import Streams
from market_sim.engine import requester
from market_sim.engine.offers import TaskBids, in_order
from market_sim.engine.replication import Replication
from market_sim.engine.strategies import Truthful
from market_sim.engine.worker import Worker
from market_sim.market.bid_table import BidTable
from market_sim.market.market import Market, Tasks, Workers
from market_sim.market.money import LARGEST, UNIT, Amount, PositiveAmount, to_micros
from market_sim.market.outlook import Outlook
from market_sim.policies.policy import Policy, batch_interval, takes_values
from market_sim.scenario.builder import Builder
from market_sim.scenario.combinations import cannot_hold
from market_sim.scenario.document import Document, plain
from market_sim.sources.processes.tasks import Several

ForEachTask = float | Iterable[float] | Mapping[Any, float] | None

_AS_GIVEN = Truthful()  # without a strategy, a worker's bids would be looked up in the market


@dataclass(frozen=True)
class Hire:
    """What `Requester.decide` gives when it hires."""

    task: Any  # as it was given in `tasks`
    bid: float
    payment: float


class _Arguments(Settings):
    policy: Policy
    budget: Amount
    workers: Annotated[int, Field(ge=1, le=10**9)]
    low: PositiveAmount
    high: PositiveAmount
    seed: Annotated[int, Field(ge=0)]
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


@dataclass(frozen=True)
class _Unfolding(Replication):
    """A replication whose workers become known one by one."""

    latest_name: list[str] = field(default_factory=lambda: [""])

    def worker_name(self, row: int) -> str:
        return self.latest_name[0]


class Requester:
    """One policy with a budget, which you show the workers yourself.

    `policy` is a kind, a mapping or a plug-in, as in a scenario. `tasks` is their names, or how
    many there are. The policy is told to expect `workers` arrivals, who bid from `low` to `high`.
    `needs`, `values` and `estimates` are each a number, a list in the order of `tasks`, or a
    mapping from every task.
    """

    def __init__(
        self,
        policy: Any,
        *,
        budget: float,
        tasks: Iterable[Hashable] | int,
        workers: int,
        low: float,
        high: float,
        seed: int = 0,
        needs: ForEachTask = None,
        values: ForEachTask = None,
        estimates: ForEachTask = None,
    ) -> None:
        self._tasks = _task_list(tasks)
        given = {"policy": policy, "budget": budget, "workers": workers}
        for name, numbers in {"needs": needs, "values": values, "estimates": estimates}.items():
            given[name] = _one_for_each(self._tasks, name, numbers)
        doc = Document("ms.Requester", plain(given | {"low": low, "high": high, "seed": seed}))
        checked = Builder(Files(Path()), import_plugins=True).settings(
            _Arguments, doc.data, doc, ()
        )
        if checked.policy.offline:
            raise InputError(
                f"ms.Requester: '{checked.policy.kind}' needs every bid in advance; use ms.run"
            )
        if batch_interval(checked.policy):
            raise InputError("ms.Requester: it decides at once, and takes no `batch`; use ms.run")
        if complaint := cannot_hold(checked.policy):
            raise InputError(f"ms.Requester: the payment {complaint}")
        if checked.values and set(checked.values) != {1} and not takes_values(checked.policy):
            raise InputError(f"ms.Requester: '{checked.policy.kind}' has no rule for values")
        self._numbers = {task: number for number, task in enumerate(self._tasks)}
        names = pl.Series([str(task) for task in self._tasks], dtype=pl.String)
        outlook = Outlook((to_micros(checked.low), to_micros(checked.high)), None, checked.workers)
        no_bids = BidTable.of([], [], [], rows=0)
        described = checked.with_these(Tasks(len(names), names=names))
        market = Market(Workers(np.empty(0)), described, no_bids, outlook)
        self._replication = _Unfolding(market, Streams(checked.seed, 0))
        self._requester = requester.Requester(
            self._replication, checked.policy, to_micros(checked.budget)
        )
        self._row = -1
        self._latest_worker: Hashable = None
        self._hired_rows: dict[Hashable, int] = {}  # kept only where a task can be had again

    def decide(
        self, bids: Mapping[Any, float], *, worker: Hashable = None, time: float | None = None
    ) -> Hire | None:
        """Show it one worker's bid on each task. Bids on tasks already assigned are ignored.

        Calls in a row with the same `worker` are turns of one worker, who can take several tasks.
        Where tasks need several workers, no `worker` gets a task twice, whenever it comes.
        `time` is what a plug-in sees as `state.time`; by default it counts the arrivals.
        """
        costs, seen = self._by_number(bids), self._requester.ledger.seen
        if not isinstance(worker, Hashable):
            raise InputError(f"ms.Requester: a worker needs a name or a number, not {worker!r:.60}")
        if not isinstance(time, Real | None):
            raise InputError(f"ms.Requester: the time must be a number, not {time!r}")
        if worker is None or worker != self._latest_worker:
            self._row += 1
        self._latest_worker = worker
        self._replication.latest_name[0] = str(self._row if worker is None else worker)
        arrival = Worker(
            row=self._hired_rows.get(worker, self._row),
            time=float(seen if time is None else time),
            capacity=1,
            strategy=_AS_GIVEN,
            first_turn=seen,
            amounts=list(costs.values()),
            tasks=list(costs),
            start=0,
            stop=len(costs),
        )
        hire = self._requester.decide(arrival)
        if hire is None:
            return None
        if worker is not None and self._requester.board.room:
            self._hired_rows[worker] = arrival.row
        return Hire(self._tasks[hire.task], hire.bid / UNIT, hire.payment / UNIT)

    @property
    def assigned(self) -> int:
        return self._requester.ledger.assigned

    @property
    def spent(self) -> float:
        return self._requester.ledger.spent / UNIT

    @property
    def budget_left(self) -> float:
        return self._requester.ledger.left / UNIT

    def __deepcopy__(self, memo: Any) -> Self:
        twin = copy.copy(self)
        twin._requester, twin._hired_rows = self._requester.fork(), self._hired_rows.copy()
        return twin

    def __repr__(self) -> str:
        return f"Requester(assigned={self.assigned}, budget_left={self.budget_left})"

    def _by_number(self, bids: Mapping[Any, Any]) -> TaskBids:
        if not hasattr(bids, "items"):
            raise InputError(f"ms.Requester: bids map each task to an amount, not {bids!r:.60}")
        numbered = {}
        for task, bid in bids.items():
            if task not in self._numbers:
                hint = suggest(task, map(repr, self._tasks[:50]))
                raise InputError(f"ms.Requester: {task!r} is not among the tasks. {hint}")
            is_number = isinstance(bid, Real | Decimal) and not isinstance(bid, bool)
            if not (is_number and 0 <= float(bid) <= LARGEST):
                raise InputError(
                    f"ms.Requester: the bid on {task!r} must be from 0 to 1e12, not {bid!r}"
                )
            numbered[self._numbers[task]] = to_micros(float(bid))
        return in_order(numbered)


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


def _one_for_each(tasks: list[Any], name: str, given: Any) -> list[Any] | None:
    """A list in the order of the tasks. Its items are checked with the other arguments."""
    if given is None:
        return None
    if hasattr(given, "items"):
        if missing := [task for task in tasks if task not in given]:
            raise InputError(f"ms.Requester: `{name}` has nothing for the task {missing[0]!r}")
        return [given[task] for task in tasks]
    listed = list(given) if isinstance(given, Iterable) else [given] * len(tasks)
    if len(listed) != len(tasks):
        raise InputError(f"ms.Requester: `{name}` has {len(listed)} items for {len(tasks)} tasks")
    return listed
