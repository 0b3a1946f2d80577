"""Cutting spans into batches, and seeing them through a pool whatever happens to it."""

import contextlib
import math
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from functools import cache, partial
from typing import NamedTuple

from market_sim.core.errors import InputError, RunError, notices
from market_sim.core.limits import MARKET_BYTES
from market_sim.sweeps.batch import Batch, lost
from market_sim.sweeps.cluster import Cluster
from market_sim.sweeps.forecast import Forecast
from market_sim.sweeps.job import Job, Span
from market_sim.sweeps.pools import CannotTravel, Inline, Pool, Processes, may_start_processes

# Runs done, runs in all, and the share of the time spent. A share of 0 says that work starts now.
Progress = Callable[[int, int, float], None]

BATCH_SECONDS = 0.7
BATCH_ROWS = 20_000
REPAYS_SECONDS = 4  # work left from which starting processes pays
MOST_DEATHS = 5
MOST_JOBS = 1024


class _Flight(NamedTuple):
    """A batch that a pool is computing."""

    spans: list[Span]
    alone: bool  # nothing else runs beside it, so a death can be blamed on it


def _first_pool(job: Job, jobs: int | None, dask: str | None) -> Pool:
    usable_jobs = isinstance(jobs, int) and 1 <= jobs <= MOST_JOBS and not dask
    if jobs is not None and not usable_jobs:
        raise InputError(f"jobs must be from 1 to {MOST_JOBS}, and not given with a Dask address")
    if dask is not None:
        return Cluster(job, dask)
    if jobs is not None and jobs > 1:
        if may_start_processes():
            return Processes(job, jobs)
        notices.warning("This is a worker of a pool, and may start no processes: using 1 job.")
    return Inline(job)


def _smaller_pieces(span: Span) -> list[Span]:
    """The span cut by replications, or else by points. One replication of one point has none."""
    points, start, stop, _ = span
    if stop - start > 1:
        size = math.ceil((stop - start) / 16)
        return [
            span._replace(start=at, stop=min(at + size, stop)) for at in range(start, stop, size)
        ]
    if len(points) > 1:
        return [span._replace(points=(point,)) for point in reversed(points)]
    return []


def _runs_in_a_replication(job: Job, points: tuple[int, ...], without: frozenset[str]) -> int:
    return sum(label not in without for at in points for label in job.points[at].labels)


class Scheduler:
    """Results never depend on how batches are cut, so their size follows the measured pace."""

    def __init__(
        self, job: Job, jobs: int | None, dask: str | None, progress: Progress | None
    ) -> None:
        self.job = job
        self.progress = progress
        self.pool = _first_pool(job, jobs, dask)
        self.chooses_pool = jobs is None and dask is None
        self.may_grow = self.chooses_pool and may_start_processes()
        self.forecast = Forecast(job)
        self.runs = cache(partial(_runs_in_a_replication, job))
        self.deaths = self.runs_done = self.runs_total = 0
        self.queue: deque[Span] = deque()
        self.flying: dict[Future[Batch], _Flight] = {}
        # Spans whose process died. They run alone, in ever smaller pieces, to find the cause.
        self.suspects: deque[Span] = deque()

    def run(self, spans: list[Span], save: Callable[[Batch], None]) -> None:
        pieces = [piece for span in spans for piece in self._divide(span)]
        self.forecast.add(pieces)
        self.queue.extend(self.forecast.samples_first(pieces))
        self.runs_total += self._runs(spans)
        self._report_progress()
        while self.queue or self.suspects or self.flying:
            self._grow()
            self._launch()
            # With nothing in flight a cluster has no workers yet, and this is only a pause.
            awaited = list(self.flying) or [Future()]
            for future in wait(awaited, timeout=0.5, return_when=FIRST_COMPLETED).done:
                if future in self.flying:  # unless its pool has just been given up
                    self._land(future, save)

    def _launch(self) -> None:
        width = self.pool.width()
        if self.suspects and not self.flying:
            self._submit(_Flight([self.suspects.popleft()], alone=True))
        seeking_cause = self.suspects or any(flight.alone for flight in self.flying.values())
        while self.queue and len(self.flying) < width and not seeking_cause:
            self._submit(_Flight(self._cut(width), alone=False))

    def _submit(self, flight: _Flight) -> None:
        self.flying[self.pool.submit(flight.spans)] = flight

    def _land(self, future: Future[Batch], save: Callable[[Batch], None]) -> None:
        flight = self.flying.pop(future)
        try:
            batch = self._result(future) or self._after_death(flight)
        except CannotTravel:
            if not self.chooses_pool:
                raise
            self._shrink()
            self.queue.extend(flight.spans)
            return
        if batch is None:
            return
        save(batch)
        if self.deaths == MOST_DEATHS:
            raise RunError(f"{MOST_DEATHS} replications each ended their worker process; giving up")
        self.queue.extendleft(reversed(batch.left_over))
        self.forecast.record(batch.timings)
        self.runs_done += batch.tables["runs"].height
        self._report_progress()

    def _report_progress(self) -> None:
        if self.progress:
            self.progress(self.runs_done, self.runs_total, self.forecast.share_done())

    def _result(self, future: Future[Batch]) -> Batch | None:
        """The batch, or None if its process died."""
        try:
            return future.result()
        except RunError:
            raise
        except Exception as error:
            if self.pool.died(error):
                return None
            raise RunError(f"a batch was lost: {type(error).__name__}: {error}") from None

    def _after_death(self, flight: _Flight) -> Batch | None:
        """Narrow the search for the cause. Once it is found, return its failed rows."""
        if not flight.alone:
            for span in flight.spans:
                self.suspects.extend(_smaller_pieces(span) or [span])
            return None
        (span,) = flight.spans
        if pieces := _smaller_pieces(span):
            self.suspects.extendleft(reversed(pieces))
            return None
        self.deaths += 1
        return lost(self.job, span, "The worker process died in this replication.")

    def _grow(self) -> None:
        """Move to all the cores once the work left would repay starting them."""
        if not self.may_grow or self.forecast.seconds_left() <= REPAYS_SECONDS:
            return
        import loky

        self.may_grow = False
        memory = max(point.size.memory for point in self.job.points)
        markets_that_fit = int(MARKET_BYTES // max(memory, 1))
        replications_left = sum(span.stop - span.start for span in self.queue)
        jobs = min(loky.cpu_count(), markets_that_fit, replications_left)
        if jobs > 1:
            with contextlib.suppress(CannotTravel):
                self.pool = Processes(self.job, jobs)

    def _shrink(self) -> None:
        """Go back to this process, where a plug-in that cannot travel still runs."""
        self.pool.close()
        self.pool = Inline(self.job)
        self.queue.extend(span for flight in self.flying.values() for span in flight.spans)
        self.flying.clear()

    def _divide(self, span: Span) -> list[Span]:
        """Split the points of a lone, long replication, though each part then draws it again."""
        shared, whole = self.job.seconds(span.points[:1]), self.job.seconds(span.points)
        parts = int(whole / max(REPAYS_SECONDS, 10 * shared))
        if span.stop - span.start > 1 or parts < 2:
            return [span]
        size = math.ceil(len(span.points) / parts)
        starts = range(0, len(span.points), size)
        return [span._replace(points=span.points[at : at + size]) for at in starts]

    def _cut(self, width: int) -> list[Span]:
        """The next batch: short enough to lose, and to share among all processes.

        Long spans take turns, so that the forecast soon knows each of them well.
        """
        seconds_left = BATCH_SECONDS
        if width > 1:
            seconds_left = min(seconds_left, self.forecast.seconds_left() / width)
        rows_left = BATCH_ROWS
        batch: list[Span] = []
        while self.queue:
            points, start, stop, without = self.queue[0]
            seconds_each = self.forecast.seconds(points)
            room = min(seconds_left / seconds_each, rows_left / self.runs(points, without))
            fitting = int(min(stop - start, room))
            if fitting < 1 and batch:
                break
            taken = Span(points, start, start + max(fitting, 1), without)
            batch.append(taken)
            seconds_left -= seconds_each * (taken.stop - start)
            rows_left -= self._runs([taken])
            self.queue.popleft()
            if taken.stop < stop:
                self.queue.append(Span(points, taken.stop, stop, without))
                break
        return batch

    def _runs(self, spans: Iterable[Span]) -> int:
        return sum(
            self.runs(span.points, span.without) * (span.stop - span.start) for span in spans
        )
