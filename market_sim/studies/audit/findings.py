"""What an audit of one policy finds, and the workers that it samples."""

from dataclasses import dataclass, field
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from market_sim.core.errors import RunError
from market_sim.engine.offers import TaskBids
from market_sim.studies.audit.lies import Grid
from market_sim.studies.audit.search import Plan

DEVIATIONS = ("bids", "hide", "delay")  # and "leave", where workers have patience


def not_repeatable() -> RunError:
    return RunError(
        "two copies of it answered the same worker differently, so no gain can be "
        "measured; use state.rng for randomness, and keep state on self"
    )


class Lie(NamedTuple):
    """A misreport, beside the best that the worker could do without that kind of lie."""

    row: int
    costs: TaskBids  # on the tasks open at its true arrival
    truthful: Plan
    without: Plan  # the truth, or else the best reports on time that lack this kind of lie
    plan: Plan
    delay: int = 0

    @property
    def gain(self) -> int:
        return self.plan.earned - self.without.earned


@dataclass
class Tried:
    """The lies of one kind."""

    count: int = 0
    profitable: int = 0
    could_pay: bool = False  # whether any earned anything; if not, no gain could have been found
    best: Lie | None = None
    workers: int = 0
    exhaustive: bool = True

    def add(self, lies: list[Lie], exhaustive: bool) -> None:
        """Take in one worker's lies."""
        self.workers += 1
        self.exhaustive &= exhaustive
        self.count += len(lies)
        for lie in lies:
            self.could_pay |= lie.plan.earned > 0
            if lie.gain > 0:
                self.profitable += 1
                if self.best is None or lie.gain > self.best.gain:
                    self.best = lie


class CurvePoint(NamedTuple):
    row: int
    cost: int
    offer: int
    report: int
    gain: int


@dataclass
class Examination:
    grid: Grid
    tried: dict[str, Tried] = field(default_factory=lambda: {d: Tried() for d in DEVIATIONS})
    underpaid: int = 0  # hires of truthful workers below their cost
    curve: list[CurvePoint] = field(default_factory=list)  # one worker's bids on its cheapest task
    by_delay: list[Lie] = field(default_factory=list)  # the best late comer's best at each delay

    def add_late(self, by_delay: list[list[Lie]], exhaustive: bool) -> None:
        """Take in one worker's lies, with a list for each delay."""
        tried = self.tried["delay"]
        best_before = tried.best
        tried.add([lie for lies in by_delay for lie in lies], exhaustive)
        if tried.best is not best_before:
            self.by_delay = [max(lies, key=attrgetter("gain")) for lies in by_delay]


def sample_workers(
    rng: np.random.Generator, hired: list[int], workers: int, size: int
) -> list[int]:
    """Where few are hired a plain sample would miss them, so they make up half of it."""
    from_hired = rng.permutation(hired)[: (size + 1) // 2].tolist()
    from_all = rng.permutation(workers)[:size].tolist()
    return list(dict.fromkeys([*from_hired, *from_all]))[:size]
