"""The policy `menu` at work in one run: it keeps the sample, and paces the budget."""

from bisect import bisect_right
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, takewhile
from typing import NamedTuple

import numpy as np

from market_sim.market.market import Market
from market_sim.policies.menu.policy import LearntMenu
from market_sim.policies.menu.trials import NO_MENU, Sample, Terms, Trial, best_menus, menu_price
from market_sim.policies.policy import payment_of
from market_sim.policies.state import ExactState

GROWTH = 1.1  # of the sample from one study to the next, so all take 11 times as long as the last

_menu_price = menu_price.function


class _Entry(NamedTuple):
    """One arrival in the sample."""

    row: int
    arrival: int  # from 1
    weight: float
    tasks: tuple[int, ...]
    bids: tuple[int, ...]


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class _History:
    """The entries so far, as a chain that never changes, so that forks can share it."""

    latest: _Entry
    earlier: "_History | None"


def _latest_first(history: _History | None) -> Iterator[_Entry]:
    while history:
        yield history.latest
        history = history.earlier


@dataclass(frozen=True)
class _Study:
    """The best menus for one sample. They are found when first needed, once for all forks."""

    terms: Terms
    history: _History | None = None

    @cached_property
    def menus(self) -> list[Trial]:
        entries = list(_latest_first(self.history))[::-1]
        return best_menus(_sample_of(entries), self.terms) if entries else [NO_MENU]


def _sample_of(entries: list[_Entry]) -> Sample:
    arrivals = entries[-1].arrival
    total_weight = arrivals * (arrivals + 1) / 2
    return Sample(
        weights=np.array([entry.weight for entry in entries]) / total_weight,
        starts=np.cumsum([0, *(len(entry.tasks) for entry in entries)]),
        tasks=np.fromiter(chain.from_iterable(entry.tasks for entry in entries), np.int64),
        bids=np.fromiter(chain.from_iterable(entry.bids for entry in entries), np.float64),
    )


class MenuLearner:
    """A task's price depends on the task, the books and the earlier workers, and on no more.

    Nothing in it changes in place, so a shallow copy goes its own way.
    """

    def __init__(self, policy: LearntMenu, market: Market) -> None:
        self.terms = Terms.of(market, payment_of(policy).pays_offer)
        self.has_values = market.tasks.values is not None
        _, self.high = market.bid_range
        self.history: _History | None = None
        self.study = _Study(self.terms)
        self.sampled = self.studied = 0  # the entries in the history, and in the study

    def prices(self, state: ExactState, tasks: Iterable[int]) -> dict[int, int]:
        menu, bonus = self._paced_menu(state)
        sizes, values = self.terms.sizes[menu.power].data, self.terms.values.data
        ceiling = min(self.terms.ceiling, state.budget_left)
        amounts = {}
        for task in tasks:
            price = _menu_price(menu.rate, sizes[task], menu.cap, values[task], ceiling)
            amounts[task] = min(price + bonus, ceiling)
        return amounts

    def _paced_menu(self, state: ExactState) -> tuple[Trial, int]:
        """The menu that would come nearest to spending the budget left, and a bonus on each price.

        There is a bonus only if even the dearest menu would leave money over.
        """
        money, menus = state.budget_left, self.study.menus
        places = state.tasks - state.assigned
        to_come = max(state.to_come, 1.0)  # even if nobody was expected

        def spending(menu: Trial) -> float:
            """From now until the workers or the tasks run out."""
            return menu.spending * min(to_come, places / menu.hires) if menu.hires else 0.0

        affordable = bisect_right(menus, float(money), key=spending)
        fitting = menus[affordable - 1]
        if affordable < len(menus):
            dearer = menus[affordable]
            if spending(dearer) - money < money - spending(fitting):
                return dearer, 0
            if fitting is NO_MENU:  # all were dear so far, so hold out for cheaper workers
                return dearer.with_cap_times(money / spending(dearer)), 0
            return fitting, 0

        forecast = spending(fitting)
        bonus = max(money - round(forecast), 0) // min(round(to_come), places)
        if self.has_values and to_come < places:
            # Higher prices would all meet at the ceiling, and no longer draw the few workers to
            # the valuable tasks. So the bonus only makes up for a small sample.
            return fitting, min(bonus, self.high // (1 + self.studied))
        if forecast:  # tasks dearer than any seen so far can be afforded too
            fitting = fitting.with_cap_times(money / forecast)
        return fitting, bonus

    def add_to_sample(self, row: int, seen: int, bids: dict[int, int], share: float) -> None:
        """The k-th arrival has weight k, as in `pacing`, so that prices follow a drift."""
        entry = _Entry(row, seen + 1, (seen + 1) * share, tuple(bids), tuple(bids.values()))
        self.history = _History(entry, self.history)
        self.sampled += 1
        if self.sampled >= GROWTH * self.studied:
            self.study, self.studied = _Study(self.terms, self.history), self.sampled

    def latest_entries(self) -> Hashable:
        """Those of the latest worker."""
        if self.history is None:
            return None
        row = self.history.latest.row  # the other workers are alike in all forks
        return tuple(takewhile(lambda entry: entry.row == row, _latest_first(self.history)))
