"""The event log of one run."""

from typing import NamedTuple

import polars as pl

from market_sim.engine.ledger import Decision, Hire
from market_sim.engine.offers import TaskBids
from market_sim.engine.replication import Replication
from market_sim.engine.requester import Requester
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
    value: float | None = None  # of the task that was assigned or, in a timed run, finished
    paid: float | None = None  # for work that is finished
    is_repeat: bool = False  # a refusal of a worker who has bid before; in no table


_TYPES = dict.fromkeys(("worker", "task", "event"), pl.String) | {"is_repeat": pl.Boolean}
SCHEMA = pl.Schema({name: _TYPES.get(name, pl.Float64) for name in Event._fields})


class EventLog:
    """Collects a run's events. A worker who waits may be refused very often: see `repeats`."""

    def __init__(self, replication: Replication, repeats: bool = True) -> None:
        self.replication, self.repeats = replication, repeats
        self.events: list[Event] = []

    def follow(
        self, requester: Requester, is_timed: bool = False, is_batched: bool = False
    ) -> None:
        self.ledger, self.is_timed, self.is_batched = requester.ledger, is_timed, is_batched
        requester.witness = self.decision

    def decision(self, worker: Worker, decision: Decision) -> None:
        if hire := decision.hire:
            task = self.replication.task_names[hire.task]
            offer, bid, cost = decision.offers.on(hire.task), hire.bid, hire.cost
        elif worker.has_bid and not self.repeats:
            return
        else:
            task, offer = None, decision.offers.shown(decision.costs)
            bid, cost = _cheapest(decision.bids), _cheapest(decision.costs)
        self.events.append(
            Event(
                time=worker.time,
                worker=self.replication.worker_name(worker.row),
                offer=_units(offer),
                task=task,
                bid=_units(bid),
                payment=hire.payment / UNIT if hire else None,
                budget_left=self.ledger.left / UNIT,
                cost=_units(cost),
                event="arrival" if worker.is_new and not self.is_batched else "decision",
                value=self._value(hire.task) if hire and not self.is_timed else None,
                is_repeat=worker.has_bid and not hire,
            )
        )

    def note(
        self,
        event: str,
        time: float,
        worker: Worker | None = None,
        task: int | None = None,
        finished: Hire | None = None,
    ) -> None:
        """Any event but a decision."""
        self.events.append(
            Event(
                time=time,
                worker=None if worker is None else self.replication.worker_name(worker.row),
                task=None if task is None else self.replication.task_names[task],
                budget_left=self.ledger.left / UNIT,
                event=event,
                value=self._value(finished.task) if finished and event == "finish" else None,
                paid=finished.payment / UNIT if finished else None,
            )
        )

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
