"""The policy `menu` at work in one run: it keeps the sample, and paces the budget."""

from bisect import bisect_right
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, takewhile
from typing import NamedTuple, Self

import numpy as np

from market_sim.engine.forking import shallow_copy
from market_sim.engine.ledger import Hire, Ledger
from market_sim.engine.offers import NO_OFFERS, Menu, Offers, TaskBids
from market_sim.engine.replication import Replication
from market_sim.engine.worker import Worker
from market_sim.policies.menu.policy import LearntMenu
from market_sim.policies.menu.trials import NO_MENU, Sample, Terms, Trial, best_menus, menu_price

GROWTH = 1.1  # of the sample from one study to the next, so all take 11 times as long as the last

_menu_price = menu_price.function


class _Entry(NamedTuple):
    """One arrival in the sample."""

    row: int
    weight: int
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
    arrivals = entries[-1].weight
    total_weight = arrivals * (arrivals + 1) / 2
    return Sample(
        weights=np.array([entry.weight for entry in entries]) / total_weight,
        starts=np.cumsum([0, *(len(entry.tasks) for entry in entries)]),
        tasks=np.fromiter(chain.from_iterable(entry.tasks for entry in entries), np.int64),
        bids=np.fromiter(chain.from_iterable(entry.bids for entry in entries), np.float64),
    )


class LearntMenuPricer:
    """A task's price depends on the task, the books and the earlier workers, and on no more."""

    reads_every_bid = observes = True

    def __init__(self, policy: LearntMenu, replication: Replication, ledger: Ledger) -> None:
        self.ledger = ledger
        self.opening = replication.opening_state(ledger.budget)
        self.pacing = policy.as_pacing()  # which foresees the number of workers
        self.pacing.prepare(self.opening)
        self.terms = Terms.of(replication.market, posted=policy.payment == "posted")
        self.has_values = replication.market.tasks.values is not None
        _, self.high = replication.market.bid_range
        self.history: _History | None = None
        self.study = _Study(self.terms)
        self.sampled = self.studied = 0  # the entries in the history, and in the study

    def offers(self, worker: Worker, costs: TaskBids) -> Offers:
        if not costs:
            return NO_OFFERS
        menu, bonus = self._paced_menu(worker.time)
        sizes, values = self.terms.sizes[menu.power].data, self.terms.values.data
        ceiling = min(self.terms.ceiling, self.ledger.left)
        amounts = {}
        for task in sorted(costs):
            price = _menu_price(menu.rate, sizes[task], menu.cap, values[task], ceiling)
            amounts[task] = min(price + bonus, ceiling)
        return Menu(amounts)

    def _paced_menu(self, time: float) -> tuple[Trial, int]:
        """The menu that would come nearest to spending the budget left, and a bonus on each price.

        There is a bonus only if even the dearest menu would leave money over.
        """
        money, menus = self.ledger.left, self.study.menus
        places = self.opening.tasks - self.ledger.assigned
        to_come = self._workers_to_come(time)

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

    def _workers_to_come(self, time: float) -> float:
        """This one included, even if it was not expected."""
        state = self.opening._replace(seen=self.ledger.seen, time=time)
        return max(self.pacing.workers_to_come(state), 1.0)

    def observe(self, worker: Worker, bids: TaskBids, offers: Offers, hire: Hire | None) -> None:
        if bids:
            self._add_to_sample(worker, bids)

    def _add_to_sample(self, worker: Worker, bids: TaskBids) -> None:
        """The k-th arrival has weight k, as in `pacing`, so that prices follow a drift."""
        entry = _Entry(worker.row, self.ledger.seen + 1, tuple(bids), tuple(bids.values()))
        self.history = _History(entry, self.history)
        self.sampled += 1
        if self.sampled >= GROWTH * self.studied:
            self.study, self.studied = _Study(self.terms, self.history), self.sampled

    def memory(self) -> Hashable:
        if self.history is None:
            return None
        row = self.history.latest.row  # the other workers are alike in all forks
        return tuple(takewhile(lambda entry: entry.row == row, _latest_first(self.history)))

    def fork(self, ledger: Ledger) -> Self:
        twin = shallow_copy(self)
        twin.ledger = ledger
        return twin
