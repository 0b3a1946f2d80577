"""Running batches on a Dask cluster.

Each worker's versions are checked before any work or, if it joins later, at its first batch. The
batches of a lost worker run on the others. Finding a replication that kills its worker usually
costs two or three workers, which `dask worker` restarts.
"""

import asyncio
import contextlib
import logging
import platform
import time
import uuid
from collections.abc import Awaitable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any, NamedTuple

from market_sim.core.errors import InputError, RunError, notices
from market_sim.core.version import build
from market_sim.sweeps.batch import Batch, compute
from market_sim.sweeps.job import Job, Span
from market_sim.sweeps.pools import pack, unpack

CONNECT_SECONDS = 5
WORKERLESS_SECONDS = 30
SILENT_SECONDS = 30
_LOGGERS = ("distributed", "distributed.client")  # they log tracebacks of what we report


class _Ticket(NamedTuple):
    """The key under which a batch notes on the scheduler that it has begun."""

    job: str
    batch: str


class _BegunBefore(Exception):
    """Dask is trying a batch again, so the worker that began it has died."""


class Cluster:
    """A Dask cluster. Its workers need market-sim installed, and no shared disk."""

    def __init__(self, job: Job, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError("--dask needs the extra 'cluster': pip install '.[cluster]'") from None
        packed = pack(job)
        self.address = address
        self.levels = {name: logging.getLogger(name).level for name in _LOGGERS}
        for name in _LOGGERS:
            logging.getLogger(name).setLevel(logging.CRITICAL)
        self.name = f"market-sim-job-{uuid.uuid4().hex}"
        self.gone = f"the Dask scheduler at {address} is gone; finished batches are kept"
        try:
            self._connect(distributed, address)
            self._check_workers()
            # As a task's result, the job is sent again if the workers that hold it are lost.
            self.job = self.client.submit(bytes, packed, key=self.name)
        except BaseException:
            self.close()
            raise
        self.threads = 0
        self.asked_at = 0.0
        self.worker_seen_at = time.monotonic()

    def _connect(self, distributed: Any, address: str) -> None:
        try:
            with ThreadPoolExecutor(1) as thread:  # a notebook's own thread has a running loop
                thread.submit(asyncio.run, _greet(address)).result()
            self.client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except Exception as error:
            cause = str(error) or f"no reply in {CONNECT_SECONDS} s"
            raise InputError(
                f"--dask {address}: no Dask scheduler answers there ({cause})"
            ) from None

    def _check_workers(self) -> None:
        """Refuse before any work. A worker that joins later is checked by its first batch."""
        try:
            answers = self.client.run(_software, on_error="return", callback_timeout=SILENT_SECONDS)
        except Exception:
            raise RunError(
                f"the Dask scheduler at {self.address}, or one of its workers, "
                f"has not answered for {SILENT_SECONDS} s"
            ) from None
        for worker, answer in answers.items():
            if isinstance(answer, str):
                _check_match(f"the Dask worker at {worker}", answer, _software())
            elif not isinstance(answer, OSError):  # as from one that has just left
                raise RunError(
                    f"the Dask worker at {worker} cannot load market-sim ({answer}); "
                    f"it needs {_software()}"
                )

    def width(self) -> int:
        if time.monotonic() - self.asked_at > 1:
            self._count_threads()
        return 2 * self.threads

    def _count_threads(self) -> None:
        self.asked_at = time.monotonic()
        had_workers = self.threads > 0
        try:
            self.threads = sum(self.client.nthreads(callback_timeout=SILENT_SECONDS).values())
        except TimeoutError:
            raise RunError(
                f"the Dask scheduler at {self.address} has not answered for {SILENT_SECONDS} s; "
                "finished batches are kept"
            ) from None
        except Exception:
            raise RunError(self.gone) from None
        if self.threads:
            self.worker_seen_at = self.asked_at
            return
        waited = self.asked_at - self.worker_seen_at
        if waited > WORKERLESS_SECONDS:
            raise RunError(f"the Dask cluster at {self.address} has no workers")
        wait_has_just_begun = had_workers or waited < 1
        if wait_has_just_begun:
            notices.warning("Waiting up to %d s for a Dask worker.", WORKERLESS_SECONDS)

    def submit(self, spans: list[Span]) -> Future[Batch]:
        ticket = _Ticket(self.name, uuid.uuid4().hex)
        there = self.client.submit(_compute_there, self.job, _software(), spans, ticket, pure=False)
        future: Future[Batch] = Future()
        self.client.loop.add_callback(_deliver, there, future)
        return future

    def died(self, error: BaseException) -> bool:
        import distributed

        if isinstance(error, CancelledError):
            raise RunError(self.gone) from None
        return isinstance(error, (_BegunBefore, distributed.KilledWorker))

    def close(self) -> None:
        with contextlib.suppress(Exception):  # the scheduler may be gone or frozen
            forget_tickets = self.client.scheduler.set_metadata
            self.client.sync(forget_tickets, keys=[self.name], value={}, callback_timeout=2)
        with contextlib.suppress(Exception):
            self.client.close(timeout=2)
        while self.levels:
            name, level = self.levels.popitem()
            logging.getLogger(name).setLevel(level)


async def _deliver(there: Awaitable[Batch], here: Future[Batch]) -> None:
    """Dask's own executor never answers if a result dies with its worker and the retry fails."""
    try:
        here.set_result(await there)
    except Exception as error:
        here.set_exception(error)


async def _greet(address: str) -> None:
    """A client waits for ever on a port that accepts and then says nothing, so ask first."""
    import distributed

    security = distributed.Security().get_connection_args("client")
    async with distributed.rpc(address, connection_args=security) as peer:
        identity = await asyncio.wait_for(peer.identity(), CONNECT_SECONDS)
    if identity["type"] != "Scheduler":
        raise ValueError(f"it is a {identity['type']}")


def _software() -> str:
    """All that must be the same on every machine. Pickled code suits one version of Python."""
    major, minor, _ = platform.python_version_tuple()
    return f"Python {major}.{minor} and {build()}"


def _check_match(worker: str, found: str, wanted: str) -> None:
    if found != wanted:
        raise RunError(f"{worker} has {found}, and this machine {wanted}; they must match")


def _compute_there(packed: bytes, wanted: str, spans: list[Span], ticket: _Ticket) -> Batch:
    import distributed

    _check_match("a Dask worker", _software(), wanted)
    # Left to itself, Dask lets a batch end four workers before it gives up.
    client = distributed.get_client()
    if client.get_metadata(list(ticket), default=False):
        raise _BegunBefore
    client.set_metadata(list(ticket), True)
    return compute(unpack(packed), spans)
