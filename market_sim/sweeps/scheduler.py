"""Cutting spans into batches, and seeing them through a pool whatever happens to it."""

import math
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from functools import cache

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


class Scheduler:
    """Results never depend on how batches are cut, so their size follows the measured pace."""

    def __init__(
        self, job: Job, jobs: int | None, dask: str | None, progress: Progress | None
    ) -> None:
        self.job, self.progress = job, progress
        self.may_grow = jobs is None and dask is None
        self.pool: Pool
        if dask is not None:
            self.pool = Cluster(job, dask)
        else:
            self.pool = Processes(job, jobs) if jobs and jobs > 1 else Inline(job)
        self.seconds = cache(job.seconds)
        self.runs = cache(lambda points: sum(len(job.points[i].policies) for i in points))
        self.pace = 1.0  # real seconds to an estimated one
        self.deaths = self.runs_done = self.runs_total = 0
        self.work_done = self.work_total = 0.0
        self.queue: deque[Span] = deque()
        # Spans whose process died. They run alone, in ever smaller pieces, to find the cause.
        self.suspects: deque[Span] = deque()

    def run(self, spans: list[Span], save: Callable[[Batch], None]) -> None:
        self.queue.extend(piece for span in spans for piece in self._divide(span))
        self.runs_total += self._runs(spans)
        self.work_total += self._work(list(self.queue))
        flying: dict[Future[Batch], list[Span]] = {}
        suspect = None
        while self.queue or self.suspects or flying:
            self._grow()
            width = self.pool.width()
            if self.suspects and not flying:
                alone = [self.suspects.popleft()]
                suspect = self.pool.submit(alone)
                flying[suspect] = alone
            while (
                self.queue and len(flying) < width and not self.suspects and suspect not in flying
            ):
                batch = self._cut(width)
                flying[self.pool.submit(batch)] = batch
            for future in wait(flying or [Future()], 0.5, FIRST_COMPLETED).done:
                self._land(future, flying.pop(future), future is suspect, save)

    def _land(
        self, future: Future[Batch], spans: list[Span], alone: bool, save: Callable[[Batch], None]
    ) -> None:
        try:
            batch = future.result()
        except RunError:
            raise
        except Exception as error:
            if not self.pool.died(error):
                raise RunError(f"a batch was lost: {type(error).__name__}: {error}") from None
            points, start, stop = spans[0]
            if not alone:
                self.suspects.extend(spans)
                return
            if stop - start > 1:
                size = math.ceil((stop - start) / 16)
                pieces = [Span(points, at, min(at + size, stop)) for at in range(start, stop, size)]
                self.suspects.extendleft(reversed(pieces))
                return
            if len(points) > 1:
                self.suspects.extendleft(Span((point,), start, stop) for point in points)
                return
            batch = lost(self.job, spans[0], "The worker process died in this replication.")
            self.deaths += 1
        save(batch)
        if self.deaths == MOST_DEATHS:
            raise RunError(f"{MOST_DEATHS} replications each ended their worker process; giving up")
        self.queue.extendleft(reversed(batch.left_over))
        work = self._work(spans) - self._work(batch.left_over)
        if batch.seconds:
            self.pace = batch.seconds / work
        self.work_done += work
        self.runs_done += batch.tables["runs"].height
        if self.progress:
            self.progress(self.runs_done, self.runs_total, min(self.work_done / self.work_total, 1))

    def _grow(self) -> None:
        """Move to all the cores once the work left would repay starting them."""
        if self.may_grow and (self.work_total - self.work_done) * self.pace > REPAYS_SECONDS:
            import loky

            self.may_grow = False
            memory = max(point.size.memory for point in self.job.points)
            jobs = min(loky.cpu_count(), int(MARKET_BYTES // max(memory, 1)), self._pieces())
            if jobs > 1:
                try:
                    self.pool = Processes(self.job, jobs)
                except RunError:  # a plug-in that cannot travel still runs here
                    return

    def _pieces(self) -> int:
        return sum(span.stop - span.start for span in self.queue)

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
        share = (self.work_total - self.work_done) / width if width > 1 else math.inf
        work, rows = min(BATCH_SECONDS / self.pace, share), BATCH_ROWS
        batch: list[Span] = []
        while self.queue:
            points, start, stop = self.queue[0]
            fit = int(min(stop - start, work / self.seconds(points), rows / self.runs(points)))
            if fit < 1 and batch:
                break
            cut = start + max(fit, 1)
            batch.append(Span(points, start, cut))
            work, rows = work - self._work(batch[-1:]), rows - self._runs(batch[-1:])
            self.queue.popleft()
            if cut < stop:
                self.queue.appendleft(Span(points, cut, stop))
        return batch

    def _work(self, spans: list[Span]) -> float:
        return sum(self.seconds(points) * (stop - start) for points, start, stop in spans)

    def _runs(self, spans: list[Span]) -> int:
        return sum(self.runs(points) * (stop - start) for points, start, stop in spans)
