"""Counting the markets in which a policy reaches the target, with as few runs as will tell."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from market_sim.scenario.scenario import Point
from market_sim.studies.plan.chances import Count
from market_sim.studies.study import failures_in
from market_sim.sweeps.batch import FAILED
from market_sim.sweeps.store import Range
from market_sim.sweeps.targets import VERDICT_COLUMNS, Verdict, ignores_budget
from market_sim.sweeps.trials import Trials

MOST_STRETCHES = 256  # of markets to play at one budget; more are quicker played as one


class Ask(NamedTuple):
    """Replications `start` to `stop - 1` of one case, at one budget."""

    case: int
    budget: int
    start: int
    stop: int


def points_at(cases: Sequence[Point], grids: Sequence[list[int]]) -> dict[tuple[int, int], Point]:
    """A job's points, by case and budget. A case is a market with one policy."""
    return {
        (number, budget): replace(case, budget=budget)
        for number, (case, grid) in enumerate(zip(cases, grids, strict=True))
        for budget in grid
    }


class Counter:
    """Where a policy ignores its budget, one run at the largest settles most of the others."""

    def __init__(self, trials: Trials, points: Iterable[tuple[int, int]]) -> None:
        self.trials = trials
        self.keys = list(points)  # the case and the budget of each of the job's points
        self.point_of = {key: point for point, key in enumerate(self.keys)}
        self.largest = {case: point for point, (case, _) in enumerate(self.keys)}
        self.unlimited: dict[int, dict[int, Verdict]] = defaultdict(dict)  # by case, replication
        self.failures: dict[int, dict[str, str]] = {}  # the first of each case

    def counts(self, asks: list[Ask]) -> list[Count]:
        """One for each. Those of a case that has failed mean nothing."""
        self._play_unlimited([ask for ask in asks if self._ignores_budget(ask.case)])
        successes, to_play = [], []
        for ask in asks:
            inferred, stretches = self._infer(ask)
            successes.append(inferred)
            point = self.point_of[ask.case, ask.budget]
            to_play += [Range(point, start, stop) for start, stop in stretches]
        played = dict(self._play(to_play).group_by("point").agg(pl.sum("reached")).rows())
        return [
            Count(ask.stop - ask.start, known + played.get(self.point_of[ask.case, ask.budget], 0))
            for ask, known in zip(asks, successes, strict=True)
        ]

    def _ignores_budget(self, case: int) -> bool:
        point = self.trials.job.points[self.largest[case]]
        return ignores_budget(point, point.policies[0])

    def _play_unlimited(self, asks: list[Ask]) -> None:
        wanted: dict[int, set[int]] = defaultdict(set)
        for ask in asks:
            wanted[ask.case].update(range(ask.start, ask.stop))
        ranges = [
            Range(self.largest[case], start, stop)
            for case, replications in wanted.items()
            for start, stop in _stretches(np.array(sorted(replications - {*self.unlimited[case]})))
        ]
        runs = self._play(ranges).select("point", "replication", *VERDICT_COLUMNS)
        for point, replication, *verdict in runs.iter_rows():
            case, _ = self.keys[point]
            self.unlimited[case][replication] = Verdict(*verdict)

    def _infer(self, ask: Ask) -> tuple[int, list[tuple[int, int]]]:
        """The successes that need no run, and the stretches of replications that do."""
        if ask.case in self.failures:
            return 0, []
        everything = [(ask.start, ask.stop)]
        if not (verdicts := self.unlimited.get(ask.case)):
            return 0, everything
        rows = [verdicts[replication] for replication in range(ask.start, ask.stop)]
        reached, same_from, short_below = np.array(rows, np.int64).T
        is_same = ask.budget >= same_from
        in_doubt = _stretches(ask.start + np.flatnonzero(~is_same & (ask.budget >= short_below)))
        if len(in_doubt) > MOST_STRETCHES:
            return 0, everything
        return int(reached[is_same].sum()), in_doubt

    def _play(self, ranges: list[Range]) -> pl.DataFrame:
        """The rows of the runs that did not fail."""
        if not ranges:
            return pl.DataFrame(schema={"point": int, "replication": int} | VERDICT_COLUMNS)
        runs = self.trials.runs(ranges)
        for (point,), failed in runs.filter(FAILED).partition_by("point", as_dict=True).items():
            case, _ = self.keys[point]
            self.failures.setdefault(case, failures_in(failed)[0])
        return runs.filter(~FAILED)


def _stretches(numbers: NDArray[np.int64]) -> list[tuple[int, int]]:
    """Rising numbers as unbroken ranges, each a start and a stop."""
    parts = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    return [(int(part[0]), int(part[-1]) + 1) for part in parts if len(part)]
