"""The lies of a worker who does not wait, and may report anew at each of its turns."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import repeat

import numpy as np

from market_sim.engine.offers import TaskBids
from market_sim.market.market import Market
from market_sim.studies.audit.findings import Attempt, Examination
from market_sim.studies.audit.lies import Grid, Turn
from market_sim.studies.audit.search import SEARCHED_TURNS, Branch, search
from market_sim.studies.audit.suspect import Place, Suspect, earnings, spread_delays

# A tiny market is worth searching to the end, with up to this many reports for all its workers.
TINY_WORKERS, TINY_TASKS, TINY_TRIALS = 10, 4, 400_000
FEWEST_SEARCHES = 4  # among which those are shared, so that one worker cannot take minutes
TRIALS_A_TURN = 200  # in any other market, for a worker on time
DELAYS = 200  # places tried for each worker
DELAY_STEPS = 400_000  # arrivals replayed for all delays together


class TurnsSuspect(Suspect):
    def __init__(self, place: Place, grid: Grid, effort: float) -> None:
        self.start = Branch(place.run.requester, place.worker, grid)
        self.costs = self.start.turn.costs
        super().__init__(place, grid, effort)

    @staticmethod
    def most_late_comers(appointments: int) -> int:
        return max(10, DELAY_STEPS // max(appointments, 1))

    @staticmethod
    def delays(behind: int) -> set[int]:
        return spread_delays(behind, DELAYS // 10 - 1, DELAYS)

    @staticmethod
    def effort(market: Market, liars: int, delays: int) -> float:
        """Reports for each worker at each place in line, beyond the least that is always tried."""
        most_tasks = 1 if market.flat else np.diff(market.bids.starts).max(initial=0)
        is_tiny = market.n_workers <= TINY_WORKERS and most_tasks <= TINY_TASKS
        return TINY_TRIALS / max(liars + delays, FEWEST_SEARCHES) if is_tiny else 0

    def play(self, bids: TaskBids | None) -> Attempt:
        return replace(self.start).following(repeat(bids))

    def try_on_time(self) -> None:
        trials = self.trials or TRIALS_A_TURN * min(self.start.turns_left, SEARCHED_TURNS)
        attempts, self.exhaustive_on_time = search(self.start, trials, thorough=True)
        self.on_time += attempts

    def try_late(self, places: Iterable[Place]) -> None:
        """For a plug-in, the most promising place and the last get a wider search."""
        self.late, self.exhaustive_late = {}, True
        best, last, most = {}, {}, -1
        for run, worker, delay in places:
            last = {delay: Branch(run.requester.fork(), worker, self.grid)}
            self.late[delay], exhaustive = search(last[delay], self.trials, thorough=False)
            self.exhaustive_late &= exhaustive
            if (earned := max(map(earnings, self.late[delay]))) > most:
                best, most = last, earned
        if self.grid.fine and not self.exhaustive_late:
            for delay, start in (best | last).items():
                self.late[delay] = search(start, self.trials, thorough=True).attempts
        # A search that is not exhaustive must not credit to a delay what its bids do alone.
        if late := [tried for attempts in self.late.values() for tried in attempts]:
            self.on_time.append(self.start.following(max(late, key=earnings).reports))

    def judge(self, found: Examination) -> None:
        """Hiding gets no credit for what bids that are too high would do as well."""
        best = max(self.on_time, key=earnings)
        if best.hides:
            priced_out = [
                Turn(turn.costs, turn.offers, self.grid).priced_out() | turn.bids
                for turn in best.decisions
            ]
            self.on_time.append(self.start.following(priced_out))
        super().judge(found)

    def merit(self) -> tuple[int, int]:
        gain, earned = super().merit()
        return gain, 0 if gain else earned

    def task_for_curve(self) -> tuple[int, int]:
        task, cost = next(iter(self.costs.items()))
        return task, self.start.turn.offers.shown({task: cost})
