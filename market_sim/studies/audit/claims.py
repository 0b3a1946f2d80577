"""The audit where workers wait. A lie is a *claim*, which stands for a worker's whole stay."""

from collections.abc import Iterable, Iterator
from itertools import chain
from operator import attrgetter

import numpy as np

from market_sim.engine.clock import WORKERS_ARRIVE
from market_sim.engine.offers import OnePrice, TaskBids, in_order
from market_sim.engine.replication import Replication
from market_sim.engine.requester import Decision
from market_sim.engine.strategies import Truthful
from market_sim.engine.timed.simulation import TimedSimulation
from market_sim.engine.worker import Worker
from market_sim.market.bid_table import ANY_TASK
from market_sim.market.money import MOST
from market_sim.market.times import to_float
from market_sim.policies.policy import Policy
from market_sim.studies.audit.findings import (
    CurvePoint,
    Examination,
    Lie,
    Tried,
    not_repeatable,
    sample_workers,
)
from market_sim.studies.audit.lies import Grid, Turn, reports_for_curve
from market_sim.studies.audit.search import Claim, Plan
from market_sim.studies.audit.stays import Stay

WORK = 150_000  # events replayed for each kind of lie, beyond the few lies that are always tried
ALWAYS_TRIED = 4
FEWEST_LATE_COMERS = 5
DELAYS = 8  # places tried for each of them, beyond as many next in line
SHORTER_STAYS = (0, 0.25, 0.5, 0.75)

_earnings = attrgetter("earned")


def examine_claims(
    replication: Replication, policy: Policy, budget: int, sample: int
) -> Examination:
    """Let workers lie in turn, with everyone else and the policy's randomness as they were."""
    market = replication.by_worker
    found = Examination(Grid.of(market, budget, for_plug_in=not policy.is_builtin()))
    if market.workers.stays is not None:
        found.tried["leave"] = Tried()
    hired, found.underpaid = _honest_run(TimedSimulation(replication, policy, budget))
    rng, steps = replication.streams("audit"), replication.timetable.appointments
    liars = sample_workers(rng, hired, market.n_workers, sample)
    late_comers = rng.permutation(liars)[: max(FEWEST_LATE_COMERS, WORK // (len(steps) + 1) // 4)]

    run, example = TimedSimulation(replication, policy, budget), None
    for index, step in enumerate(steps):
        if step.phase != WORKERS_ARRIVE or step.number not in liars:
            continue
        run.pause_before(index, step)
        suspect = _Suspect(Stay.of_next_worker(run), found.grid, allowance=WORK / len(liars))
        suspect.try_on_time()
        if step.number in late_comers:
            suspect.try_late(_delays(behind=market.n_workers - 1 - step.number))
        suspect.judge(found)
        if suspect.stay.costs and (example is None or suspect.merit() > example.merit()):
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


def _delays(behind: int) -> set[int]:
    spread = np.linspace(1, behind, min(behind, DELAYS)).round().astype(np.int64).tolist()
    return {*spread, *range(1, min(DELAYS, behind) + 1)}


class _Suspect:
    """One worker, and the claims that have been tried for it."""

    def __init__(self, stay: Stay, grid: Grid, allowance: float) -> None:
        self.stay, self.grid, self.allowance = stay, grid, allowance
        self.truthful = stay.play(Claim())
        if stay.play(Claim()).hires != self.truthful.hires:
            raise not_repeatable()
        self.on_time = [self.truthful]
        self.early: list[Plan] = []
        self.late: dict[int, list[Plan]] = {}

    def best(self, with_hiding: bool) -> Plan:
        plans = (plan for plan in self.on_time if with_hiding or not plan.hides)
        return max(plans, key=_earnings)

    def merit(self) -> tuple[int, int]:
        """The figure shows the best liar or, failing that, whoever earns most by the truth."""
        return self.best(with_hiding=False).earned - self.truthful.earned, self.truthful.earned

    def try_on_time(self) -> None:
        costs = self.stay.costs
        if not costs:
            return
        reports = list(_reports(self.stay, self.truthful, self.grid))
        self._try(bids for bids in reports if len(bids) == len(costs))
        # Hiding is tried with true bids, and with the false ones that have done best.
        shown = [tuple(bids) for bids in reports if bids.items() < costs.items()]
        false_bids = self.best(with_hiding=False).claim.bids or _asking(self.stay, self.truthful)
        self._try({t: bids[t] for t in tasks} for tasks in shown for bids in (costs, false_bids))
        if self.stay.length:
            lies = (None, self.best(with_hiding=True).claim.bids)
            claims = [
                Claim(bids, share * to_float(self.stay.length))
                for share in SHORTER_STAYS
                for bids in lies
            ]
            self.early = [self.stay.play(claim) for claim in _distinct(claims)]

    def _try(self, reports: Iterable[TaskBids]) -> None:
        limit = self.stay.work + self.allowance
        claims = _distinct(Claim(in_order(bids)) for bids in reports if bids != self.stay.costs)
        for count, claim in enumerate(claims):
            if count >= ALWAYS_TRIED and self.stay.work > limit:
                return
            self.on_time.append(self.stay.play(claim))

    def try_late(self, delays: set[int]) -> None:
        best_on_time, most, best_late = self.best(with_hiding=True).claim, 0, None
        for stay in self.stay.later(delays):
            truthful = stay.play(Claim())
            lies = [Claim(_asking(stay, truthful)), stay.carried_over(best_on_time, self.stay)]
            lies = [claim for claim in _distinct(lies) if claim.bids not in (None, stay.costs)]
            self.late[stay.delay] = [truthful, *map(stay.play, lies)]
            if (plan := max(self.late[stay.delay], key=_earnings)).earned > most:
                most, best_late = plan.earned, self.stay.carried_over(plan.claim, stay)
        if best_late and best_late.bids is not None:  # a delay gets no credit for what bids do
            self._try([best_late.bids])

    def judge(self, found: Examination) -> None:
        """Enter each plan under the kind of lie that it adds."""
        by_bids, by_any = self.best(with_hiding=False), self.best(with_hiding=True)

        def lie(plan: Plan, without: Plan, delay: int = 0) -> Lie:
            return Lie(self.stay.worker.row, self.stay.costs, self.truthful, without, plan, delay)

        def on_time(plan: Plan) -> Plan:
            return by_any if plan.hides else by_bids if plan.misbids else self.truthful

        false_bids = [plan for plan in self.on_time if plan.misbids and not plan.hides]
        hiding = [plan for plan in self.on_time if plan.hides]
        found.tried["bids"].add([lie(plan, self.truthful) for plan in false_bids], False)
        found.tried["hide"].add(
            [lie(plan, by_bids if plan.misbids else self.truthful) for plan in hiding], False
        )
        if "leave" in found.tried:
            found.tried["leave"].add([lie(plan, on_time(plan)) for plan in self.early], False)
        if self.late:
            late = [
                [lie(p, on_time(p), delay) for p in plans] for delay, plans in self.late.items()
            ]
            found.add_late(late, exhaustive=False)

    def curve(self) -> Iterator[CurvePoint]:
        """The worker's gain when it bids on one task alone: its first hire, or its cheapest."""
        costs, hires = self.stay.costs, self.truthful.hires
        task = hires[0].task if hires and ANY_TASK not in costs else next(iter(costs))
        offer = _best_offer(self.truthful)
        for report in reports_for_curve(costs[task], offer):
            gain = self.stay.play(Claim({task: report})).earned - self.truthful.earned
            yield CurvePoint(self.stay.worker.row, costs[task], offer, report, gain)


def _distinct(claims: Iterable[Claim]) -> Iterator[Claim]:
    met = set()
    for claim in claims:
        key = (claim.stay, None if claim.bids is None else frozenset(claim.bids.items()))
        if key not in met:
            met.add(key)
            yield claim


def _best_offer(plan: Plan) -> int:
    """That of the first hire, or else the highest that was refused."""
    hiring = (turn.offers.on(turn.hire.task) for turn in plan.decisions if turn.hire)
    offers = (turn.offers.shown(turn.costs) for turn in plan.decisions)
    return next(hiring, max(offers, default=-1))


def _asking(stay: Stay, truthful: Plan) -> TaskBids:
    """The whole offer for each task that it got, and that much at least for the others."""
    won = {
        turn.hire.task: turn.offers.on(turn.hire.task) for turn in truthful.decisions if turn.hire
    }
    if not won:
        return stay.costs
    if ANY_TASK in stay.costs:
        return {ANY_TASK: min(won.values())}
    return in_order({task: max(cost, *won.values()) for task, cost in stay.costs.items()} | won)


def _reports(stay: Stay, truthful: Plan, grid: Grid) -> Iterator[TaskBids]:
    """Bids for the whole stay, the plainest lies first."""
    costs = stay.costs
    won = [hire.task for hire in truthful.hires if hire.task in costs]
    yield _asking(stay, truthful)
    yield dict.fromkeys(costs, 0)  # to win a batch, where the payment is posted anyway
    yield costs | {next(iter(costs)): 0}
    for task in won[:ALWAYS_TRIED]:  # to wait for a better one
        yield {other: cost for other, cost in costs.items() if other != task}
        yield costs | {task: min(2 * max(costs[task], _best_offer(truthful), 1), MOST)}
    # The rest are those of a worker who is offered one price for all its tasks at once.
    offers = {turn.offers.shown(turn.costs) for turn in truthful.decisions if turn.costs}
    prices = dict.fromkeys((_best_offer(truthful), max(offers, default=-1)))
    yield from chain.from_iterable(Turn(costs, OnePrice(price), grid).varied() for price in prices)
