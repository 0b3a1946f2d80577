"""The requester's books, which hold every policy and every choice to the model's rules."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from market_sim.core.errors import RunError
from market_sim.engine.board import Board
from market_sim.engine.forecast.forecast import Forecast
from market_sim.engine.forking import shallow_copy
from market_sim.engine.offers import Offers, TaskBids
from market_sim.market.bid_table import ANY_TASK
from market_sim.market.money import UNIT, Ints, show


@dataclass(slots=True)
class Hire:
    """A task given to a worker. Money is in millionths."""

    task: int
    cost: int
    bid: int
    payment: int


@dataclass(slots=True)
class Decision:
    """One turn of one worker."""

    # On open tasks. Where nobody reads more, these hold only the cheapest.
    costs: TaskBids
    bids: TaskBids
    offers: Offers
    hire: Hire | None = None
    weight: float = 1.0  # in a rule's sample, where it stands for only some of the worker's turns

    def bid_for(self, task: int) -> int | None:
        return self.bids.get(task, self.bids.get(ANY_TASK))

    def qualifies(self, task: int) -> bool:
        """Whether the worker bid on this open task, and no more than the offer."""
        bid = self.bid_for(task)
        return bid is not None and bid <= self.offers.on(task)

    def at_turns(self, turns: Sequence[int]) -> Iterator["Decision"]:
        """What the worker would bid at each of these turns, with its best tasks gone one by one."""
        if not turns or ANY_TASK in self.bids:
            yield self
            return
        best_first = sorted(self.bids, key=lambda task: self.bids[task] - self.offers.on(task))
        rank = {task: place for place, task in enumerate(best_first)}
        for index, turn in enumerate(turns):
            bids = {task: bid for task, bid in self.bids.items() if rank[task] >= turn}
            hire = None if index else self.hire
            if bids or hire:
                yield replace(self, bids=bids, hire=hire, weight=1 / len(turns))


class Timing(NamedTuple):
    abandoned: int
    mean_wait: float | None  # of a task, until a hire that was then finished
    finish_time: float | None  # when the last work ended
    late: int = 0  # hires whose work was paid, but ended after it was due


class Outcome(NamedTuple):
    """A run's totals. Money is in millionths."""

    assigned: int
    spent: int
    surplus: int  # payments less true costs
    overpayment: int  # the same, over the hires paid more than their cost
    value: int | None = None  # of the tasks assigned, where they have values
    timing: Timing | None = None  # where the run was timed
    completed: int | None = None  # tasks that got all their workers, where some need several

    @property
    def gained(self) -> int:
        """The value in millionths, where a task without one is worth 1."""
        return self.assigned * UNIT if self.value is None else self.value


class Ledger:
    """Its totals include work in progress, for which the payment is set aside."""

    def __init__(self, budget: int, board: Board, values: Ints | None, forecast: Forecast) -> None:
        self.budget, self.board, self.forecast = budget, board, forecast
        self.seen = 0  # the arrivals decided on
        self.entries = 0  # the hires and the dropouts
        self.assigned = self.spent = self.surplus = self.overpayment = self.value = 0
        self.values = None if values is None else values.data

    @property
    def left(self) -> int:
        return self.budget - self.spent

    def broken_rule(self, task: int, bid: int, payment: int) -> str | None:
        """The model's rule that this hire would break, if any, for the worker the board faces."""
        if payment < bid:
            return "a payment is at least the bid"
        if payment > self.budget - self.spent:
            return f"a payment is at most the budget left, which is {show(self.left / UNIT)}"
        if not self.board.is_open[task]:
            return "a task gets no more workers than it needs"
        return None

    def enter(self, hire: Hire) -> None:
        if rule := self.broken_rule(hire.task, hire.bid, hire.payment):
            raise RunError(f"the ledger refuses {hire}, in millionths: {rule}")
        self.board.assign(hire.task, self.seen)
        self._add(hire, 1)

    def cancel(self, hire: Hire) -> None:
        self._add(hire, -1)
        self.board.give_back(hire.task)

    def _add(self, hire: Hire, sign: int) -> None:
        self.entries += 1
        self.assigned += sign
        self.spent += sign * hire.payment
        surplus = hire.payment - hire.cost
        self.surplus += sign * surplus
        if surplus > 0:
            self.overpayment += sign * surplus
        if self.values:
            self.value += sign * self.values[hire.task]

    def outcome(self, late: Sequence[Hire] = ()) -> Outcome:
        """Late work is paid, and counts for nothing else."""
        value = completed = None
        if self.values:
            value = self.value - sum(self.values[hire.task] for hire in late)
        if self.board.room:
            room = self.board.room
            completed = room.count(0) - len({hire.task for hire in late if not room[hire.task]})
        assigned = self.assigned - len(late)
        return Outcome(
            assigned, self.spent, self.surplus, self.overpayment, value, completed=completed
        )

    def fork(self) -> Self:
        twin = shallow_copy(self)
        twin.board, twin.forecast = self.board.fork(), self.forecast.fork()
        return twin
