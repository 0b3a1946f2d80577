"""The search for one worker's best reports, turn by turn, on copies of the real requester.

Each report leads to a branch. Branches that leave the requester in the same state are merged, so
that in a small market every combination can be followed to its end. Where there are too many,
those that promise the most are followed.
"""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from market_sim.engine.ledger import Decision
from market_sim.engine.offers import TaskBids, in_order
from market_sim.engine.requester import Requester
from market_sim.engine.strategies import Scripted, Truthful
from market_sim.engine.worker import Worker
from market_sim.studies.audit.findings import Attempt
from market_sim.studies.audit.lies import Grid, Turn

SEARCHED_TURNS = 8  # after these, a worker either tells the truth or asks the whole offer
LOOK_AHEAD = 3  # turns by which a branch's promise is judged
FEWEST_BRANCHES = 3  # that are followed however few trials are left
VARIED_BRANCHES = 8  # the most that are given the varied reports
VARIED_REPORTS = 300  # about how many of those a turn has

_TRUTHFUL = Truthful()


@dataclass
class Branch:
    """A worker part of the way through its turns, before a requester that is never changed."""

    requester: Requester
    worker: Worker
    grid: Grid
    attempt: Attempt = Attempt()  # noqa: RUF009 (it is immutable)
    on_grid: bool = True  # whether reports from the grid alone lead here

    @property
    def turns_left(self) -> int:
        return self.worker.capacity - len(self.attempt.decisions)

    def after(self, report: TaskBids | None, on_grid: bool = False) -> "Branch":
        """The branch after one more turn, with this report or else the truth."""
        strategy = _TRUTHFUL if report is None else Scripted(bids=report)
        requester, decisions = self.requester.fork(), list[Decision]()
        requester.witness = lambda _, decision: decisions.append(decision)
        requester.decide(replace(self.worker, strategy=strategy, turn=len(self.attempt.decisions)))
        attempt = self.attempt.then(decisions[0])
        return Branch(requester, self.worker, self.grid, attempt, self.on_grid and on_grid)

    @cached_property
    def truthful(self) -> "Branch":
        return self.after(None, on_grid=True)

    @cached_property
    def turn(self) -> Turn:
        decision = self.truthful.attempt.decisions[-1]
        return Turn(decision.costs, decision.offers, self.grid)

    def is_over(self) -> bool:
        return self.turns_left == 0 or not self.turn.costs

    def following(self, reports: Iterable[TaskBids | None]) -> Attempt:
        """The whole attempt, with these reports and then the truth."""
        branch, waiting = self, iter(reports)
        while not branch.is_over():
            report = next(waiting, None)
            branch = branch.truthful if report is None else branch.after(report)
        return branch.attempt

    def asking(self, turns: int) -> Attempt:
        """The attempt after asking the whole offer, for up to this many more turns."""
        branch = self
        for _ in range(turns):
            if branch.is_over():
                break
            report = branch.turn.asking()
            branch = branch.truthful if report is None else branch.after(report)
        return branch.attempt

    def state(self) -> Hashable:
        """Equal for branches that have the same future, and have told the same kinds of lie."""
        taken = frozenset(hire.task for hire in self.attempt.hires)
        return self.attempt.hides, self.attempt.misbids, taken, self.requester.memory()


class Found(NamedTuple):
    attempts: list[Attempt]  # each to the worker's last turn
    exhaustive: bool  # whether every combination of bids from the grid is covered


def search(start: Branch, trials: float, thorough: bool) -> Found:
    """Try about this many reports. If `thorough`, the varied ones are tried however many."""
    searched_turns = min(start.turns_left, SEARCHED_TURNS)
    branches, attempts = [start], []
    exhaustive = True
    for turn in range(searched_turns):
        attempts += [branch.attempt for branch in branches if branch.is_over()]
        this_round = _Round(trials / (searched_turns - turn), thorough)
        children = this_round.expand([branch for branch in branches if not branch.is_over()])
        if turn + 1 == start.turns_left:
            attempts += [child.attempt for child in children]
            branches = []
        else:
            branches = _merged(children)
        trials -= this_round.tried
        exhaustive &= this_round.exhaustive
    attempts += [branch.attempt for branch in branches if branch.is_over()]
    if unfinished := [branch for branch in branches if not branch.is_over()]:
        exhaustive = False
        for branch in _ranked(unfinished)[:FEWEST_BRANCHES]:
            attempts += [branch.following([]), branch.asking(branch.turns_left)]
    return Found(attempts, exhaustive)


@dataclass
class _Round:
    """One turn of the search."""

    trials: float
    thorough: bool
    tried: int = 0
    exhaustive: bool = True

    def expand(self, branches: list[Branch]) -> Iterator[Branch]:
        best_rank = min(1, len(branches) - 1)  # the truthful branch stands before it
        for rank, branch in enumerate(_ranked(branches)):
            if self.tried >= self.trials and rank >= FEWEST_BRANCHES:
                self.exhaustive &= not branch.on_grid
                continue
            # The plainest lies come first, so that one of them is shown where several gain alike.
            turn, reports = branch.turn, _Reports(branch.turn.costs)
            reports.add(turn.obvious(more_turns=branch.turns_left > 1))
            can_vary = rank < VARIED_BRANCHES and self._affords(VARIED_REPORTS)
            if can_vary or (self.thorough and rank == best_rank):
                reports.add(turn.varied())
            if branch.on_grid and self.trials > 0 and self._affords(turn.count_combinations()):
                reports.add(turn.combinations(), on_grid=True)
            elif branch.on_grid:
                self.exhaustive = False
            self.tried += 1 + len(reports.found)
            yield branch.truthful
            for report, on_grid in reports.found.items():
                yield branch.after(dict(report), on_grid)

    def _affords(self, trials: float) -> bool:
        return self.tried + trials <= self.trials


class _Reports:
    """Distinct lies, each with whether it is on the grid."""

    def __init__(self, costs: TaskBids) -> None:
        self.costs = costs
        self.found: dict[tuple[tuple[int, int], ...], bool] = {}

    def add(self, reports: Iterable[TaskBids], on_grid: bool = False) -> None:
        for report in reports:
            if report != self.costs:
                key = tuple(in_order(report).items())
                self.found[key] = on_grid or self.found.get(key, False)


def _ranked(branches: list[Branch]) -> list[Branch]:
    """The truthful branch, and then the others by what asking the whole offer would earn."""
    if len(branches) == 1:
        return branches

    def order(branch: Branch) -> tuple[bool, int, bool]:
        attempt = branch.attempt
        return attempt.hides or attempt.misbids, -branch.asking(LOOK_AHEAD).earned, attempt.hides

    return sorted(branches, key=order)


def _merged(branches: Iterable[Branch]) -> list[Branch]:
    """Of the branches with the same future, the one that has earned the most."""
    best: dict[Hashable, Branch] = {}
    for branch in branches:
        state = branch.state()
        rival = best.setdefault(state, branch)
        if branch.attempt.earned > rival.attempt.earned:
            best[state] = branch
        best[state].on_grid = branch.on_grid or rival.on_grid
    return list(best.values())
