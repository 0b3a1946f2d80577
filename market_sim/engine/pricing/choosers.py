"""The second step of a decision: a choice at work in one run, picking a task."""

from collections.abc import Hashable
from typing import Self

from market_sim.core.errors import RunError
from market_sim.engine.forking import shallow_copy
from market_sim.engine.ledger import Decision, Ledger
from market_sim.engine.offers import Offers, OnePrice, TaskBids
from market_sim.engine.pricing.view import View
from market_sim.engine.replication import Replication
from market_sim.engine.worker import Worker
from market_sim.market.bid_table import ANY_TASK
from market_sim.market.money import Ints
from market_sim.policies.choices import Choice, ChoiceName, task_keys
from market_sim.policies.state import Quote


class Chooser:
    """`choice: cheapest`, and the base of the others."""

    reads_every_bid = False
    reads_bidders = False

    def __init__(self, ledger: Ledger) -> None:
        self.board = ledger.board

    def choose(self, worker: Worker, bids: TaskBids, offers: Offers) -> int | None:
        """A task that qualifies, if there is one: its bid is at most its offer."""
        task = offers.favourite(bids)
        return self.board.first_open() if task == ANY_TASK else task

    def memory(self) -> Hashable:
        """What it has learnt, as for a pricer."""
        return None

    def fork(self, ledger: Ledger) -> Self:
        twin = shallow_copy(self)
        twin.board = ledger.board
        return twin


def chooser_for(choice: ChoiceName | Choice, replication: Replication, ledger: Ledger) -> Chooser:
    if isinstance(choice, Choice):
        return PlugInChooser(choice, replication, ledger)
    if choice == "cheapest":
        return Chooser(ledger)
    if choice == "random":
        return RandomChooser(replication, ledger)
    if choice == "scarcest":
        return ScarcestChooser(replication, ledger)
    return KeyedChooser(choice, replication, ledger)


def _every_open_task_qualifies(bids: TaskBids, offers: Offers) -> bool:
    """Then a flat market's tasks need not be listed, which would take time for each."""
    return ANY_TASK in bids and isinstance(offers, OnePrice) and bids[ANY_TASK] <= offers.amount


class RandomChooser(Chooser):
    reads_every_bid = True

    def __init__(self, replication: Replication, ledger: Ledger) -> None:
        super().__init__(ledger)
        self.streams = replication.streams
        market = replication.market
        self.draws = self.streams("choice").random(min(market.n_turns, market.n_workers + 10**6))

    def choose(self, worker: Worker, bids: TaskBids, offers: Offers) -> int | None:
        draw = self._draw(worker.first_turn + worker.turn)
        if _every_open_task_qualifies(bids, offers):
            return self.board.queue[-1 - int(draw * len(self.board.queue))]
        tasks = list(self.board.qualifying(bids, offers))
        return tasks[int(draw * len(tasks))] if tasks else None

    def _draw(self, index: int) -> float:
        if index < len(self.draws):
            return float(self.draws[index])
        rng = self.streams("choice")  # for vast capacities, and a user's own loop
        rng.bit_generator.advance(index)  # type: ignore[attr-defined]
        return rng.random()


class KeyedChooser(Chooser):
    """`first`, `ranking` and `soonest`: the task with the lowest key, then the lowest number."""

    reads_every_bid = True

    def __init__(self, choice: ChoiceName, replication: Replication, ledger: Ledger) -> None:
        super().__init__(ledger)
        market = replication.market
        self.keys = task_keys(choice, market, replication.streams)
        self.by_number = choice == "first" or (choice != "ranking" and not market.tasks.windows)
        # Where no task opens later, the best open one is found by walking this order once.
        opens_later = market.tasks.windows or market.work.dropouts
        walks = market.flat and not opens_later and not self.by_number
        self.order = self.keys.argsort(kind="stable") if walks else None
        self.walked = 0

    def choose(self, worker: Worker, bids: TaskBids, offers: Offers) -> int | None:
        if self.order is not None and _every_open_task_qualifies(bids, offers):
            return self._first_open(self.order)
        tasks = self.board.qualifying(bids, offers)
        if self.by_number and ANY_TASK in bids:
            return next(tasks, None)
        return min(tasks, key=lambda task: (self.key(task, worker), task), default=None)

    def _first_open(self, order: Ints) -> int:
        is_open, room = self.board.is_open, self.board.room
        while not (room or is_open)[order[self.walked]]:
            self.walked += 1
        place = self.walked
        while not is_open[order[place]]:  # this worker has had it
            place += 1
        return int(order[place])

    def key(self, task: int, worker: Worker) -> float:
        return float(self.keys[task])


class ScarcestChooser(KeyedChooser):
    """In a flat market without windows, all open tasks have had the same bidders."""

    reads_bidders = True

    def __init__(self, replication: Replication, ledger: Ledger) -> None:
        super().__init__("scarcest", replication, ledger)
        market = replication.market
        if replication.strategies and (market.tasks.needs is not None or market.work.dropouts):
            self.by_number, self.order = False, None  # a bid on one task may leave it open

    def key(self, task: int, worker: Worker) -> float:
        return self.board.bidders.on(task, besides=worker)


class PlugInChooser(Chooser):
    reads_every_bid = reads_bidders = True

    def __init__(self, choice: Choice, replication: Replication, ledger: Ledger) -> None:
        super().__init__(ledger)
        self.choice = choice.fresh()
        self.view = View(replication, ledger, stream="plug-in choice")

    def choose(self, worker: Worker, bids: TaskBids, offers: Offers) -> int | None:
        tasks = list(self.board.qualifying(bids, offers))
        if not tasks:
            return None
        quotes = [self.view.quote(worker, task, bids, offers) for task in tasks]
        chosen = self.choice.choose(
            self.view.state(worker, bids, Decision(bids, bids, offers)), quotes.copy()
        )
        if chosen is None:
            return None
        if not (isinstance(chosen, Quote) and chosen in quotes):
            raise RunError(
                f"{type(self.choice).__name__}.choose returned {chosen!r} at arrival "
                f"{self.view.ledger.seen + 1}; it must return one of the quotes given, or None"
            )
        return tasks[quotes.index(chosen)]

    def memory(self) -> Hashable:
        return self.view.memory_of(self.choice)

    def fork(self, ledger: Ledger) -> Self:
        twin = super().fork(ledger)
        twin.view, twin.choice = self.view.fork(ledger, self.choice)
        return twin
