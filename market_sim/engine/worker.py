"""Workers, one at a time, as the SimPy engine meets them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import repeat

import numpy as np

from market_sim.engine.replication import Replication
from market_sim.engine.strategies import InTurns, Strategy
from market_sim.market.bid_table import ANY_TASK


@dataclass(slots=True)
class Worker:
    row: int
    arrives: float
    capacity: int
    strategy: Strategy | None  # None bids the truth
    first_turn: int  # its turns' numbers start here, wherever it stands in line
    # Its true costs are `amounts[start:stop]`, on the same slice of `tasks`, cheapest first.
    amounts: Sequence[int]
    tasks: Sequence[int]
    start: int
    stop: int

    def at_turn(self, turn: int) -> "Worker":
        if isinstance(self.strategy, InTurns):
            return replace(self, strategy=self.strategy.at(turn))
        return self

    def costs(self) -> Iterator[tuple[int, int]]:
        """Each task that it can do, with the cost."""
        span = slice(self.start, self.stop)
        return zip(self.tasks[span], self.amounts[span], strict=True)


def workers_of(replication: Replication) -> Iterator[Worker]:
    """The workers in order of arrival, who share one fresh copy of each strategy."""
    market = replication.by_worker
    times, capacities, bids = market.workers.times, market.workers.copies, market.bids
    assert times is not None
    starts = np.arange(market.rows + 1) if market.flat else bids.starts
    tasks = np.full(market.rows, ANY_TASK) if market.flat else bids.tasks
    strategies: Iterator[Strategy | None] = repeat(None)
    if replication.strategy_of is not None:
        fresh = [strategy.fresh() for strategy in replication.strategies]
        strategies = map(fresh.__getitem__, replication.strategy_of_worker().data)
    return map(
        Worker,
        range(market.rows),
        times.data,
        repeat(1) if capacities is None else capacities.data,
        strategies,
        replication.first_turns.data,
        repeat(bids.amounts.data),
        repeat(tasks.data),
        starts.data,
        starts[1:].data,
    )
