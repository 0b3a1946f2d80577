"""The event log of one run."""

from typing import Literal, NamedTuple

import polars as pl

from market_sim.engine.offers import TaskBids
from market_sim.engine.replication import Replication
from market_sim.engine.requester import Decision, Requester
from market_sim.engine.worker import Worker
from market_sim.market.money import NONE, UNIT


class Event(NamedTuple):
    """A row of the `events` table. Money is in the market's unit."""

    time: float
    worker: str | None = None
    offer: float | None = None
    task: str | None = None
    bid: float | None = None
    payment: float | None = None
    budget_left: float = 0
    cost: float | None = None
    event: str = "arrival"
    value: float | None = None  # of the task that was assigned


_TEXT = ("worker", "task", "event")
SCHEMA = pl.Schema({name: pl.String if name in _TEXT else pl.Float64 for name in Event._fields})


class EventLog:
    """Collects arrivals, tasks that open, and tasks that close unassigned."""

    def __init__(self, replication: Replication) -> None:
        self.replication = replication
        self.events: list[Event] = []

    def follow(self, requester: Requester) -> None:
        self.ledger = requester.ledger
        requester.witness = self.arrival

    def arrival(self, worker: Worker, decision: Decision) -> None:
        if hire := decision.hire:
            task = self.replication.task_names[hire.task]
            offer, bid, cost = decision.offers.on(hire.task), hire.bid, hire.cost
        else:
            task, offer = None, decision.offers.shown(decision.costs)
            bid, cost = _cheapest(decision.bids), _cheapest(decision.costs)
        self.events.append(
            Event(
                time=worker.arrives,
                worker=self.replication.worker_name(worker.row),
                offer=_units(offer),
                task=task,
                bid=_units(bid),
                payment=hire.payment / UNIT if hire else None,
                budget_left=self.ledger.left / UNIT,
                cost=_units(cost),
                value=self._value(hire.task) if hire else None,
            )
        )

    def task(self, event: Literal["open", "close"], time: float, task: int) -> None:
        name = self.replication.task_names[task]
        self.events.append(Event(time, task=name, budget_left=self.ledger.left / UNIT, event=event))

    def _value(self, task: int) -> float:
        values = self.replication.market.tasks.values
        return 1.0 if values is None else int(values[task]) / UNIT

    def frame(self) -> pl.DataFrame:
        columns = zip(*self.events, strict=True)
        return pl.DataFrame(dict(zip(SCHEMA, columns, strict=False)), SCHEMA)


def _cheapest(bids: TaskBids) -> int:
    return next(iter(bids.values()), NONE)


def _units(micros: int) -> float | None:
    return None if micros == NONE else micros / UNIT
