"""Trying lies on a copy of the real requester."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from market_sim.core.errors import RunError
from market_sim.engine.ledger import Hire
from market_sim.engine.offers import TaskBids, in_order
from market_sim.engine.replication import Replication
from market_sim.engine.requester import Decision, Requester
from market_sim.engine.strategies import Scripted, Truthful
from market_sim.engine.worker import Worker
from market_sim.market.money import MOST
from market_sim.policies.policy import Policy, is_exact
from market_sim.studies.audit.lies import false_bids, hidden_tasks, spread_bids
from market_sim.studies.audit.moment import Moment, Step, steps_of

DEVIATIONS = ("bids", "hide", "delay")
DELAYS = 200  # places tried for each worker
DELAY_STEPS = 400_000  # arrivals replayed for all delays together


class Lie(NamedTuple):
    """A misreport, and what came of it. Money is in millionths."""

    row: int
    costs: TaskBids  # on the tasks open at its true arrival
    bids: TaskBids | None  # None: the truth
    delay: int
    truthful: list[Decision]
    outcome: list[Decision]

    @property
    def gain(self) -> int:
        return utility(self.outcome) - utility(self.truthful)


@dataclass
class Tried:
    count: int = 0
    profitable: int = 0
    best: Lie | None = None

    def add(self, lie: Lie) -> None:
        self.count += 1
        if (gain := lie.gain) > 0:
            self.profitable += 1
            if self.best is None or gain > self.best.gain:
                self.best = lie


@dataclass
class Examination:
    tried: dict[str, Tried] = field(default_factory=lambda: {d: Tried() for d in DEVIATIONS})
    underpaid: int = 0  # hires of truthful workers below their cost
    curve: list[Lie] = field(default_factory=list)  # one worker's bids on its cheapest task


class _Suspect(NamedTuple):
    """A worker about to arrive, with what the truth would get it."""

    moment: Moment
    worker: Worker
    truth: Lie

    def reporting(self, bids: TaskBids) -> Lie:
        liar = replace(self.worker, strategy=Scripted(bids=bids))
        return self.truth._replace(bids=bids, outcome=self.moment.fork().visit(liar))


def hires(decisions: Iterable[Decision]) -> list[Hire]:
    return [decision.hire for decision in decisions if decision.hire]


def utility(decisions: Iterable[Decision]) -> int:
    return sum(hire.payment - hire.cost for hire in hires(decisions))


def examine(replication: Replication, policy: Policy, budget: int, sample: int) -> Examination:
    """Let workers lie in turn, with everyone else and the policy's randomness as they were."""
    steps, found = steps_of(replication), Examination()
    hired, found.underpaid = _honest_run(Moment(Requester(replication, policy, budget)), steps)
    rng, workers = replication.streams("audit"), replication.market.n_workers
    sampled = _sample(rng, hired, workers, sample)
    late_comers = set(rng.permutation(sampled)[: max(10, DELAY_STEPS // max(len(steps), 1))])
    liars, bid_range, example = set(sampled), replication.market.bid_range, None

    moment = Moment(Requester(replication, policy, budget))
    for index, step in enumerate(steps):
        if step.worker and step.number in liars:
            suspect = _suspect(moment.fork(), step.worker)
            truth = suspect.truth
            reports = false_bids(truth.costs, truth.truthful, bid_range)
            if not is_exact(policy):
                left = moment.requester.ledger.left
                reports = chain(reports, spread_bids(truth.costs, bid_range, left))
            _try(suspect, reports, found.tried["bids"])
            _try(suspect, hidden_tasks(truth.costs), found.tried["hide"])
            if step.number in late_comers:
                later_steps = islice(steps, index + 1, None)
                for lie in _delays(suspect, later_steps, behind=workers - 1 - step.number):
                    found.tried["delay"].add(lie)
            if _is_better_example(suspect, than=example, best_lie=found.tried["bids"].best):
                example = suspect
        moment.advance(step)
    if example:
        found.curve = list(_curve(example))
    return found


def _honest_run(moment: Moment, steps: list[Step]) -> tuple[list[int], int]:
    """The rows that are hired, and how many hires paid a truthful worker below its cost."""
    hired, underpaid = [], 0
    for step in steps:
        made = hires(moment.advance(step))
        if made and step.worker:
            hired.append(step.number)
            if isinstance(step.worker.strategy, Truthful | None):
                underpaid += sum(hire.payment < hire.cost for hire in made)
    return hired, underpaid


def _sample(rng: np.random.Generator, hired: list[int], workers: int, size: int) -> list[int]:
    """Where few are hired a plain sample would miss them, so they make up half of it."""
    from_hired = rng.permutation(hired)[: (size + 1) // 2].tolist()
    from_all = rng.permutation(workers)[:size].tolist()
    return list(dict.fromkeys([*from_hired, *from_all]))[:size]


def _suspect(moment: Moment, worker: Worker) -> _Suspect:
    worker = replace(worker, strategy=Truthful())
    truthful = moment.fork().visit(worker)
    if moment.fork().visit(worker) != truthful:
        raise RunError(
            "two copies of it answered the same worker differently, so no gain can be "
            "measured; use state.rng for randomness, and keep state on self"
        )
    return _Suspect(moment, worker, Lie(worker.row, truthful[0].costs, None, 0, truthful, truthful))


def _try(suspect: _Suspect, reports: Iterable[TaskBids], tried: Tried) -> None:
    for report in dict.fromkeys(tuple(in_order(bids).items()) for bids in reports):
        if dict(report) != suspect.truth.costs:
            tried.add(suspect.reporting(dict(report)))


def _is_better_example(suspect: _Suspect, than: _Suspect | None, best_lie: Lie | None) -> bool:
    """The figure shows the best liar or, failing that, whoever earns most by the truth."""
    if best_lie:
        return best_lie.row == suspect.worker.row
    if not suspect.truth.costs:
        return False
    return than is None or utility(suspect.truth.truthful) > utility(than.truth.truthful)


def _delays(suspect: _Suspect, later_steps: Iterable[Step], behind: int) -> Iterator[Lie]:
    """What the worker gets by coming just after each of some later workers."""
    spread = np.linspace(1, behind, min(behind, DELAYS)).round().tolist()
    delays_tried = {*spread, *range(DELAYS // 10)}
    without_it, delay = suspect.moment.fork(), 0
    for step in later_steps:
        without_it.advance(step)
        if step.worker:
            delay += 1
            if delay in delays_tried:
                outcome = without_it.fork().visit(replace(suspect.worker, arrives=step.time))
                yield suspect.truth._replace(delay=delay, outcome=outcome)


def _curve(suspect: _Suspect) -> Iterator[Lie]:
    """The worker's outcomes when it bids on its cheapest task alone."""
    task, cost = next(iter(suspect.truth.costs.items()))
    offer = max(suspect.truth.truthful[0].offers.shown({task: cost}), 0)
    top = min(round(1.5 * max(cost, offer, 1)), MOST)
    values = {*np.linspace(0, top, 61).astype(np.int64).tolist(), cost, offer, min(offer + 1, MOST)}
    for value in sorted(values):
        yield suspect.reporting({task: value})
