"""How long the rest of a job will take, from the times of what is done.

Each point is timed. Large and small markets are all begun early and then take turns, so the
estimate settles within about a minute. With a `precision`, it covers only the replications that are
known to be needed so far.
"""

import time
from collections.abc import Iterable, Sequence

import numpy as np

from market_sim.sweeps.batch import Timing
from market_sim.sweeps.job import Job, Span

SAMPLES = 32  # how many spans, of all sizes, are begun before the others


class Forecast:
    """The seconds that one process needs for a replication of each point.

    A job's own guesses can be out by a hundred times, and by different factors for small and large
    markets. So a point that has been timed goes by its own times, and any other by its guess,
    corrected as the nearest timed points in order of size need.
    """

    def __init__(self, job: Job) -> None:
        self.job = job
        count = len(job.points)
        self.guess = np.ones(count)
        self.expected = np.ones(count)
        self.by_size = np.arange(count)
        self.replications_left = np.zeros(count)
        self.replications_timed = np.zeros(count)
        self.seconds_timed = np.zeros(count)
        self.began = time.monotonic()
        self.working_since: float | None = None  # later, if processes had to start first

    def add(self, spans: Iterable[Span]) -> None:
        """Count these as still to do."""
        for points, start, stop, _ in spans:
            self.guess[list(points)] = self.job.seconds(points) / len(points)
            self.replications_left[list(points)] += stop - start
        self.by_size = np.argsort(self.guess, kind="stable")
        self._revise()

    def record(self, timings: Iterable[Timing]) -> None:
        """Count these as done."""
        for (points, start, stop, _), seconds in timings:
            self.replications_left[list(points)] -= stop - start
            if seconds:
                self.replications_timed[list(points)] += stop - start
                self.seconds_timed[list(points)] += seconds / len(points)
        if self.working_since is None and self.seconds_timed.any():
            self.working_since = time.monotonic() - float(self.seconds_timed.sum())
        self._revise()

    def seconds(self, points: tuple[int, ...]) -> float:
        """For one replication of these points."""
        return float(self.expected[list(points)].sum())

    def seconds_left(self) -> float:
        return float((self.expected * self.replications_left).sum())

    def share_done(self) -> float:
        """The share of the time on the clock that has passed, however many processes work."""
        if self.working_since is None:
            return 0.0
        now = time.monotonic()
        processes = float(self.seconds_timed.sum()) / (now - self.working_since)
        passed, to_come = now - self.began, self.seconds_left() / processes
        return passed / (passed + to_come) if to_come else 1.0

    def samples_first(self, spans: Sequence[Span]) -> list[Span]:
        """The spans, led by some that range from the largest markets down to the smallest."""
        ranked = sorted(spans, key=lambda span: self.guess[span.points[0]], reverse=True)
        places = np.linspace(0, len(ranked) - 1, min(SAMPLES, len(ranked))).round()
        samples = [ranked[int(place)] for place in places]
        return list(dict.fromkeys([*samples, *spans]))

    def _revise(self) -> None:
        ranks = np.flatnonzero(self.replications_timed[self.by_size])
        if not len(ranks):
            self.expected = self.guess.copy()
            return
        timed = self.by_size[ranks]
        corrections = self.seconds_timed[timed] / self.replications_timed[timed] / self.guess[timed]
        between = np.interp(np.arange(len(self.guess)), ranks, corrections)
        self.expected[self.by_size] = self.guess[self.by_size] * between
