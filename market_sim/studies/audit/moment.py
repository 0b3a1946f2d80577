"""A run that can be stopped between any two events, and copied there."""

from dataclasses import replace
from typing import NamedTuple, Self

from market_sim.engine.clock import TASKS_OPEN, WORKERS_ARRIVE
from market_sim.engine.ledger import Hire
from market_sim.engine.replication import Replication
from market_sim.engine.requester import Requester
from market_sim.engine.strategies import Strategy
from market_sim.engine.timed.requester import TimedRequester
from market_sim.engine.worker import Worker, workers_of
from market_sim.market.market import Market
from market_sim.policies.policy import Policy


class Step(NamedTuple):
    """A step of the timetable, with its worker if it is an arrival."""

    time: float
    phase: int
    number: int  # of the task, or the worker's row
    worker: Worker | None


def steps_of(replication: Replication) -> list[Step]:
    """All that happens, as a list, since a SimPy process cannot be copied."""
    workers = workers_of(replication)
    return [
        Step(*step, next(workers) if step.phase == WORKERS_ARRIVE else None)
        for step in replication.timetable.appointments
    ]


class Moment:
    """The requester, and the workers' strategies, which may remember things too."""

    def __init__(
        self, market: Market, requester: Requester, strategies: dict[int, Strategy]
    ) -> None:
        self.market, self.requester = market, requester
        self.strategies = strategies  # this moment's own copies, by the original's id

    @classmethod
    def at_start(cls, replication: Replication, policy: Policy, budget: int) -> Self:
        kind = TimedRequester if replication.market.work.dropouts else Requester
        return cls(replication.by_worker, kind(replication, policy, budget), {})

    def advance(self, step: Step) -> list[Hire]:
        """Let the step happen as the scenario says."""
        if worker := step.worker:
            if original := worker.strategy:
                if id(original) not in self.strategies:
                    self.strategies[id(original)] = original.fresh()
                worker = replace(worker, strategy=self.strategies[id(original)])
            return self._take_turns(worker)
        if step.phase == TASKS_OPEN:
            self.requester.board.open(step.number)
        else:
            self.requester.board.close(step.number)
        return []

    def _take_turns(self, worker: Worker) -> list[Hire]:
        hires = []
        for turn in range(worker.capacity):
            if not (hire := self.requester.decide(worker, turn)):
                continue
            hires.append(hire)
            if isinstance(self.requester, TimedRequester) and self._drops_out(worker, hire):
                self.requester.abandon(hire, reopens=True)
                self.requester.ledger.seen += worker.capacity - turn - 1
                break
        return hires

    def _drops_out(self, worker: Worker, hire: Hire) -> bool:
        return self.market.work.is_abandoned(int(self.market.row_numbers()[worker.row]), hire.task)

    def fork(self) -> Self:
        strategies = {key: strategy.fresh() for key, strategy in self.strategies.items()}
        return type(self)(self.market, self.requester.fork(), strategies)
