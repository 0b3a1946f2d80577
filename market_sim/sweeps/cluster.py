"""Running batches on a Dask cluster."""

import asyncio
import logging
import time
import uuid
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor

from market_sim.core.errors import InputError, RunError, notices
from market_sim.core.version import build
from market_sim.sweeps.batch import Batch, compute
from market_sim.sweeps.job import Job, Span
from market_sim.sweeps.pools import pack, unpack

CONNECT_SECONDS = 5
WORKERLESS_SECONDS = 30


class Cluster:
    """A Dask cluster. Its workers need market-sim installed, and no shared disk."""

    def __init__(self, job: Job, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError("--dask needs the extra 'cluster': pip install '.[cluster]'") from None
        for name in ("distributed", "distributed.client"):  # they log tracebacks of what we report
            logging.getLogger(name).setLevel(logging.CRITICAL)
        packed = pack(job)
        self.address = address
        self.gone = f"the Dask scheduler at {address} is gone; finished batches are kept"
        try:
            with ThreadPoolExecutor(1) as thread:  # a notebook's own thread has a running loop
                thread.submit(asyncio.run, _greet(address)).result()
            self.client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except Exception as error:
            cause = str(error) or f"no reply in {CONNECT_SECONDS} s"
            raise InputError(
                f"--dask {address}: no Dask scheduler answers there ({cause})"
            ) from None
        # As a task's result, the job is sent again if the workers that hold it are lost.
        self.job = self.client.submit(bytes, packed, key=f"market-sim-job-{uuid.uuid4().hex}")
        self.executor = self.client.get_executor(pure=False)
        self.threads = 0
        self.asked_at = 0.0
        self.worker_seen_at = time.monotonic()

    def width(self) -> int:
        if time.monotonic() - self.asked_at > 1:
            self._count_threads()
        return 2 * self.threads

    def _count_threads(self) -> None:
        self.asked_at = time.monotonic()
        had_workers = self.threads > 0
        try:
            self.threads = sum(self.client.nthreads().values())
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
        future: Future[Batch] = self.executor.submit(_compute_there, self.job, build(), spans)
        return future

    def died(self, error: BaseException) -> bool:
        import distributed

        if isinstance(error, CancelledError):
            raise RunError(self.gone) from None
        return isinstance(error, distributed.KilledWorker)

    def close(self) -> None:
        self.client.close(timeout=2)


async def _greet(address: str) -> None:
    """A client waits for ever on a port that accepts and then says nothing, so ask first."""
    import distributed

    security = distributed.Security().get_connection_args("client")
    async with distributed.rpc(address, connection_args=security) as peer:
        identity = await asyncio.wait_for(peer.identity(), CONNECT_SECONDS)
    if identity["type"] != "Scheduler":
        raise ValueError(f"it is a {identity['type']}")


def _compute_there(packed: bytes, wanted: str, spans: list[Span]) -> Batch:
    if build() != wanted:
        raise RunError(f"a Dask worker has {build()}, and this machine {wanted}; they must match")
    return compute(unpack(packed), spans)
