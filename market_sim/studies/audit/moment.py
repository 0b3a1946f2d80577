"""A run that can be stopped between any two events, and copied there."""

import heapq
import math
from dataclasses import replace
from typing import NamedTuple, Self

from market_sim.engine.clock import TASKS_CLOSE, TASKS_OPEN, WORKERS_ARRIVE
from market_sim.engine.ledger import Hire
from market_sim.engine.replication import Replication
from market_sim.engine.requester import Requester
from market_sim.engine.strategies import Strategy
from market_sim.engine.worker import Worker, workers_of


class Step(NamedTuple):
    """One event. Steps sort as the simulation's clock orders them."""

    time: float
    phase: int
    number: int  # of the task, or the worker's row
    worker: Worker | None = None


def steps_of(replication: Replication) -> list[Step]:
    """All that happens, as a list, since a SimPy process cannot be copied."""
    arrivals = (Step(w.arrives, WORKERS_ARRIVE, w.row, w) for w in workers_of(replication))
    task_steps = []
    if windows := replication.market.tasks.windows:
        for phase, times in ((TASKS_OPEN, windows.opens), (TASKS_CLOSE, windows.closes)):
            task_steps += [Step(time, phase, task) for task, time in enumerate(times.tolist())]
    return [step for step in heapq.merge(arrivals, sorted(task_steps)) if step.time < math.inf]


class Moment:
    """The requester, and the workers' strategies, which may remember things too."""

    def __init__(self, requester: Requester, strategies: dict[int, Strategy] | None = None) -> None:
        self.requester = requester
        self.strategies = strategies or {}  # this moment's own copies, by the original's id

    def advance(self, step: Step) -> list[Hire]:
        """Let the step happen as the scenario says."""
        if worker := step.worker:
            if original := worker.strategy:
                if id(original) not in self.strategies:
                    self.strategies[id(original)] = original.fresh()
                worker = replace(worker, strategy=self.strategies[id(original)])
            turns = [self.requester.decide(worker, turn) for turn in range(worker.capacity)]
            return [hire for hire in turns if hire]
        if step.phase == TASKS_OPEN:
            self.requester.board.open(step.number)
        else:
            self.requester.board.close(step.number)
        return []

    def fork(self) -> Self:
        strategies = {key: strategy.fresh() for key, strategy in self.strategies.items()}
        return type(self)(self.requester.fork(), strategies)
