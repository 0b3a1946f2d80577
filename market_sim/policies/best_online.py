"""The best that any online rule can expect, by dynamic programming over the law of the bids.

V(t, m, b) is the hires to expect from t workers, with m tasks open and b money left. Hiring at
cost c gains 1 + V(t − 1, m − 1, b − c) − V(t − 1, m, b), which falls as c rises. Paying bids, the
rule takes a worker's cheapest bid if that gains. Posted, it names the price with the greatest gain
times the chance of being taken.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from market_sim.core.errors import RunError
from market_sim.core.jit import kernel
from market_sim.market.money import NONE, UNIT, Floats
from market_sim.market.outlook import BidLaw
from market_sim.policies.policy import Policy

MOST_CELLS = 2 * 10**8
MOST_STEPS = 8 * 10**9  # cells times prices, which also keeps the prices fewer than 2**16
NOISE = 1e-12  # gains that differ by less are a tie, which goes to hiring, at the lower price


class BestOnline(Policy):
    """A yardstick: the best possible online rule, which knows the law that bids are drawn from."""

    kind = "best_online"


class Shape(NamedTuple):
    """The states that a budget can lead to."""

    workers: int
    hires: int
    money: int  # in whole units, up to what would pay for every hire at the top bid

    @classmethod
    def of(cls, law: BidLaw, budget: int) -> "Shape":
        hires = min(law.workers, law.tasks)
        money = min(budget // UNIT, law.high * hires)
        return cls(law.workers, min(hires, money // law.low) if law.low else hires, money)


class Table(NamedTuple):
    """It serves any smaller budget too."""

    # By workers gone, hires and money left: how many prices, from `low` up, the offer covers.
    prices: NDArray[np.uint16]
    expected: Floats  # hires in all, by budget


def too_large(law: BidLaw, budget: int) -> str | None:
    workers, hires, money = Shape.of(law, budget)
    cells = workers * hires * (money + 1)
    if cells <= MOST_CELLS and cells * (min(law.high, money) - law.low + 1) <= MOST_STEPS:
        return None
    return (
        f"needs a table of {workers:,} workers by {hires:,} hires by {money + 1:,} amounts of "
        "money, which is too large; use a smaller market or budget, or a coarser unit of money"
    )


class BestRule:
    """The rule for one law, budget and way to pay. Money is in millionths."""

    def __init__(self, law: BidLaw, budget: int, pays_offer: bool) -> None:
        if complaint := too_large(law, budget):
            raise RunError(f"best_online {complaint}")
        self.low, self.shape = law.low, Shape.of(law, budget)
        kept = _kept_tables(law, pays_offer)
        if not kept or len(kept[0].expected) <= self.shape.money:
            kept[:] = [_solve(law, self.shape, pays_offer)]
        self.table = kept[0]

    @property
    def expected(self) -> float:
        """Its mean hires, exactly."""
        return float(self.table.expected[self.shape.money])

    def price(self, seen: int, hires: int, left: int) -> int:
        if hires >= self.shape.hires:
            return NONE
        money = min(left // UNIT, self.shape.money - hires * self.low)
        covered: int = self.table.prices.item(seen, hires, money)
        return (self.low + covered - 1) * UNIT if covered else NONE


@lru_cache(maxsize=4)
def _kept_tables(law: BidLaw, pays_offer: bool) -> list[Table]:
    """A place for the table of the largest budget so far."""
    return []


def _solve(law: BidLaw, shape: Shape, pays_offer: bool) -> Table:
    prices = np.zeros((shape.workers, shape.hires, shape.money + 1), np.uint16)
    values = np.zeros((shape.hires + 1, shape.money + 1))
    _fill(prices, values, _chances(law, shape), law.low, pays_offer)
    return Table(prices, values[0].copy())


def _chances(law: BidLaw, shape: Shape) -> Floats:
    """After each number of hires, that a worker's cheapest open bid is at most each price."""
    bids = np.arange(law.low, min(law.high, shape.money) + 1)
    at_most = (bids - law.low + 1) / (law.high - law.low + 1)
    open_tasks = law.tasks - np.arange(shape.hires)[:, None]
    if law.per_worker:
        return np.asarray(at_most * (1 - (1 - law.feasible) ** open_tasks))
    return np.asarray(1 - (1 - law.feasible * at_most) ** open_tasks)


@kernel
def _fill(
    prices: NDArray[np.uint16], values: Floats, chances: Floats, low: int, pays_offer: bool
) -> None:
    """From the last worker back to the first. `values` is V by hires and money left."""
    workers, most_hires, amounts = prices.shape
    for seen in range(workers - 1, -1, -1):
        for hires in range(min(seen + 1, most_hires)):
            chance, refused, hired = chances[hires], values[hires], values[hires + 1]
            for money in range(low, amounts - hires * low):
                added, covered, chance_below = 0.0, 0, 0.0
                for step in range(min(len(chance), money - low + 1)):
                    gain = 1 + hired[money - low - step] - refused[money]
                    if gain < -NOISE:
                        break
                    if not pays_offer:
                        added += (chance[step] - chance_below) * gain
                        covered, chance_below = step + 1, chance[step]
                    elif not covered or chance[step] * gain > added + NOISE:
                        added, covered = chance[step] * gain, step + 1
                refused[money] += added
                prices[seen, hires, money] = covered
