"""The event log of one run."""

import math

import numpy as np
import polars as pl

from market_sim.engine.ledger import Ledger
from market_sim.engine.requester import Decision
from market_sim.engine.timeline import ARRIVAL, OPEN, TaskEvent, Worker
from market_sim.market.market import Market
from market_sim.market.money import NONE, Ints, array_to_units

_KINDS = pl.Series("event", ["open", "arrival", "close"])


class EventLog:
    """Collects arrivals, tasks that open, and tasks that close unassigned."""

    def __init__(self) -> None:
        self.times: list[float] = []
        self.rows: list[tuple[int, ...]] = []

    def arrival(self, worker: Worker, decision: Decision, ledger: Ledger) -> None:
        self.times.append(worker.time)
        self.rows.append((ARRIVAL, worker.row, *decision, ledger.budget - ledger.spent))

    def task(self, event: TaskEvent, ledger: Ledger) -> None:
        if math.isfinite(event.time) and (event.kind == OPEN or ledger.is_open[event.task]):
            self.times.append(event.time)
            left = ledger.budget - ledger.spent
            self.rows.append((event.kind, NONE, NONE, event.task, NONE, NONE, NONE, left))

    def frame(self, market: Market) -> pl.DataFrame:
        kind, row, offer, task, cost, bid, payment, left = (
            np.array(self.rows, np.int64).reshape(-1, 8).T
        )
        market = market.by_worker()

        def spread(values: pl.Series, index: Ints) -> pl.Series:
            """The values at the places where `index` is not NONE, and nulls between."""
            places = pl.Series((index != NONE).cumsum() - 1).scatter(
                np.flatnonzero(index == NONE), None
            )
            return values.gather(places)

        def money(micros: Ints) -> pl.Series:
            return pl.Series(
                np.where(micros == NONE, np.nan, array_to_units(micros)), nan_to_null=True
            )

        return pl.DataFrame(
            {
                "time": pl.Series(self.times, dtype=pl.Float64),
                "worker": spread(market.name_workers(row[row != NONE]), row),
                "offer": money(offer),
                "task": spread(market.name_tasks(task[task != NONE]), task),
                "bid": money(bid),
                "payment": money(payment),
                "budget_left": money(left),
                "cost": money(cost),
                "event": _KINDS.gather(kind),
            }
        )
