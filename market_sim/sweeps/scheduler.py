"""Cutting spans into batches, and seeing them through a pool whatever happens to it."""

import contextlib
import math
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from functools import cache
from typing import NamedTuple

from market_sim.core.errors import RunError
from market_sim.core.limits import MARKET_BYTES
from market_sim.sweeps.batch import Batch, lost
from market_sim.sweeps.cluster import Cluster
from market_sim.sweeps.job import Job, Span
from market_sim.sweeps.pools import Inline, Pool, Processes

Progress = Callable[[int, int, float], None]  # runs done, runs in all, share of the work done

BATCH_SECONDS = 0.7
BATCH_ROWS = 20_000
REPAYS_SECONDS = 4  # work left from which starting processes pays
MOST_DEATHS = 5


class _Flight(NamedTuple):
    """A batch that a pool is computing."""

    spans: list[Span]
    alone: bool  # nothing else runs beside it, so a death can be blamed on it


def _first_pool(job: Job, jobs: int | None, dask: str | None) -> Pool:
    if dask is not None:
        return Cluster(job, dask)
    if jobs is not None and jobs > 1:
        return Processes(job, jobs)
    return Inline(job)


def _smaller_pieces(span: Span) -> list[Span]:
    """The span cut by replications, or else by points. One replication of one point has none."""
    points, start, stop = span
    if stop - start > 1:
        size = math.ceil((stop - start) / 16)
        return [Span(points, at, min(at + size, stop)) for at in range(start, stop, size)]
    if len(points) > 1:
        return [Span((point,), start, stop) for point in reversed(points)]
    return []


class Scheduler:
    """Results never depend on how batches are cut, so their size follows the measured pace."""

    def __init__(
        self, job: Job, jobs: int | None, dask: str | None, progress: Progress | None
    ) -> None:
        self.job = job
        self.progress = progress
        self.pool = _first_pool(job, jobs, dask)
        self.may_grow = jobs is None and dask is None
        # The estimated seconds, and the runs, in one replication of some points.
        self.seconds = cache(job.seconds)
        self.runs = cache(lambda points: sum(len(job.points[at].policies) for at in points))
        self.pace = 1.0  # real seconds to an estimated one
        self.deaths = self.runs_done = self.runs_total = 0
        self.work_done = self.work_total = 0.0  # in estimated seconds
        self.queue: deque[Span] = deque()
        self.flying: dict[Future[Batch], _Flight] = {}
        # Spans whose process died. They run alone, in ever smaller pieces, to find the cause.
        self.suspects: deque[Span] = deque()

    def run(self, spans: list[Span], save: Callable[[Batch], None]) -> None:
        self.queue.extend(piece for span in spans for piece in self._divide(span))
        self.runs_total += self._runs(spans)
        self.work_total += self._work(self.queue)
        while self.queue or self.suspects or self.flying:
            self._grow()
            self._launch()
            # With nothing in flight a cluster has no workers yet, and this is only a pause.
            awaited = list(self.flying) or [Future()]
            for future in wait(awaited, timeout=0.5, return_when=FIRST_COMPLETED).done:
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
        batch = self._result(future) or self._after_death(flight)
        if batch is None:
            return
        save(batch)
        if self.deaths == MOST_DEATHS:
            raise RunError(f"{MOST_DEATHS} replications each ended their worker process; giving up")
        self.queue.extendleft(reversed(batch.left_over))
        work = self._work(flight.spans) - self._work(batch.left_over)
        if batch.seconds:
            self.pace = batch.seconds / work
        self.work_done += work
        self.runs_done += batch.tables["runs"].height
        if self.progress:
            self.progress(self.runs_done, self.runs_total, min(self.work_done / self.work_total, 1))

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
            self.suspects.extend(flight.spans)
            return None
        (span,) = flight.spans
        if pieces := _smaller_pieces(span):
            self.suspects.extendleft(reversed(pieces))
            return None
        self.deaths += 1
        return lost(self.job, span, "The worker process died in this replication.")

    def _grow(self) -> None:
        """Move to all the cores once the work left would repay starting them."""
        seconds_left = (self.work_total - self.work_done) * self.pace
        if not self.may_grow or seconds_left <= REPAYS_SECONDS:
            return
        import loky

        self.may_grow = False
        memory = max(point.size.memory for point in self.job.points)
        markets_that_fit = int(MARKET_BYTES // max(memory, 1))
        replications_left = sum(span.stop - span.start for span in self.queue)
        jobs = min(loky.cpu_count(), markets_that_fit, replications_left)
        if jobs > 1:
            with contextlib.suppress(RunError):  # a plug-in that cannot travel still runs here
                self.pool = Processes(self.job, jobs)

    def _divide(self, span: Span) -> list[Span]:
        """Split the points of a lone, long replication, though each part then draws it again."""
        shared, whole = self.seconds(span.points[:1]), self.seconds(span.points)
        parts = int(whole / max(REPAYS_SECONDS, 10 * shared))
        if span.stop - span.start > 1 or parts < 2:
            return [span]
        size = math.ceil(len(span.points) / parts)
        starts = range(0, len(span.points), size)
        return [span._replace(points=span.points[at : at + size]) for at in starts]

    def _cut(self, width: int) -> list[Span]:
        """The next batch: short enough to lose, and to share among all processes."""
        work_left = BATCH_SECONDS / self.pace
        if width > 1:
            work_left = min(work_left, (self.work_total - self.work_done) / width)
        rows_left = BATCH_ROWS
        batch: list[Span] = []
        while self.queue:
            points, start, stop = self.queue[0]
            room = min(work_left / self.seconds(points), rows_left / self.runs(points))
            fitting = int(min(stop - start, room))
            if fitting < 1 and batch:
                break
            taken = Span(points, start, start + max(fitting, 1))
            batch.append(taken)
            work_left -= self._work([taken])
            rows_left -= self._runs([taken])
            self.queue.popleft()
            if taken.stop < stop:
                self.queue.appendleft(Span(points, taken.stop, stop))
        return batch

    def _work(self, spans: Iterable[Span]) -> float:
        return sum(self.seconds(points) * (stop - start) for points, start, stop in spans)

    def _runs(self, spans: Iterable[Span]) -> int:
        return sum(self.runs(points) * (stop - start) for points, start, stop in spans)
