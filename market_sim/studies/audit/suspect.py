"""One worker under audit: the lies that have been tried for it, and what each kind gains."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from market_sim.core.errors import RunError
from market_sim.engine.offers import TaskBids
from market_sim.engine.timed.simulation import TimedSimulation
from market_sim.engine.worker import Worker
from market_sim.market.market import Market
from market_sim.studies.audit.findings import Attempt, CurvePoint, Examination, Lie
from market_sim.studies.audit.lies import Grid, reports_for_curve

earnings = attrgetter("earned")


class Place(NamedTuple):
    """A worker about to arrive in a paused run, having let this many others go first."""

    run: TimedSimulation
    worker: Worker
    delay: int = 0


class Suspect(ABC):
    """A subclass searches for lies. How they are judged is the same for all."""

    costs: TaskBids  # on the tasks that it could get on time

    def __init__(self, place: Place, grid: Grid, effort: float) -> None:
        self.row, self.grid, self.trials = place.worker.row, grid, effort
        self.behind = place.run.market.n_workers - 1 - self.row
        self.truthful = self.play(None)
        if self.play(None) != self.truthful:
            raise RunError(
                "two copies of it answered the same worker differently, so no gain can be "
                "measured; use state.rng for randomness, and keep state on self"
            )
        self.on_time = [self.truthful]
        self.early: list[Attempt] = []  # claims to leave early
        self.late: dict[int, list[Attempt]] | None = None  # by delay, if it is a late comer
        self.exhaustive_on_time = self.exhaustive_late = False

    @staticmethod
    @abstractmethod
    def most_late_comers(appointments: int) -> int:
        """How many of the sample also try coming later."""

    @staticmethod
    @abstractmethod
    def delays(behind: int) -> set[int]:
        """Those that are tried for a worker with this many behind it."""

    @staticmethod
    @abstractmethod
    def effort(market: Market, liars: int, delays: int) -> float:
        """How much each search may try, given how many there are."""

    @abstractmethod
    def play(self, bids: TaskBids | None) -> Attempt:
        """Coming on time, with these bids throughout, or else the truth."""

    @abstractmethod
    def try_on_time(self) -> None: ...

    @abstractmethod
    def try_late(self, places: Iterable[Place]) -> None: ...

    @abstractmethod
    def task_for_curve(self) -> tuple[int, int]:
        """The task on which the figure varies its bid, and the offer for it."""

    def best(self, with_hiding: bool) -> Attempt:
        """On time. Of equal ones, the simplest and then the first."""
        by_bids = max((tried for tried in self.on_time if not tried.hides), key=earnings)
        return max((by_bids, *self.on_time), key=earnings) if with_hiding else by_bids

    def merit(self) -> tuple[int, int]:
        """The figure shows the best liar or, failing that, whoever earns most by the truth."""
        return self.best(with_hiding=False).earned - self.truthful.earned, self.truthful.earned

    def judge(self, found: Examination) -> None:
        """Enter each attempt under the kind of lie that it adds."""
        by_bids, by_any = self.best(with_hiding=False), self.best(with_hiding=True)

        def lie(tried: Attempt, without: Attempt, delay: int = 0) -> Lie:
            return Lie(self.row, self.costs, self.truthful, without, tried, delay)

        def bids_alone(tried: Attempt) -> Attempt:
            return by_bids if tried.misbids else self.truthful

        def on_time(tried: Attempt) -> Attempt:
            return by_any if tried.hides else bids_alone(tried)

        exhaustive = self.exhaustive_on_time
        false_bids = [tried for tried in self.on_time if tried.misbids and not tried.hides]
        hiding = [tried for tried in self.on_time if tried.hides]
        found.tried["bids"].add([lie(tried, self.truthful) for tried in false_bids], exhaustive)
        found.tried["hide"].add([lie(tried, bids_alone(tried)) for tried in hiding], exhaustive)
        if "leave" in found.tried:
            found.tried["leave"].add([lie(tried, on_time(tried)) for tried in self.early], False)
        if self.late is not None:
            late = [
                [lie(tried, on_time(tried), delay) for tried in attempts]
                for delay, attempts in self.late.items()
            ]
            found.add_late(late, exhaustive and self.exhaustive_late and len(late) == self.behind)

    def curve(self) -> Iterator[CurvePoint]:
        """The worker's gain when it bids on one task alone."""
        task, offer = self.task_for_curve()
        for report in reports_for_curve(self.costs[task], offer):
            gain = self.play({task: report}).earned - self.truthful.earned
            yield CurvePoint(self.row, self.costs[task], offer, report, gain)


def spread_delays(behind: int, next_in_line: int, spread: int) -> set[int]:
    """The first few places, and others spread to the end of the line."""
    evenly = np.linspace(1, behind, min(behind, spread)).round().astype(np.int64).tolist()
    return {*evenly, *range(1, min(next_in_line, behind) + 1)}
