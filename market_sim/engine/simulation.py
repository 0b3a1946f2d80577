"""The paper's market, as SimPy processes: tasks open and close, and workers come and are hired.

Where a worker can stay for longer than an instant, `timed/simulation.py` takes its place.
"""

import math
from collections.abc import Generator, Iterable
from typing import Any

import simpy

from market_sim.engine.clock import TASKS_CLOSE, TASKS_OPEN, WORKERS_ARRIVE, Clock
from market_sim.engine.events import EventLog
from market_sim.engine.replication import Replication
from market_sim.engine.requester import Requester
from market_sim.engine.worker import Worker, workers_of
from market_sim.market.times import Time, to_float

Process = Generator[simpy.Event, None, None]


class Simulation:
    """One requester in one market. The log, if there is one, is told of every event."""

    def __init__(self, replication: Replication, requester: Requester, log: EventLog | None):
        self.clock, self.requester, self.log = Clock(), requester, log
        market = replication.by_worker
        times: Any = market.workers.times  # with nothing else on the clock, only their order counts
        if market.tasks.windows:
            times, _, opens, closes = market.schedule
            for task in range(market.n_tasks):
                self.clock.process(self.task(task, opens[task], closes[task]))
        self.clock.process(self.arrivals(workers_of(replication), times.tolist()))

    def arrivals(self, workers: Iterable[Worker], times: Iterable[Time]) -> Process:
        for worker, time in zip(workers, times, strict=True):
            if not self.clock.skip_to(time):
                yield self.clock.at(time, WORKERS_ARRIVE, worker.row)
            self.visit(worker)

    def visit(self, worker: Worker) -> None:
        """A worker gets a turn for each task that it can take, and then goes.

        It neither waits nor takes time over its work, so it needs no process of its own.
        """
        while worker.turn < worker.capacity:
            self.requester.decide(worker)

    def task(self, task: int, opens: Time, closes: Time) -> Process:
        """A task is on the board from its opening until it is assigned or closes."""
        board = self.requester.board
        yield self.clock.at(opens, TASKS_OPEN, task)
        board.open(task)
        if self.log and opens > -math.inf:
            self.log.note("open", to_float(opens), task=task)
        if closes == math.inf:
            return
        yield self.clock.at(closes, TASKS_CLOSE, task)
        was_open = board.close(task)
        if self.log and was_open:
            self.log.note("close", to_float(closes), task=task)
