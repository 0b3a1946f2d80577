"""What the requester offers one worker: one price for every task, for value, or for each task."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from market_sim.engine.open_values import OpenValues
from market_sim.market.bid_table import ANY_TASK
from market_sim.market.money import NONE
from market_sim.market.valuation import offer_at

# Each task's amount in millionths, cheapest first and by task on a tie. In a flat market one
# entry for ANY_TASK may stand for every open task.
TaskBids = dict[int, int]
FIRST_OPEN = -2  # in a flat market, the task of a bid on the lowest-numbered open task alone


def bid_on(bids: TaskBids, task: int) -> int:
    return bids[task] if task in bids else bids[ANY_TASK]


def in_order(bids: TaskBids) -> TaskBids:
    return dict(sorted(bids.items(), key=lambda bid: (bid[1], bid[0])))


@dataclass(slots=True)
class OnePrice:
    amount: int

    def on(self, task: int) -> int:
        """The offer for this task, or NONE."""
        return self.amount

    def favourite(self, bids: TaskBids) -> int | None:
        """The task with the greatest offer − bid, if that is 0 or more."""
        for task in bids:
            return task if bids[task] <= self.amount else None
        return None

    def shown(self, costs: TaskBids) -> int:
        """The offer that matters to a worker with these costs."""
        return self.amount

    def among(self, bids: TaskBids) -> set[int]:
        """The offers on these tasks."""
        return {self.amount}


@dataclass(slots=True)
class Menu:
    amounts: dict[int, int]  # by rising task number; only the tasks that have an offer

    def on(self, task: int) -> int:
        return self.amounts.get(task, NONE)

    def favourite(self, bids: TaskBids) -> int | None:
        task = self._best(bids)
        return task if task is not None and bid_on(bids, task) <= self.amounts[task] else None

    def shown(self, costs: TaskBids) -> int:
        task = self._best(costs)
        return NONE if task is None else self.amounts[task]

    def among(self, bids: TaskBids) -> set[int]:
        return {self.amounts[task] for task in self._offered(bids)}

    def _best(self, bids: TaskBids) -> int | None:
        def margin(task: int) -> int:
            return self.amounts[task] - bid_on(bids, task)

        return max(self._offered(bids), key=margin, default=None)

    def _offered(self, bids: TaskBids) -> list[int]:
        return [task for task in self.amounts if task in bids or ANY_TASK in bids]


@dataclass(slots=True)
class ByValue:
    """A price for value, which comes to an offer for each task."""

    price: float
    values: Sequence[float]
    ceiling: int  # on any one offer
    # A flat market's open tasks as they were at the offer, since a decision may be read later.
    best_open: int | None = None  # the first whose offer was as high as any
    greatest_open_value: float = 0.0

    @classmethod
    def among_open(
        cls, price: float, values: Sequence[float], ceiling: int, open_values: OpenValues
    ) -> Self:
        if not open_values.greatest:
            return cls(price, values, ceiling)
        best = _offer_at(price, open_values.greatest, ceiling)
        best_open = next(open_values.enough(lambda value: _offer_at(price, value, best) == best))
        return cls(price, values, ceiling, best_open, open_values.greatest)

    def on(self, task: int) -> int:
        return _offer_at(self.price, self.values[task], self.ceiling)

    def reaches(self, bid: int, value: float) -> bool:
        return bid <= _offer_at(self.price, value, self.ceiling)

    def favourite(self, bids: TaskBids) -> int | None:
        task = self._best(bids)
        return task if task is not None and bid_on(bids, task) <= self.on(task) else None

    def shown(self, costs: TaskBids) -> int:
        task = self._best(costs)
        return NONE if task is None else self.on(task)

    def among(self, bids: TaskBids) -> set[int]:
        return {self.shown(bids)} if ANY_TASK in bids else set(map(self.on, bids))

    def _best(self, bids: TaskBids) -> int | None:
        if ANY_TASK in bids:
            return self.best_open
        return min(bids, key=lambda task: (bids[task] - self.on(task), task), default=None)


_offer_at = offer_at.function

Offers = OnePrice | Menu | ByValue
NO_OFFERS = OnePrice(NONE)
