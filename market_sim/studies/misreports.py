"""Trying lies on a copy of the real requester."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np

from market_sim.core.errors import RunError
from market_sim.engine.replication import Replication
from market_sim.engine.requester import Decision, Requester
from market_sim.engine.strategies import Quotes, Scripted, Truthful
from market_sim.engine.timeline import TaskEvent, Worker, timeline
from market_sim.market.money import MOST, NONE
from market_sim.policies.policy import Policy

DEVIATIONS = ("bids", "hide", "delay")
FACTORS = (0.5, 0.9, 1.01, 1.1, 1.5, 2)  # for prices that move with the bid
GRID = 24  # reports spread over the bid range, and as many up to the budget left
TASKS_VARIED = 8  # of a worker's cheapest, each by itself
ALL_SUBSETS = 6  # tasks up to which every way of hiding some is tried
DELAYS = 200  # places tried for each worker
DELAY_STEPS = 400_000  # arrivals replayed for all delays together

Turn = list[Worker]  # one worker's copies
Step = Turn | TaskEvent


class Lie(NamedTuple):
    """A misreport, and what came of it. Money is in millionths."""

    row: int
    costs: Quotes  # on the tasks open at its true arrival
    bids: Quotes | None  # None: the truth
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


def utility(decisions: list[Decision]) -> int:
    return sum(payment - cost for _, _, cost, _, payment in decisions if payment != NONE)


def examine(stage: Replication, policy: Policy, budget: int, sample: int) -> Examination:
    """Let workers lie in turn, with everyone else and the policy's randomness as they were."""
    steps, found = _steps(stage), Examination()
    requester, hired = Requester(stage, policy, budget), []
    for step in steps:
        paid = [d for d in _advance(requester, step) if d[4] != NONE]
        if paid and isinstance(step, list):
            hired.append(step[0].row)
            if isinstance(step[0].strategy, Truthful | None):
                found.underpaid += sum(payment < cost for _, _, cost, _, payment in paid)

    # Where few are hired a plain sample would miss them, so they make up half of it.
    rng, workers = stage.streams("audit"), stage.market.n_workers
    some = rng.permutation(hired)[: (sample + 1) // 2].tolist()
    chosen = list(dict.fromkeys([*some, *rng.permutation(workers)[:sample].tolist()]))[:sample]
    late = set(rng.permutation(chosen)[: max(10, DELAY_STEPS // max(len(steps), 1))].tolist())
    liars, subject = set(chosen), None

    requester = Requester(stage, policy, budget)
    for index, step in enumerate(steps):
        if isinstance(step, list) and step[0].row in liars:
            truth = _play(requester, step, None)
            if _play(requester, step, None) != truth:
                raise RunError(
                    "two copies of it answered the same worker differently, so no gain can be "
                    "measured; use state.rng for randomness, and keep state on self"
                )
            lie = Lie(step[0].row, requester.open_costs(step[0]), None, 0, truth, truth)
            for deviation, reports in (
                ("bids", _bids(lie, stage, requester)),
                ("hide", _hidden(lie.costs)),
            ):
                for bids in dict.fromkeys(tuple(sorted(report)) for report in reports):
                    if list(bids) != lie.costs:
                        outcome = _play(requester, step, bids)
                        found.tried[deviation].add(lie._replace(bids=list(bids), outcome=outcome))
            if lie.row in late:
                for delay, outcome in _delays(requester, step, steps, index, workers - 1 - lie.row):
                    found.tried["delay"].add(lie._replace(delay=delay, outcome=outcome))
            best = found.tried["bids"].best
            if (
                best.row == lie.row
                if best
                else lie.costs and (not subject or utility(truth) > utility(subject[2].truthful))
            ):
                subject = requester.fork(), step, lie
        _advance(requester, step)
    if subject:
        found.curve = list(_curve(*subject))
    return found


def _steps(stage: Replication) -> list[Step]:
    steps: list[Step] = []
    for event in timeline(stage, stage.draws):
        if isinstance(event, TaskEvent):
            steps.append(event)
        elif steps and isinstance(steps[-1], list) and steps[-1][0].row == event.row:
            steps[-1].append(event)
        else:
            steps.append([event])
    return steps


def _advance(requester: Requester, step: Step) -> list[Decision]:
    if isinstance(step, list):
        return [requester.decide(worker) for worker in step]
    requester.apply(step)
    return []


def _play(
    requester: Requester, turn: Turn, bids: Sequence[tuple[int, int]] | None
) -> list[Decision]:
    """What a copy of the requester does with this report, or with the truth."""
    strategy = None if bids is None else Scripted(quotes=tuple(bids))
    return _advance(requester.fork(), [worker._replace(strategy=strategy) for worker in turn])


def _bids(truth: Lie, stage: Replication, requester: Requester) -> Iterator[Quotes]:
    """Reports around the values at which the outcome can change: offers and rival bids."""
    costs = truth.costs
    if not costs:
        return
    offers = {decision[0] for decision in truth.truthful}
    edges = {edge + nudge for edge in (*offers, costs[0][0]) for nudge in (-1, 0, 1)}
    values = sorted(v for v in {0, *stage.market.bid_range, *edges} if 0 <= v <= MOST)
    out_of_reach = min(max(offers) + 1, MOST)
    for cost, task in _varied(truth):
        rest = [quote for quote in costs if quote[1] != task]
        priced_out = [(max(other, out_of_reach), other_task) for other, other_task in rest]
        for value in (*values, *(min(round(cost * factor), MOST) for factor in FACTORS)):
            yield [(value, task), *rest]
            yield [(value, task), *priced_out]
    for value in values:
        yield [(value, task) for _, task in costs]
    if requester.pricer.peeks:  # a plug-in's price could step anywhere
        (low, high), left = stage.market.bid_range, requester.ledger.budget - requester.ledger.spent
        grid = (*np.linspace(low, high, GRID), *np.geomspace(low, max(left, high), GRID))
        for value in (min(round(value), MOST) for value in grid):
            yield [(value, task) for _, task in costs]
    for factor in FACTORS:
        yield [(min(round(cost * factor), MOST), task) for cost, task in costs]


def _varied(truth: Lie) -> Quotes:
    given = {decision[1] for decision in truth.truthful}
    return [q for rank, q in enumerate(truth.costs) if rank < TASKS_VARIED or q[1] in given]


def _hidden(costs: Quotes) -> Iterator[Quotes]:
    if len(costs) <= ALL_SUBSETS:
        for kept in range(len(costs)):
            yield from map(list, combinations(costs, kept))
        return
    yield []
    for index, quote in enumerate(costs[: 4 * TASKS_VARIED]):
        yield [quote]
        yield costs[:index] + costs[index + 1 :]
        yield costs[: index + 1]


def _delays(
    requester: Requester, turn: Turn, steps: list[Step], index: int, behind: int
) -> Iterator[tuple[int, list[Decision]]]:
    """What the worker gets by coming just after each of some later workers."""
    spread = np.linspace(1, behind, min(behind, DELAYS)).round().tolist()
    tried, without, delay = {*spread, *range(DELAYS // 10)}, requester.fork(), 0
    for step in islice(steps, index + 1, None):
        _advance(without, step)
        if isinstance(step, list) and (delay := delay + 1) in tried:
            yield delay, _play(without, [w._replace(time=step[0].time) for w in turn], None)


def _curve(requester: Requester, turn: Turn, truth: Lie) -> Iterator[Lie]:
    """The worker's outcomes when it bids on its cheapest task alone."""
    (cost, task), offer = truth.costs[0], max(truth.truthful[0][0], 0)
    top = min(round(1.5 * max(cost, offer, 1)), MOST)
    values = {*np.linspace(0, top, 61).astype(np.int64).tolist(), cost, offer, min(offer + 1, MOST)}
    for value in sorted(values):
        bids = [(value, task)]
        yield truth._replace(bids=bids, outcome=_play(requester, turn, bids))
