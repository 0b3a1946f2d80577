"""What an audit of one policy finds."""

from dataclasses import dataclass, field
from operator import attrgetter
from typing import NamedTuple

from market_sim.engine.ledger import Decision, Hire
from market_sim.engine.offers import TaskBids
from market_sim.studies.audit.lies import Grid

DEVIATIONS = ("bids", "hide", "delay")  # and "leave", where workers have patience


class Claim(NamedTuple):
    """What a worker who waits tells the requester on arriving. None stands for the truth."""

    bids: TaskBids | None = None
    stay: float | None = None


class Attempt(NamedTuple):
    """What a worker reported in each of its turns so far, and what came of it."""

    decisions: tuple[Decision, ...] = ()
    earned: int = 0  # payments less true costs, in millionths
    hides: bool = False
    misbids: bool = False
    claim: Claim = Claim()  # where workers wait; it then takes the place of `reports`

    @property
    def reports(self) -> list[TaskBids | None]:
        """None stands for the truth."""
        return [None if turn.bids == turn.costs else turn.bids for turn in self.decisions]

    @property
    def hires(self) -> list[Hire]:
        return [decision.hire for decision in self.decisions if decision.hire]

    def then(self, decision: Decision) -> "Attempt":
        costs, bids, hire = decision.costs, decision.bids, decision.hire
        return Attempt(
            (*self.decisions, decision),
            self.earned + (hire.payment - hire.cost if hire else 0),
            self.hides or len(bids) < len(costs),
            self.misbids or not bids.items() <= costs.items(),
        )


class Lie(NamedTuple):
    """A misreport, beside the best that the worker could do without that kind of lie."""

    row: int
    costs: TaskBids  # on the tasks open at its true arrival
    truthful: Attempt
    without: Attempt  # the truth, or else the best reports on time that lack this kind of lie
    attempt: Attempt
    delay: int = 0

    @property
    def gain(self) -> int:
        return self.attempt.earned - self.without.earned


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
            self.could_pay |= lie.attempt.earned > 0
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
