"""Where batches run: in this process, or in other processes on this machine."""

import contextlib
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Executor, Future
from functools import lru_cache
from typing import Protocol

from market_sim.core.errors import RunError
from market_sim.core.stdio import guard_streams
from market_sim.scenario import pickling
from market_sim.sweeps.batch import Batch, compute
from market_sim.sweeps.job import Job, Span
from market_sim.sweeps.warm_up import warm_up


class CannotTravel(RunError):
    """A job cannot be sent to another process, or cannot be put together again there."""


class Pool(Protocol):
    def width(self) -> int:
        """How many batches to keep in flight."""

    def submit(self, spans: list[Span]) -> Future[Batch]: ...

    def died(self, error: BaseException) -> bool:
        """Whether a batch's error means that its process died, and others can still be run."""

    def close(self) -> None: ...


class Inline:
    def __init__(self, job: Job) -> None:
        self.job = job
        warm_up(job)

    def width(self) -> int:
        return 1

    def submit(self, spans: list[Span]) -> Future[Batch]:
        future: Future[Batch] = Future()
        future.set_result(compute(self.job, spans))
        return future

    def died(self, error: BaseException) -> bool:
        return False

    def close(self) -> None:
        pass


class Processes:
    """Fresh interpreters, as with `spawn`. Loky starts them without importing the main script."""

    def __init__(self, job: Job, jobs: int) -> None:
        warm_up(job)
        self.packed = pack(job)
        self.jobs = jobs
        self.executor: Executor | None = None

    def width(self) -> int:
        return self.jobs + 1  # one waits, so that no process idles while results are saved

    def submit(self, spans: list[Span]) -> Future[Batch]:
        import loky

        if self.executor is not None:
            try:
                with holding_interrupts():  # this may start processes
                    return self.executor.submit(_compute_here, spans)
            except loky.BrokenProcessPool:
                self.close()
        self.executor = start_processes(self.jobs, self.packed)
        return self.submit(spans)

    def died(self, error: BaseException) -> bool:
        import loky

        return isinstance(error, loky.BrokenProcessPool)

    def close(self) -> None:
        if self.executor is not None:
            self.executor.shutdown(kill_workers=True)  # type: ignore[call-arg]


def start_processes(count: int, packed: bytes = b"") -> Executor:
    """Processes that ignore Ctrl-C and end with this one. Each holds the packed job, if any."""
    import loky

    one_thread = dict.fromkeys(("POLARS_MAX_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    executor: Executor = loky.ProcessPoolExecutor(
        count, initializer=_start, initargs=(packed, os.getpid()), env=one_thread
    )
    return executor


def may_start_processes() -> bool:
    """The workers of a `multiprocessing.Pool` or a Dask cluster may not."""
    return not multiprocessing.current_process().daemon


@contextlib.contextmanager
def holding_interrupts() -> Iterator[None]:
    """A process that is started within never sees Ctrl-C, not even during its imports."""
    if os.name != "posix":
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # starting it would let the signal through again
    held_before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, held_before)


def pack(job: Job) -> bytes:
    try:
        return pickling.dumps(job)
    except Exception as error:
        raise CannotTravel(
            f"a plug-in cannot be sent to other processes ({error}); use 1 job"
        ) from None


@lru_cache(maxsize=1)
def unpack(packed: bytes) -> Job:
    """The job, with its kernels loaded, so that no batch's time includes that."""
    try:
        job: Job = pickling.loads(packed)
    except (Exception, SystemExit) as error:
        raise CannotTravel(
            f"a plug-in cannot be loaded in a worker process ({type(error).__name__}: {error}); "
            "install there what it imports, or use 1 job"
        ) from None
    warm_up(job)
    return job


_packed_here = b""


def _start(packed: bytes, parent: int) -> None:
    global _packed_here
    _packed_here = packed
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends its workers itself
    guard_streams()  # a plug-in may print

    def follow_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=follow_parent, daemon=True).start()


def _compute_here(spans: list[Span]) -> Batch:
    return compute(unpack(_packed_here), spans)
