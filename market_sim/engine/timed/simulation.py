"""The market where time matters, as SimPy processes: the timetable, each worker, and the ticks.

All that a process knows is kept in plain records, so that the audit can copy a run.
"""

import math
from collections.abc import Generator
from dataclasses import replace
from operator import attrgetter
from typing import Self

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
from market_sim.engine.timed.batches import plan_batch
from market_sim.engine.timed.requester import PlannedChooser, TimedRequester
from market_sim.engine.timed.visitors import Assignment, Visitor
from market_sim.engine.timetable import Appointment
from market_sim.engine.worker import Worker, workers_of
from market_sim.market.times import TIME_UNIT, Time, to_float, up_to
from market_sim.policies.policy import Policy, batch_interval

Process = Generator[simpy.Event, None, None]

QUIET_TICKS = 1_000_000  # in a row, after which a run is taken to have no end


class TimedSimulation:
    """One requester in one market. The log, if there is one, is told of every event."""

    def __init__(
        self, replication: Replication, policy: Policy, budget: int, log: EventLog | None = None
    ) -> None:
        interval = batch_interval(policy)
        self.interval = max(replication.timetable.length(interval), 1) if interval else 0
        self.replication = replication.in_batches if interval else replication
        self.policy, self.log = policy, log
        self.market, self.timetable = replication.by_worker, replication.timetable
        self.numbers, self.leaves = self.market.row_numbers().data, self.timetable.leaves
        self.clock = Clock()
        self.requester = TimedRequester(self.replication, policy, budget)
        if log:
            log.follow(self.requester, is_timed=True, is_batched=bool(interval))
        self.skips_refusals = self.can_skip_refusals()
        self.strategies = [strategy.fresh() for strategy in replication.strategies]
        self.workers = workers_of(replication, self.strategies)
        self.steps_taken = self.arrived = self.hires = self.idlings = 0
        self.present: dict[int, Visitor] = {}  # by row
        self.idle: dict[int, Visitor] = {}  # likewise, the longest idle first
        self.last_tick, self.is_tick_due = -math.inf, False
        self.abandoned, self.finish_time = 0, -math.inf
        self.waited: Time = 0

    def run(self) -> Outcome:
        self.clock.process(self.follow_timetable())
        self.clock.run()
        outcome = self.requester.ledger.outcome()
        mean_wait = self.waited / (outcome.assigned * TIME_UNIT) if outcome.assigned else None
        finish_time = to_float(self.finish_time) if self.hires else None
        return outcome._replace(timing=Timing(self.abandoned, mean_wait, finish_time))

    def follow_timetable(self, stop: int | None = None) -> Process:
        """Workers arrive, and tasks open and close, up to the step with this index."""
        steps = self.timetable.appointments
        for index in range(self.steps_taken, len(steps) if stop is None else stop):
            step = steps[index]
            if not self.clock.skip_to(step.time):
                yield self.clock.at(*step)
            self.steps_taken += 1
            if step.phase == WORKERS_ARRIVE:
                self.arrive(self.next_worker())
            elif step.phase == TASKS_OPEN:
                self.open(step.number)
            else:
                self.close(step.number)

    def next_worker(self) -> Worker:
        self.arrived += 1
        return next(self.workers)

    # Workers

    def arrive(self, worker: Worker, leaves: Time | None = None) -> simpy.Process | None:
        """Begin a worker's stay, and give its process if it needs one."""
        if not self.replication.waits:
            self.take_turns(worker)
            return None
        visitor = Visitor(worker, self.leaves[worker.row] if leaves is None else leaves)
        self.present[worker.row] = visitor
        if self.interval:
            self.note("arrival", worker)
        self.become_idle(visitor)
        return self.clock.process(self.visit(visitor))

    def take_turns(self, worker: Worker) -> None:
        """Where nobody waits and work is instant, a worker has a turn for each task it can take."""
        for turn in range(worker.capacity):
            hire = self.requester.decide(worker, turn)
            if hire and not self.end_work(worker, self.begin_work(worker, hire)):
                self.requester.ledger.seen += worker.capacity - turn - 1
                break
        self.note("leave", worker)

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
            self.decide(visitor)

    def decide(self, visitor: Visitor) -> None:
        worker = visitor.worker
        worker.time = to_float(self.clock.now)
        hire = self.requester.decide(worker, visitor.hires)
        worker.is_new = False
        worker.has_bid = worker.has_bid or bool(self.requester.latest_bids)
        if hire:
            del self.idle[worker.row]
            visitor.hires += 1
            visitor.assignment = self.begin_work(worker, hire)
            visitor.wake()

    def leave(self, visitor: Visitor) -> None:
        worker = visitor.worker
        del self.present[worker.row]
        self.idle.pop(worker.row, None)
        self.requester.ledger.seen += worker.is_new  # it came and went between two ticks
        self.note("leave", worker)

    # Work

    def begin_work(self, worker: Worker, hire: Hire) -> Assignment:
        work, number, now = self.market.work, self.numbers[worker.row], self.clock.now
        ends = now + self.timetable.duration(number, hire.task)
        self.hires += 1
        return Assignment(hire, self.hires, now, ends, work.is_abandoned(number, hire.task))

    def end_work(self, worker: Worker, assignment: Assignment) -> bool:
        """Pay for the work or take the money back, and say whether it was finished."""
        hire = assignment.hire
        self.finish_time = self.clock.now
        if not assignment.is_abandoned:
            self.waited += assignment.began - self.timetable.waits_from(hire.task)
            self.note("finish", worker, hire.task, finished=hire)
            return True
        self.abandoned += 1
        reopens = self.requester.abandon(hire, self.clock.now <= self.timetable.closes[hire.task])
        self.note("dropout", worker, hire.task)
        if reopens:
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
            if board.is_open[task] and not visitor.hides(task):
                self.decide(visitor)
                if not board.lacks_workers(task):
                    return
                changed_nothing = is_routine and visitor.assignment is None
                refused_bid = worker.amounts[worker.start] if changed_nothing else math.inf

    def can_skip_refusals(self) -> bool:
        """Whether refusing one bid settles all dearer ones, and nobody would see them refused."""
        has_one_price = self.market.flat and not self.market.is_by_task
        is_built_in = self.policy.is_builtin() and isinstance(self.policy.choice, str)
        is_watched = self.requester.counts_bidders or bool(self.log and self.log.repeats)
        return has_one_price and is_built_in and not is_watched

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

    def tick_while_needed(self) -> Process:
        now, quiet_ticks = self.clock.now, 0
        time = max(now + -now % self.interval, self.last_tick + self.interval)
        while quiet_ticks < QUIET_TICKS:
            before = (self.steps_taken, self.hires)
            yield self.clock.at(time, BATCH, 0)
            self.last_tick, time = time, time + self.interval
            if not (self.idle and self.hire_batch()):
                self.is_tick_due = False
                return
            quiet_ticks = quiet_ticks + 1 if before == (self.steps_taken, self.hires) else 0
        raise RunError(
            f"nobody came or was hired in {QUIET_TICKS:,} ticks in a row; "
            "give a longer `batch`, or a shorter `patience`"
        )

    def hire_batch(self) -> bool:
        """Take the planned pairs, and say whether the next tick could go otherwise."""
        self.note("batch")
        waiting, chooser = list(self.idle.values()), self.requester.chooser
        assert isinstance(chooser, PlannedChooser)
        for visitor in waiting:
            visitor.worker.time = to_float(self.clock.now)
        plan = plan_batch(self.requester, waiting)
        for visitor, chooser.task in plan.pairs:
            self.decide(visitor)
        # The policy also learns from those whom it leaves waiting, when it first meets them.
        chooser.task = None
        planned = {visitor.worker.row for visitor, _ in plan.pairs}
        left_out = [visitor for visitor in waiting if visitor.worker.row not in planned]
        has_learnt = bool(plan.first_bids) or any(visitor.worker.is_new for visitor in left_out)
        for visitor in left_out:
            if sounding := plan.first_bids.get(visitor.worker.row):
                self.requester.pass_over(visitor.worker, sounding)
            elif visitor.worker.is_new:
                self.decide(visitor)
        return bool(planned) or (plan.could_pay and (has_learnt or self.price_may_drift()))

    def price_may_drift(self) -> bool:
        """Whether time alone could move a price. A built-in rule heeds it only up to a horizon."""
        horizon = self.market.outlook.horizon
        return not self.policy.is_builtin() or (
            horizon is not None and to_float(self.clock.now) <= up_to(horizon)
        )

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

    def pause_before(self, index: int, moment: Appointment) -> None:
        """Take the steps before this index, and let all happen that is due before the moment."""

        def until_then() -> Process:
            yield from self.follow_timetable(stop=index)
            yield self.clock.at(*moment)

        self.clock.run(self.clock.process(until_then()))

    def fork(self) -> Self:
        """A copy of a paused run, which goes its own way."""
        twin = shallow_copy(self)
        twin.clock, twin.requester = Clock(self.clock.now), self.requester.fork()
        twin.strategies = [strategy.fresh() for strategy in self.strategies]
        twin.workers = workers_of(self.replication, twin.strategies, first=self.arrived)
        copy_of = dict(zip(map(id, self.strategies), twin.strategies, strict=True))
        twin.present = {}
        for row, visitor in self.present.items():
            worker = replace(visitor.worker, strategy=copy_of.get(id(visitor.worker.strategy)))
            twin.present[row] = replace(visitor, worker=worker, bell=None)
            twin.clock.process(twin.visit(twin.present[row]))
        twin.idle = {row: twin.present[row] for row in self.idle}
        if self.interval and self.is_tick_due:
            twin.clock.process(twin.tick_while_needed())
        return twin
