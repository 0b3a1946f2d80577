"""What happens in a market, in order."""

import heapq
from collections.abc import Iterator
from itertools import repeat
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from market_sim.market.market import ANY_TASK, Market
from market_sim.market.money import Floats
from market_sim.market.strategies import Strategy

OPEN, ARRIVAL, CLOSE = range(3)  # at equal times, in this order

_CHUNK = 1024  # rows made into Python objects at a time


class Worker(NamedTuple):
    """One arrival. A worker with a capacity arrives that many times in a row."""

    time: float
    kind: int
    row: int
    costs: list[int]  # cheapest first
    tasks: list[int]
    strategy: Strategy | None
    draw: float  # for `choice: random`


class TaskEvent(NamedTuple):
    time: float
    kind: int
    task: int


def timeline(market: Market, draws: Floats | None) -> Iterator[Worker | TaskEvent]:
    """Arrivals, and tasks opening and closing. The market has a row for each worker."""
    workers = _workers(market, draws)
    if market.windows is None:
        return workers
    opens, closes = (
        sorted(map(TaskEvent, times.tolist(), repeat(kind), range(len(times))))
        for times, kind in zip(market.windows, (OPEN, CLOSE), strict=True)
    )
    return heapq.merge(opens, workers, closes, key=itemgetter(0, 1))


def _workers(market: Market, draws: Floats | None) -> Iterator[Worker]:
    assert market.times is not None
    rows = np.arange(market.rows)
    if market.copies is not None:
        rows = rows.repeat(market.copies)
    for first in range(0, len(rows), _CHUNK):
        chunk = rows[first : first + _CHUNK]
        if market.flat:
            costs, tasks = market.bids[chunk, None].tolist(), [[ANY_TASK]] * len(chunk)
        else:
            base, end = market.starts[chunk[0]], market.starts[chunk[-1] + 1]
            ends = (
                (market.starts[chunk] - base).tolist(),
                (market.starts[chunk + 1] - base).tolist(),
            )
            spans = list(map(slice, *ends))
            costs = map(market.bids[base:end].tolist().__getitem__, spans)
            tasks = list(map(market.tasks[base:end].tolist().__getitem__, spans))
        strategies: Iterator[Strategy | None] = repeat(None)
        if market.strategy_of is not None:
            strategies = map(market.strategies.__getitem__, market.strategy_of[chunk].tolist())
        luck = repeat(0.0) if draws is None else draws[first : first + _CHUNK].tolist()
        times = market.times[chunk].tolist()
        fields = zip(times, repeat(ARRIVAL), chunk.tolist(), costs, tasks, strategies, luck)
        yield from map(tuple.__new__, repeat(Worker), fields)
