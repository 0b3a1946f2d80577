"""How the policy `menu` learns: it tries many menus on the earlier workers, and keeps the best.

A menu prices a task at min(rate × estimate^power, cap × value). Money is in millionths.
In a trial each worker takes the task that leaves it the most, and a task goes once it is full.
Rates and caps are quantiles of the bids seen, so the unit of the estimates does not matter.
"""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from market_sim.core.jit import kernel, step
from market_sim.market.compiled_board import payment
from market_sim.market.market import Market
from market_sim.market.money import MOST, Floats, Ints
from market_sim.policies.menu.policy import estimates_differ

POWERS = (0.0, 0.5, 0.8, 1.0)  # from ignoring the estimates to trusting them
_RATE_SHARES = np.linspace(0.1, 1, 10)  # of the workers, whom each rate tried would reach
# The same for caps. They are closer at the low end, where a small budget has to work.
_CAP_SHARES = np.concatenate((0.01 / 2 ** np.arange(10, 0, -1), np.linspace(0.05, 1, 20) ** 1.5))
_LEAST_ESTIMATE = 1e-100  # as a share of the greatest, so that no bid / estimate overflows
_ROUND_UP = 1 + 2.0**-50  # outweighs the floats' errors in dividing and multiplying back


class Terms(NamedTuple):
    """What is known before any worker comes. Estimates and values are shares of the greatest."""

    sizes: dict[float, Floats]  # for each power, every task's estimate raised to it
    values: Floats
    needs: Ints
    posted: bool
    ceiling: int  # on any one price

    @classmethod
    def of(cls, market: Market, posted: bool) -> Self:
        tasks, ones = market.tasks, np.ones(market.n_tasks)
        sizes = {0.0: ones}
        if tasks.estimates is not None and estimates_differ(market):
            estimates = (tasks.estimates / tasks.estimates.max()).clip(min=_LEAST_ESTIMATE)
            sizes = {power: estimates**power for power in POWERS}
        values = ones if tasks.values is None else tasks.values / tasks.values.max()
        needs = ones.astype(np.int64) if tasks.needs is None else tasks.needs
        _, high = market.bid_range
        return cls(sizes, values, needs, posted, high if posted else MOST)


class Sample(NamedTuple):
    """The earlier workers who bid on an open task, and those bids."""

    weights: Floats  # each worker's share of all arrivals, bidding or not
    starts: Ints  # a worker's bids are from `starts[worker]` up to `starts[worker + 1]`
    tasks: Ints
    bids: Floats


class Trial(NamedTuple):
    """A menu, with what it would have spent and gained for each arrival so far."""

    spending: float
    gain: float
    hires: float
    power: float
    rate: float
    cap: float

    def with_cap_times(self, factor: float) -> Self:
        return self._replace(cap=self.cap * factor)


NO_MENU = Trial(spending=0.0, gain=0.0, hires=0.0, power=0.0, rate=0.0, cap=0.0)


@step
def menu_price(rate: float, size: float, cap: float, value: float, ceiling: int) -> int:
    price = min(rate * size, cap * value) * _ROUND_UP
    return min(round(min(price, 2.0 * MOST)), ceiling)


def best_menus(sample: Sample, terms: Terms) -> list[Trial]:
    """The menus that no mix of others beats, by rising spending and gain, from NO_MENU up."""
    best = [NO_MENU]
    trials = np.concatenate(list(_trials(sample, terms)))
    for trial in map(Trial._make, _undominated(trials).tolist()):
        while len(best) > 1 and _mix_is_as_good(best[-2], trial, than=best[-1]):
            best.pop()
        best.append(trial)
    return best


def _undominated(trials: Floats) -> Floats:
    """The trials that gain more than all that spend no more, by rising spending."""
    spending, gains = trials[:, 0], trials[:, 1]
    order = np.lexsort((-gains, spending))
    best_before = np.maximum.accumulate(np.concatenate(([NO_MENU.gain], gains[order][:-1])))
    kept: Floats = trials[order[gains[order] > best_before]]
    return kept


def _mix_is_as_good(cheaper: Trial, dearer: Trial, than: Trial) -> bool:
    """Whether the line from `cheaper` to `dearer` passes over the menu between them."""
    slope_before = (than.gain - cheaper.gain) * (dearer.spending - than.spending)
    slope_after = (dearer.gain - than.gain) * (than.spending - cheaper.spending)
    return slope_after >= slope_before


def _trials(sample: Sample, terms: Terms) -> Iterator[Floats]:
    """Tables with a row for each menu, and a column for each field of `Trial`."""
    # Only the tasks in the sample are priced, so the others take no time.
    known, renumbered = np.unique(sample.tasks, return_inverse=True)
    sample = sample._replace(tasks=renumbered)
    values, needs = terms.values[known], terms.needs[known]
    caps = _levels(sample, values, _CAP_SHARES)
    for power, all_sizes in terms.sizes.items():
        sizes = all_sizes[known]
        rates = _levels(sample, sizes, _RATE_SHARES)
        if np.array_equal(sizes, values):  # then a rate is only another cap
            rates = rates[-1:]
        elif power == 0:
            rates = np.append(rates, np.inf)  # a price for value alone
        for rate in rates.tolist():
            totals = _play(*sample, sizes, values, needs, rate, caps, terms.ceiling, terms.posted)
            table = np.empty((len(caps), len(Trial._fields)))
            table[:, :3], table[:, 3:5], table[:, 5] = totals, (power, rate), caps
            yield table


def _levels(sample: Sample, scale: Floats, shares: Floats) -> Floats:
    """The multiples of each task's `scale` that reach these shares of the workers, and every bid.

    They are taken from the bids themselves, so the unit of the scale does not matter.
    """
    multiples = sample.bids / scale[sample.tasks]
    least_of_each = np.sort(np.minimum.reduceat(multiples, sample.starts[:-1]))
    ranks = np.ceil(shares * len(least_of_each)).astype(np.int64)
    return np.unique(np.append(least_of_each[ranks - 1], multiples.max()))


@kernel
def _play(
    weights: Floats,
    starts: Ints,
    tasks: Ints,
    bids: Floats,
    sizes: Floats,
    values: Floats,
    needs: Ints,
    rate: float,
    caps: Floats,
    ceiling: int,
    pays_offer: bool,
) -> Floats:
    """The spending, gain and hires at each cap, if each worker takes the task that it likes best.

    A task is gone once it has its workers, so several bids on one task count as one chance. This
    is not the board's `hire`, whose offers follow from one price: here each task has its own, and
    is priced once for all the workers.
    """
    totals = np.zeros((len(caps), 3))
    prices = np.empty(len(sizes))
    for index, cap in enumerate(caps):
        for task in range(len(sizes)):
            prices[task] = menu_price(rate, sizes[task], cap, values[task], ceiling)
        room = needs.copy()
        for worker, weight in enumerate(weights):
            best, best_margin = -1, -1.0  # margins are whole numbers, and 0 qualifies
            for at in range(starts[worker], starts[worker + 1]):
                margin = prices[tasks[at]] - bids[at]
                if margin > best_margin and room[tasks[at]]:
                    best, best_margin = at, margin
            if best < 0:
                continue
            taken = tasks[best]
            room[taken] -= 1
            totals[index, 0] += weight * payment(pays_offer, prices[taken], bids[best])
            totals[index, 1] += weight * values[taken]
            totals[index, 2] += weight
    return totals
