"""The requester's books, which hold every policy to the model's rules."""

import copy
from array import array
from bisect import bisect_left, insort
from operator import neg
from typing import Self

from market_sim.core.errors import RunError
from market_sim.engine.replication import Outcome
from market_sim.market.market import Market


class Ledger:
    """The money spent, and the tasks that can still be assigned."""

    def __init__(self, market: Market, budget: int) -> None:
        self.budget = budget
        self.assigned = self.spent = self.surplus = self.overpayment = 0
        from_start = market.tasks.windows is None
        self.is_open = bytearray([from_start]) * market.n_tasks
        # For workers who can do anything: the open tasks, with the lowest number last.
        self.listed = market.flat
        self.queue = array(
            "i", range(market.n_tasks - 1, -1, -1) if self.listed and from_start else ()
        )

    def open(self, task: int) -> None:
        self.is_open[task] = True
        if self.listed:
            insort(self.queue, task, key=neg)

    def close(self, task: int) -> None:
        if self.listed and self.is_open[task]:
            del self.queue[bisect_left(self.queue, -task, key=neg)]
        self.is_open[task] = False

    def hire(self, task: int, cost: int, bid: int, payment: int) -> None:
        if not (self.is_open[task] and bid <= payment <= self.budget - self.spent):
            raise RunError(f"the ledger refuses {payment} millionths for task {task}, bid {bid}")
        self.close(task)
        self.assigned += 1
        self.spent += payment
        self.surplus += payment - cost
        if payment > cost:
            self.overpayment += payment - cost

    def outcome(self) -> Outcome:
        return Outcome(self.assigned, self.spent, self.surplus, self.overpayment)

    def fork(self) -> Self:
        twin = copy.copy(self)
        twin.is_open, twin.queue = self.is_open[:], self.queue[:]
        return twin
