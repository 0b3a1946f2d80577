"""Letting a sample of workers lie, one at a time, and judging what each kind of lie gains."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from market_sim.engine.replication import Replication
from market_sim.engine.strategies import Truthful
from market_sim.policies.policy import Policy
from market_sim.studies.audit.findings import (
    CurvePoint,
    Examination,
    Lie,
    not_repeatable,
    sample_workers,
)
from market_sim.studies.audit.lies import Grid, Turn, reports_for_curve
from market_sim.studies.audit.moment import Moment, Step, steps_of
from market_sim.studies.audit.search import SEARCHED_TURNS, Branch, Plan, search

# A tiny market is worth searching to the end, with up to this many reports for all its workers.
TINY_WORKERS, TINY_TASKS, TINY_TRIALS = 10, 4, 400_000
FEWEST_SEARCHES = 4  # among which those are shared, so that one worker cannot take minutes
TRIALS_A_TURN = 200  # in any other market, for a worker on time
DELAYS = 200  # places tried for each worker
DELAY_STEPS = 400_000  # arrivals replayed for all delays together

_earnings = attrgetter("earned")


def examine(replication: Replication, policy: Policy, budget: int, sample: int) -> Examination:
    """Let workers lie in turn, with everyone else and the policy's randomness as they were."""
    plug_in = not (policy.is_builtin() and isinstance(policy.choice, str))
    found = Examination(Grid.of(replication.market, budget, for_plug_in=plug_in))
    steps, workers = steps_of(replication), replication.market.n_workers
    hired, found.underpaid = _honest_run(Moment.at_start(replication, policy, budget), steps)
    rng = replication.streams("audit")
    sampled = sample_workers(rng, hired, workers, sample)
    late_comers = rng.permutation(sampled)[: max(10, DELAY_STEPS // max(len(steps), 1))].tolist()
    delays = {row: _delays_to_try(behind=workers - 1 - row) for row in late_comers}
    searches = len(sampled) + sum(map(len, delays.values()))
    effort = _Effort(
        TINY_TRIALS / max(searches, FEWEST_SEARCHES) if _is_tiny(replication) else 0, plug_in
    )
    liars, example = set(sampled), None

    moment = Moment.at_start(replication, policy, budget)
    for index, step in enumerate(steps):
        if step.worker and step.number in liars:
            suspect = _Suspect(Branch(moment.requester.fork(), step.worker, found.grid))
            suspect.try_on_time(effort)
            if step.number in delays:
                later_steps = islice(steps, index + 1, None)
                places = _places(suspect.start, moment, later_steps, delays[step.number])
                suspect.try_late(places, effort)
            suspect.judge(found, was_late=step.number in delays, behind=workers - 1 - step.number)
            if _is_better_example(suspect, than=example, best_lie=found.tried["bids"].best):
                example = suspect
        moment.advance(step)
    if example:
        found.curve = list(example.curve())
    return found


class _Effort(NamedTuple):
    trials: float  # for each worker at each place in line, beyond the least that is always tried
    for_plug_in: bool


def _is_tiny(replication: Replication) -> bool:
    market = replication.by_worker
    most_tasks = 1 if market.flat else np.diff(market.bids.starts).max(initial=0)
    return bool(market.n_workers <= TINY_WORKERS and most_tasks <= TINY_TASKS)


class _Place(NamedTuple):
    """Where a worker would stand, having let this many others go first."""

    delay: int
    start: Branch


class _Suspect:
    """One worker, and the plans that have been tried for it."""

    def __init__(self, start: Branch) -> None:
        self.start, self.row, self.costs = start, start.worker.row, start.turn.costs
        self.truthful = start.following([])
        if replace(start).following([]) != self.truthful:
            raise not_repeatable()
        self.on_time = [self.truthful]
        self.late: dict[int, list[Plan]] = {}
        self.exhaustive_on_time = self.exhaustive_late = True

    def try_on_time(self, effort: _Effort) -> None:
        trials = effort.trials or TRIALS_A_TURN * min(self.start.turns_left, SEARCHED_TURNS)
        plans, self.exhaustive_on_time = search(self.start, trials, thorough=True)
        self.on_time += plans

    def try_late(self, places: Iterable[_Place], effort: _Effort) -> None:
        """For a plug-in, the most promising place and the last get a wider search."""
        best, last, most = None, None, -1
        for last in places:
            self.late[last.delay], exhaustive = search(last.start, effort.trials, thorough=False)
            self.exhaustive_late &= exhaustive
            if (earned := max(map(_earnings, self.late[last.delay]))) > most:
                best, most = last, earned
        if effort.for_plug_in and not self.exhaustive_late:
            for place in {place.delay: place for place in (best, last) if place}.values():
                self.late[place.delay] = search(place.start, effort.trials, thorough=True).plans

    def judge(self, found: Examination, was_late: bool, behind: int) -> None:
        """Enter each plan under the kind of lie that it adds."""
        self._give_simpler_lies_their_chance()
        by_bids = max((plan for plan in self.on_time if not plan.hides), key=_earnings)
        by_any = max((by_bids, *self.on_time), key=_earnings)

        def lie(plan: Plan, without: Plan, delay: int = 0) -> Lie:
            return Lie(self.row, self.costs, self.truthful, without, plan, delay)

        def late_lie(plan: Plan, delay: int) -> Lie:
            if plan.hides:
                return lie(plan, by_any, delay)
            return lie(plan, by_bids if plan.misbids else self.truthful, delay)

        false_bids = [plan for plan in self.on_time if plan.misbids and not plan.hides]
        hiding = [plan for plan in self.on_time if plan.hides]
        exhaustive = self.exhaustive_on_time
        found.tried["bids"].add([lie(plan, self.truthful) for plan in false_bids], exhaustive)
        found.tried["hide"].add(
            [lie(plan, by_bids if plan.misbids else self.truthful) for plan in hiding], exhaustive
        )
        if not was_late:
            return
        late = {delay: [late_lie(p, delay) for p in plans] for delay, plans in self.late.items()}
        exhaustive &= self.exhaustive_late and len(late) == behind
        found.add_late(list(late.values()), exhaustive)

    def _give_simpler_lies_their_chance(self) -> None:
        """A search that is not exhaustive must not credit to a delay what its bids do alone."""
        if late := [plan for plans in self.late.values() for plan in plans]:
            self.on_time.append(self.start.following(max(late, key=_earnings).reports))
        best = max(self.on_time, key=_earnings)
        if best.hides:
            turns = (Turn(turn.costs, turn.offers, self.start.grid) for turn in best.decisions)
            pairs = zip(turns, best.decisions, strict=True)
            priced_out = [turn.priced_out() | decision.bids for turn, decision in pairs]
            self.on_time.append(self.start.following(priced_out))

    def curve(self) -> Iterator[CurvePoint]:
        """The worker's gain when it bids on its cheapest task alone."""
        task, cost = next(iter(self.costs.items()))
        offer = self.start.turn.offers.shown({task: cost})
        for report in reports_for_curve(cost, offer):
            plan = self.start.following([{task: report}] * self.start.turns_left)
            yield CurvePoint(self.row, cost, offer, report, plan.earned - self.truthful.earned)


def _honest_run(moment: Moment, steps: list[Step]) -> tuple[list[int], int]:
    """The rows that are hired, and how many hires paid a truthful worker below its cost."""
    hired, underpaid = [], 0
    for step in steps:
        hires = moment.advance(step)
        if hires and step.worker:
            hired.append(step.number)
            if isinstance(step.worker.strategy, Truthful | None):
                underpaid += sum(hire.payment < hire.cost for hire in hires)
    return hired, underpaid


def _delays_to_try(behind: int) -> set[int]:
    """The first few places, and others spread to the end of the line."""
    spread = np.linspace(1, behind, min(behind, DELAYS)).round().astype(np.int64).tolist()
    return {*spread, *range(1, min(DELAYS // 10, behind + 1))}


def _places(
    start: Branch, moment: Moment, later_steps: Iterable[Step], delays: set[int]
) -> Iterator[_Place]:
    """The worker just after each of some later workers."""
    without_it, delay = moment.fork(), 0
    for step in later_steps:
        without_it.advance(step)
        if step.worker:
            delay += 1
            if delay in delays:
                worker = replace(start.worker, time=step.worker.time)
                yield _Place(delay, Branch(without_it.requester.fork(), worker, start.grid))


def _is_better_example(suspect: _Suspect, than: _Suspect | None, best_lie: Lie | None) -> bool:
    """The figure shows the best liar or, failing that, whoever earns most by the truth."""
    if best_lie:
        return best_lie.row == suspect.row
    if not suspect.costs:
        return False
    return than is None or suspect.truthful.earned > than.truthful.earned
