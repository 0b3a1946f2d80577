"""Letting a sample of workers lie, one at a time, with all else as it was."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from market_sim.engine.clock import WORKERS_ARRIVE
from market_sim.engine.ledger import Decision
from market_sim.engine.replication import Replication
from market_sim.engine.strategies import Truthful
from market_sim.engine.timed.simulation import TimedSimulation
from market_sim.engine.worker import Worker
from market_sim.policies.policy import AwardingPolicy, Policy, has_plug_in
from market_sim.studies.audit.by_turns import TurnsSuspect
from market_sim.studies.audit.findings import Examination, Tried
from market_sim.studies.audit.lies import Grid
from market_sim.studies.audit.suspect import Place, Suspect
from market_sim.studies.audit.whole_stay import StaySuspect


def examine(replication: Replication, policy: Policy, budget: int, sample: int) -> Examination:
    """A worker who waits tells one lie for its whole stay. Any other may lie anew at each turn."""
    kind: type[Suspect] = StaySuspect if replication.waits else TurnsSuspect
    market, appointments = replication.by_worker, replication.timetable.appointments
    has_hidden_steps = has_plug_in(policy) or isinstance(policy, AwardingPolicy)
    found = Examination(Grid.of(market, budget, has_hidden_steps))
    if market.workers.stays is not None:
        found.tried["leave"] = Tried()
    hired, found.underpaid = _honest_run(TimedSimulation(replication, policy, budget))

    rng = replication.streams("audit")
    liars = _sample_workers(rng, hired, market.n_workers, sample)
    late_comers = rng.permutation(liars)[: kind.most_late_comers(len(appointments))].tolist()
    delays = {row: kind.delays(behind=market.n_workers - 1 - row) for row in late_comers}
    effort = kind.effort(market, len(liars), sum(map(len, delays.values())))

    run, example = TimedSimulation(replication, policy, budget), None
    for index, (_, phase, row) in enumerate(appointments):
        if phase != WORKERS_ARRIVE or row not in liars:
            continue
        run.pause(index, at=index)
        on_time = _before_next_worker(run)
        suspect = kind(on_time, found.grid, effort)
        suspect.try_on_time()
        if row in delays:
            suspect.try_late(_later_places(on_time, delays[row]))
        suspect.judge(found)
        if suspect.costs and (example is None or suspect.merit() > example.merit()):
            example = suspect
    if example:
        found.curve = list(example.curve())
    return found


def _honest_run(run: TimedSimulation) -> tuple[list[int], int]:
    """The rows that are hired, and how many hires paid a truthful worker below its cost."""
    hired, underpaid = {}, []

    def witness(worker: Worker, decision: Decision) -> None:
        if hire := decision.hire:
            hired[worker.row] = True
            is_truthful = isinstance(worker.strategy, Truthful | None)
            underpaid.append(is_truthful and hire.payment < hire.cost)

    run.requester.witness = witness
    run.run()
    return list(hired), sum(underpaid)


def _sample_workers(
    rng: np.random.Generator, hired: list[int], workers: int, size: int
) -> list[int]:
    """Where few are hired a plain sample would miss them, so they make up half of it."""
    from_hired = rng.permutation(hired)[: (size + 1) // 2].tolist()
    from_all = rng.permutation(workers)[:size].tolist()
    return list(dict.fromkeys([*from_hired, *from_all]))[:size]


def _before_next_worker(run: TimedSimulation) -> Place:
    """It means to finish its work: a lie must not gain by foreseeing its own dropout."""
    run = run.fork()
    worker = run.next_worker()
    run.kept += 1
    run.work = run.work._replace(reliable=run.numbers[worker.row])
    return Place(run, worker)


def _later_places(on_time: Place, delays: set[int]) -> Iterator[Place]:
    """The worker just after each of some later workers. The run moves on from each to the next."""
    run, delay = on_time.run.fork(), 0
    times, appointments = run.market.workers.times, run.timetable.appointments
    assert times is not None
    for index in range(run.kept, len(appointments)):
        _, phase, row = appointments[index]
        if phase != WORKERS_ARRIVE:
            continue
        delay += 1
        if delay in delays:
            run.pause(index + 1, at=index)
            yield Place(run, replace(on_time.worker, time=times.item(row)), delay)
