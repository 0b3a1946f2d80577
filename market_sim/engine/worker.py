"""Workers, one at a time, as the SimPy engine meets them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from market_sim.engine.replication import Replication
from market_sim.engine.strategies import InTurns, Scripted, Strategy, Truthful
from market_sim.market.bid_table import ANY_TASK

_TRUTHFUL = Truthful()


@dataclass(slots=True)
class Worker:
    row: int
    time: float  # of its arrival and then, if it waits, of its latest decision
    capacity: int
    strategy: Strategy | None  # None bids the truth
    first_turn: int  # its turns' numbers start here, wherever it stands in line
    # Its true costs are `amounts[start:stop]`, on the same slice of `tasks`, cheapest first.
    amounts: Sequence[int]
    tasks: Sequence[int]
    start: int
    stop: int
    turn: int = 0  # its decisions so far or, if it waits, its hires
    # These change only for a worker who waits.
    is_new: bool = True  # it has not been decided on
    has_bid: bool = False  # it has been decided on with a bid on an open task
    cost_of: dict[int, int] | None = None  # by task, once that is needed

    def strategy_now(self) -> Strategy:
        if isinstance(self.strategy, InTurns):
            return self.strategy.at(self.turn)
        return self.strategy or _TRUTHFUL

    def hides(self, task: int) -> bool:
        """Whether it has told the requester that it cannot do a task that it can."""
        strategy = self.strategy_now()
        return isinstance(strategy, Scripted) and strategy.bids.keys().isdisjoint((task, ANY_TASK))

    def costs(self) -> Iterator[tuple[int, int]]:
        """Each task that it can do, with the cost."""
        span = slice(self.start, self.stop)
        return zip(self.tasks[span], self.amounts[span], strict=True)


def workers_of(
    replication: Replication, strategies: Sequence[Strategy] | None = None, first: int = 0
) -> Iterator[Worker]:
    """The workers from a row on. They share these copies of the strategies, or else fresh ones."""
    market = replication.by_worker
    times, capacities, bids = market.workers.times, market.workers.capacities, market.bids
    assert times is not None
    starts = np.arange(market.rows + 1) if market.flat else bids.starts
    tasks = np.full(market.rows, ANY_TASK) if market.flat else bids.tasks
    strategy_of_each: Iterator[Strategy | None] = repeat(None)
    if replication.strategy_of is not None:
        copies = strategies or [strategy.fresh() for strategy in replication.strategies]
        strategy_of_each = map(copies.__getitem__, replication.strategy_of_worker()[first:].data)
    return map(
        Worker,
        range(first, market.rows),
        times[first:].data,
        repeat(1) if capacities is None else capacities[first:].data,
        strategy_of_each,
        replication.first_turns[first:].data,
        repeat(bids.amounts.data),
        repeat(tasks.data),
        starts[first:].data,
        starts[first + 1 :].data,
    )
