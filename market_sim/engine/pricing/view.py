"""What a plug-in is shown of a run: snapshots in the market's unit, and never the books."""

import copy
import math
from collections.abc import Hashable, Iterable
from typing import Self, TypeVar

import numpy as np

from market_sim.core.component import Component
from market_sim.core.errors import RunError
from market_sim.engine.forking import content_of, shallow_copy
from market_sim.engine.ledger import Decision, Ledger
from market_sim.engine.offers import NO_OFFERS, Offers, TaskBids, bid_on
from market_sim.engine.replication import Replication
from market_sim.engine.worker import Worker
from market_sim.market.bid_table import ANY_TASK
from market_sim.market.money import NONE, UNIT
from market_sim.policies.state import Quote, State, Task

T = TypeVar("T")
# The worker, the arrivals before it, its bids and the decision. A named tuple would be too slow.
Arrival = tuple[Worker, int, TaskBids | None, Decision | None]


class _TaskWithoutBidders(Task):
    @property
    def bidders(self) -> int:
        raise _unseen("task.bidders")


def _unseen(name: str) -> RunError:
    return RunError(
        f"with `feedback: answers` a policy sees no bid, so {name} cannot be read; "
        "learn from the payment, and from state.taken"
    )


class View:
    """One plug-in's view, with the random stream of this name.

    With `by_value`, bids and their range are shown for a unit of value.
    """

    without_bids = (
        "a menu names its prices without seeing a bid, so state.{name} cannot be read "
        "in `price`; learn from it in `observe`"
    )

    def __init__(
        self, replication: Replication, ledger: Ledger, stream: str, by_value: bool = False
    ) -> None:
        self.replication, self.ledger, self.stream = replication, ledger, stream
        self._rng: np.random.Generator | None = None
        opening = replication.opening_state(ledger.budget)
        self.budget, self.horizon, self.tasks = (
            opening.budget / UNIT,
            opening.horizon,
            opening.tasks,
        )
        self.due, values = opening.due, replication.market.tasks.values
        self.top_value = 1.0 if values is None else int(values.max()) / UNIT
        self.workers = opening.workers if opening.horizon else int(opening.workers)
        low, high = replication.market.bid_range
        self.low, self.high = low / UNIT, high / UNIT
        self.values = values if by_value else None
        if self.values is not None:
            self.low, self.high = low / int(self.values.max()), high / int(self.values.min())
        self.spent_micros, self.spent, self.left = 0, 0.0, self.budget

    def state(
        self, worker: Worker, bids: TaskBids | None, decision: Decision | None = None
    ) -> State:
        """The state before this arrival. Without `bids`, reading them is an error."""
        ledger = self.ledger
        if self.spent_micros != ledger.spent:
            self.spent_micros = ledger.spent
            self.spent, self.left = ledger.spent / UNIT, ledger.left / UNIT
        return State(  # by position, since keywords would double the time
            self.budget,
            self.spent,
            self.left,
            ledger.assigned,
            ledger.seen,
            worker.time,
            self.workers,
            self.tasks,
            self.horizon,
            self.low,
            self.high,
            ledger.forecast.to_come(worker, ledger.seen),
            self.due,
            self.top_value,
            self,
            (worker, ledger.seen, bids, decision),
        )

    def bids(self, arrival: Arrival) -> tuple[float, ...]:
        bids = self._every_bid(arrival, "bids")
        if self.values is None:
            return tuple([bid / UNIT for bid in bids.values()])
        tasks = self._tasks_of(bids, arrival, "bids") if ANY_TASK in bids else bids
        return tuple(sorted(bid_on(bids, task) / int(self.values[task]) for task in tasks))

    def quotes(self, arrival: Arrival) -> tuple[Quote, ...]:
        worker, _, _, decision = arrival
        offers = decision.offers if decision else NO_OFFERS
        bids = self._every_bid(arrival, "quotes")
        tasks = self._tasks_of(bids, arrival, "quotes")
        return tuple([self.quote(worker, task, bids, offers) for task in tasks])

    def taken(self, arrival: Arrival) -> Task | None:
        worker, _, _, decision = arrival
        return self.task(decision.hire.task, worker) if decision and decision.hire else None

    def _tasks_of(self, bids: TaskBids, arrival: Arrival, name: str) -> Iterable[int]:
        _, seen, _, _ = arrival
        if seen != self.ledger.seen:
            raise RunError(
                f"state.{name} was first read after its worker had gone; "
                f"keep the {name} for later, and not the state"
            )
        return self.ledger.board.tasks_of(bids)

    def _every_bid(self, arrival: Arrival, name: str) -> TaskBids:
        worker, seen, bids, _ = arrival
        if not self.replication.shows_bids:
            raise _unseen(f"state.{name}")
        if bids is None:
            raise RunError(self.without_bids.format(name=name))
        if worker.strategy or not self.ledger.board.can_rebuild_past_bids:
            return bids
        return self.ledger.board.open_costs_at(worker, seen)  # `bids` may be the cheapest alone

    def task(self, number: int, worker: Worker) -> Task:
        tasks = self.replication.market.tasks
        return (Task if self.replication.shows_bids else _TaskWithoutBidders)(
            number=number,
            name=self.replication.task_names[number],
            type=None if tasks.types is None else tasks.types[number],
            opens=-math.inf if tasks.windows is None else float(tasks.windows.opens[number]),
            closes=math.inf if tasks.windows is None else float(tasks.windows.closes[number]),
            value=1.0 if tasks.values is None else int(tasks.values[number]) / UNIT,
            estimate=1.0 if tasks.estimates is None else float(tasks.estimates[number]),
            needs=1 if tasks.needs is None else int(tasks.needs[number]),
            bidders=self.ledger.board.bidders.on(number, besides=worker),
        )

    def quote(self, worker: Worker, task: int, bids: TaskBids, offers: Offers) -> Quote:
        offer = offers.on(task)
        return Quote(
            worker=self.replication.worker_name(worker.row),
            task=self.task(task, worker),
            bid=bid_on(bids, task) / UNIT,
            offer=None if offer == NONE else offer / UNIT,
        )

    def rng(self) -> np.random.Generator:
        if self._rng is None:
            self._rng = self.replication.streams(self.stream)
        return self._rng

    def memory_of(self, plug_in: Component) -> Hashable:
        """All that the plug-in keeps, with the place that its random stream has reached."""
        stream = self._rng and self._rng.bit_generator.state
        return content_of(vars(plug_in), plug_in.__pydantic_private__, stream)

    def fork(self, ledger: Ledger, plug_in: T) -> tuple[Self, T]:
        """A view on other books, and a copy of the plug-in, which may hold the random stream."""
        twin = shallow_copy(self)
        twin.ledger = ledger
        plug_in, twin._rng = copy.deepcopy((plug_in, self._rng))
        return twin, plug_in
