"""What happens in a market, in order."""

import heapq
from collections.abc import Iterator, Sequence
from itertools import repeat
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from market_sim.engine.replication import Replication
from market_sim.engine.strategies import Strategy
from market_sim.market.bid_table import ANY_TASK
from market_sim.market.market import Market
from market_sim.market.money import Floats

OPEN, ARRIVAL, CLOSE = range(3)  # at equal times, in this order


class Worker(NamedTuple):
    """One arrival. A worker with a capacity arrives that many times in a row."""

    time: float
    kind: int
    row: int
    costs: Sequence[int]  # cheapest first
    tasks: Sequence[int]
    strategy: Strategy | None
    draw: float  # for `choice: random`


class TaskEvent(NamedTuple):
    time: float
    kind: int
    task: int


def timeline(stage: Replication, draws: Floats | None) -> Iterator[Worker | TaskEvent]:
    """Arrivals, and tasks opening and closing. The market has a row for each worker."""
    market = stage.market.by_worker()
    workers = _workers(market, stage, draws)
    if market.tasks.windows is None:
        return workers
    opens, closes = (
        sorted(map(TaskEvent, times.tolist(), repeat(kind), range(len(times))))
        for times, kind in zip(market.tasks.windows, (OPEN, CLOSE), strict=True)
    )
    return heapq.merge(opens, workers, closes, key=itemgetter(0, 1))


def _workers(market: Market, stage: Replication, draws: Floats | None) -> Iterator[Worker]:
    # Built from iterators over views, so that no Python code runs for each worker.
    assert market.workers.times is not None
    rows = np.arange(market.rows)
    if market.workers.copies is not None:
        rows = rows.repeat(market.workers.copies)
    starts = np.arange(market.rows + 1) if market.flat else market.bids.starts

    def cut(values: Any) -> Iterator[Any]:
        return map(values.data.__getitem__, map(slice, starts[rows].data, starts[rows + 1].data))

    tasks = repeat((ANY_TASK,)) if market.flat else cut(market.bids.tasks)
    strategies: Iterator[Strategy | None] = repeat(None)
    if stage.strategy_of is not None:
        of_row = stage.strategy_of
        if len(of_row) != market.rows:
            assert stage.market.workers.copies is not None
            of_row = of_row.repeat(stage.market.workers.copies)
        strategies = map(stage.strategies.__getitem__, of_row[rows].data)
    luck = repeat(0.0) if draws is None else draws.data
    columns = (rows.data, cut(market.bids.amounts), tasks, strategies, luck)
    return map(
        tuple.__new__,
        repeat(Worker),
        zip(market.workers.times[rows].data, repeat(ARRIVAL), *columns),
    )
