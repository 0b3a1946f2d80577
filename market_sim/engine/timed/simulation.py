"""The market where time matters, as SimPy processes: the timetable, each worker, and the ticks.

To follow a worker, read `arrive`, `visit`, `become_idle`, `begin_work` and `end_work`. Times are
exact. All that a process knows is kept in plain records, so that the audit can copy a run.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import NamedTuple, Self

import simpy

from market_sim.core.errors import RunError
from market_sim.engine.clock import (
    BATCH,
    TASKS_OPEN,
    WORK_ENDS,
    WORKERS_ARRIVE,
    WORKERS_LEAVE,
    Clock,
)
from market_sim.engine.events import EventLog
from market_sim.engine.forking import shallow_copy
from market_sim.engine.ledger import Hire, Outcome, Timing
from market_sim.engine.replication import Replication
from market_sim.engine.requester import Requester
from market_sim.engine.timed.batches import hire_batch
from market_sim.engine.worker import Worker, workers_of
from market_sim.market.times import TIME_UNIT, Time, to_float, up_to
from market_sim.policies.policy import Policy, batch_interval

Process = Generator[simpy.Event, None, None]

QUIET_TICKS = 1_000_000  # in a row, after which a run is taken to have no end


class Assignment(NamedTuple):
    """Work in progress."""

    hire: Hire
    number: int  # among the run's hires, which settles ties
    began: Time
    ends: Time
    is_abandoned: bool  # which the requester learns only then


@dataclass(slots=True)
class Visitor:
    """A worker during its stay."""

    worker: Worker
    leaves: Time
    idle_since: int = 0  # a number that rises each time that any worker becomes idle
    assignment: Assignment | None = None
    bell: simpy.Event | None = None  # what it waits for while idle

    def wants_work(self, now: Time) -> bool:
        return self.worker.turn < self.worker.capacity and now <= self.leaves

    def wake(self, _: object = None) -> None:
        """End its wait, for a hire or because its stay is over."""
        if self.bell:
            self.bell.succeed()
            self.bell = None


class TimedSimulation:
    """One requester in one market. The log, if there is one, is told of every event."""

    def __init__(
        self, replication: Replication, policy: Policy, budget: int, log: EventLog | None = None
    ) -> None:
        self.market, self.timetable = replication.by_worker, replication.timetable
        self.replication, self.interval = replication, 0
        if interval := batch_interval(policy):
            self.replication = replication.in_batches
            self.interval = max(int(self.timetable.length(interval)), 1)
        self.clock, self.log = Clock(), log
        self.requester = Requester(self.replication, policy, budget)
        if log:
            log.follow(self.requester, is_timed=True, is_batched=bool(interval))
        self.strategies = [strategy.fresh() for strategy in replication.strategies]
        self.workers = workers_of(replication, self.strategies)
        self.numbers, self.work = self.market.row_numbers().data, self.market.work
        self.skips_refusals = self.can_skip_refusals()

        self.kept = self.arrived = self.hires = self.idlings = 0  # `kept` counts appointments
        self.present: dict[int, Visitor] = {}  # by row
        self.idle: dict[int, Visitor] = {}  # likewise, the longest idle first
        self.last_tick, self.is_tick_due = -math.inf, False
        self.abandoned, self.finish_time = 0, -math.inf
        self.waited: Time = 0
        self.late: list[Hire] = []

    def run(self) -> Outcome:
        self.clock.process(self.follow_timetable())
        self.clock.run()
        outcome = self.requester.ledger.outcome(self.late)
        mean_wait = self.waited / (outcome.assigned * TIME_UNIT) if outcome.assigned else None
        finish_time = to_float(self.finish_time) if self.hires else None
        return outcome._replace(
            timing=Timing(self.abandoned, mean_wait, finish_time, len(self.late))
        )

    def follow_timetable(self, stop: int | None = None) -> Process:
        """Workers arrive, and tasks open and close, up to the appointment with this index."""
        appointments = self.timetable.appointments
        for index in range(self.kept, len(appointments) if stop is None else stop):
            time, phase, number = appointments[index]
            if not self.clock.skip_to(time):
                yield self.clock.at(time, phase, number)
            self.kept += 1
            if phase == WORKERS_ARRIVE:
                self.arrive(self.next_worker(), self.timetable.leaves[number])
            elif phase == TASKS_OPEN:
                self.open(number)
            else:
                self.close(number)

    def next_worker(self) -> Worker:
        self.arrived += 1
        return next(self.workers)

    # Workers

    def arrive(self, worker: Worker, leaves: Time) -> simpy.Process | None:
        """Begin a worker's stay, and give its process if it needs one."""
        if not self.replication.waits:
            self.take_turns(worker)
            return None
        visitor = self.present[worker.row] = Visitor(worker, min(leaves, self.timetable.due))
        self.requester.ledger.forecast.arrives(worker, self.clock.now, self.next_decision())
        if self.interval:
            self.note("arrival", worker)
        self.become_idle(visitor)
        return self.clock.process(self.visit(visitor))

    def visit(self, visitor: Visitor) -> Process:
        """A worker waits and works, until its stay ends, it can take no more or it drops out."""
        worker = visitor.worker
        if visitor.leaves >= self.clock.now:
            self.clock.at(visitor.leaves, WORKERS_LEAVE, worker.row).callbacks.append(visitor.wake)
        while True:
            if visitor.assignment is None:
                visitor.bell = self.clock.event()
                yield visitor.bell
            assignment = visitor.assignment
            if assignment is None:
                break
            yield self.clock.at(assignment.ends, WORK_ENDS, assignment.number)
            visitor.assignment = None
            if not (self.end_work(worker, assignment) and visitor.wants_work(self.clock.now)):
                break
            self.become_idle(visitor)
        self.leave(visitor)

    def become_idle(self, visitor: Visitor) -> None:
        self.idle[visitor.worker.row] = visitor
        visitor.idle_since = self.idlings = self.idlings + 1
        if self.interval:
            self.ask_for_tick()
        else:
            self.decide(visitor.worker)

    def decide(self, worker: Worker) -> None:
        worker.time = to_float(self.clock.now)
        if hire := self.requester.decide(worker):
            self.put_to_work(worker, hire)

    def put_to_work(self, worker: Worker, hire: Hire) -> None:
        visitor = self.idle.pop(worker.row)
        visitor.assignment = self.begin_work(worker, hire)
        visitor.wake()

    def leave(self, visitor: Visitor) -> None:
        worker, now = visitor.worker, self.clock.now
        self.requester.ledger.forecast.leaves(worker, now, visitor.leaves)
        del self.present[worker.row]
        self.idle.pop(worker.row, None)
        self.requester.ledger.seen += worker.is_new  # it came and went between two ticks
        self.note("leave", worker)

    def take_turns(self, worker: Worker) -> None:
        """Where nobody waits and work is instant, a worker has a turn for each task it can take."""
        while worker.turn < worker.capacity:
            hire = self.requester.decide(worker)
            if hire and not self.end_work(worker, self.begin_work(worker, hire)):
                self.requester.ledger.seen += worker.capacity - worker.turn
                break
        self.note("leave", worker)

    # Work

    def begin_work(self, worker: Worker, hire: Hire) -> Assignment:
        """The ledger has set the payment aside."""
        number, now = self.numbers[worker.row], self.clock.now
        ends = now + self.timetable.duration(number, hire.task)
        self.hires += 1
        return Assignment(hire, self.hires, now, ends, self.work.is_abandoned(number, hire.task))

    def end_work(self, worker: Worker, assignment: Assignment) -> bool:
        """Pay for the work or take the money back, and say whether it was finished."""
        hire, ledger, now = assignment.hire, self.requester.ledger, self.clock.now
        self.finish_time = now
        ledger.forecast.work_ends(now, assignment.began, assignment.is_abandoned)
        if not assignment.is_abandoned:
            if now <= self.timetable.due:
                self.waited += assignment.began - self.timetable.waits_from(hire.task)
                self.note("finish", worker, hire.task, finished=hire)
            else:
                self.late.append(hire)
                self.note("late", worker, hire.task, finished=hire)
            return True
        self.abandoned += 1
        ledger.cancel(hire)
        self.note("dropout", worker, hire.task)
        if now <= self.timetable.closes[hire.task] and now <= self.timetable.due:
            self.requester.board.reopen(hire.task)
            self.note("reopen", task=hire.task)
            self.offer_around(hire.task)
        self.ask_for_tick()
        return False

    # Tasks

    def open(self, task: int) -> None:
        self.requester.board.open(task)
        if self.clock.now > -math.inf:
            self.note("open", task=task)
        self.offer_around(task)

    def close(self, task: int) -> None:
        if self.requester.board.close(task):
            self.note("close", task=task)

    def offer_around(self, task: int) -> None:
        """Decide on the idle workers who can do a task, the longest idle first, until it goes."""
        if self.interval or not self.idle:
            self.ask_for_tick()
            return
        board = self.requester.board
        refused_bid = math.inf  # the least, since the price could last have moved
        for visitor in self.idle_and_able(task):
            worker = visitor.worker
            is_routine = self.skips_refusals and worker.has_bid and not worker.strategy
            if is_routine and worker.amounts[worker.start] >= refused_bid:
                continue
            board.turn_to(worker.row)
            if board.is_open[task] and not worker.hides(task):
                self.decide(worker)
                if not board.lacks_workers(task):
                    return
                changed_nothing = is_routine and visitor.assignment is None
                refused_bid = worker.amounts[worker.start] if changed_nothing else math.inf

    def can_skip_refusals(self) -> bool:
        """Whether refusing one bid settles all dearer ones, and nobody would see them refused."""
        pricer = self.requester.pricer
        has_one_price = self.market.flat and not (
            self.market.is_by_task or pricer.differs_by_worker
        )
        is_watched = self.requester.counts_bidders or bool(self.log and self.log.repeats)
        return has_one_price and pricer.is_predictable and not is_watched

    def idle_and_able(self, task: int) -> list[Visitor]:
        if self.market.flat:
            return list(self.idle.values())
        able = [self.idle[row] for row in self.timetable.rows_able_to(task) if row in self.idle]
        return sorted(able, key=attrgetter("idle_since"))

    # Batches

    def ask_for_tick(self) -> None:
        """Something has happened that may lead to a hire. Other ticks are skipped."""
        if self.interval and self.idle and not self.is_tick_due:
            self.is_tick_due = True
            self.clock.process(self.tick_while_needed())

    def next_decision(self) -> Time:
        """Now or, with batches, the next tick."""
        now = self.clock.now
        if not self.interval:
            return now
        return max(now + -now % self.interval, self.last_tick + self.interval)

    def tick_while_needed(self) -> Process:
        time, quiet_ticks = self.next_decision(), 0
        while quiet_ticks < QUIET_TICKS:
            before = (self.kept, self.hires)
            yield self.clock.at(time, BATCH, 0)
            self.last_tick, time = time, time + self.interval
            if not (self.idle and self.tick()):
                self.is_tick_due = False
                return
            quiet_ticks = quiet_ticks + 1 if before == (self.kept, self.hires) else 0
        raise RunError(
            f"nobody came or was hired in {QUIET_TICKS:,} ticks in a row; "
            "give a longer `batch`, or a shorter `patience`"
        )

    def tick(self) -> bool:
        """Hire a batch, and say whether the next tick could go otherwise."""
        self.note("batch")
        now, waiting = to_float(self.clock.now), [visitor.worker for visitor in self.idle.values()]
        for worker in waiting:
            worker.time = now
        batch = hire_batch(self.requester, waiting)
        for worker, hire in batch.hires:
            self.put_to_work(worker, hire)
        horizon = self.market.outlook.horizon
        is_early = horizon is not None and now <= up_to(horizon)
        pricer, forecast = self.requester.pricer, self.requester.ledger.forecast
        price_may_drift = is_early or forecast.follows_clock or not pricer.is_predictable
        return batch.has_changed or (batch.could_pay and price_may_drift)

    def note(
        self,
        event: str,
        worker: Worker | None = None,
        task: int | None = None,
        finished: Hire | None = None,
    ) -> None:
        if self.log:
            self.log.note(event, to_float(self.clock.now), worker, task, finished)

    # For the audit

    def pause(self, kept: int, at: int) -> None:
        """Keep this many appointments, and let all happen that is due before the one `at`."""
        for event in self.follow_timetable(stop=kept):
            self.clock.run(event)
        appointment = self.timetable.appointments[at]
        if not self.clock.skip_to(appointment.time):
            self.clock.run(self.clock.at(*appointment))

    def fork(self) -> Self:
        """A copy of a paused run, which goes its own way."""
        twin = shallow_copy(self)
        twin.clock, twin.requester = Clock(self.clock.now), self.requester.fork()
        twin.strategies = [strategy.fresh() for strategy in self.strategies]
        twin.workers = workers_of(self.replication, twin.strategies, first=self.arrived)
        copy_of = dict(zip(map(id, self.strategies), twin.strategies, strict=True))
        twin.present, twin.late = {}, self.late[:]
        for row, visitor in self.present.items():
            worker = replace(visitor.worker, strategy=copy_of.get(id(visitor.worker.strategy)))
            twin.present[row] = replace(visitor, worker=worker, bell=None)
            twin.clock.process(twin.visit(twin.present[row]))
        twin.idle = {row: twin.present[row] for row in self.idle}
        if self.is_tick_due:
            twin.clock.process(twin.tick_while_needed())
        return twin
