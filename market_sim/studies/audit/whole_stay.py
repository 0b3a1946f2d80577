"""The lies of a worker who waits. Each is a *claim*, which stands for its whole stay."""

from collections.abc import Iterable, Iterator
from itertools import chain

from market_sim.engine.offers import OnePrice, TaskBids, in_order
from market_sim.market.bid_table import ANY_TASK
from market_sim.market.market import Market
from market_sim.market.money import MOST
from market_sim.market.times import to_float
from market_sim.studies.audit.findings import Attempt, Claim
from market_sim.studies.audit.lies import Grid, Turn
from market_sim.studies.audit.stays import Stay
from market_sim.studies.audit.suspect import Place, Suspect, earnings, spread_delays

WORK = 150_000  # events replayed for each kind of lie, beyond the few lies that are always tried
ALWAYS_TRIED = 4
FEWEST_LATE_COMERS = 5
DELAYS = 8  # places tried for each of them, beyond as many next in line
SHORTER_STAYS = (0, 0.25, 0.5, 0.75)


class StaySuspect(Suspect):
    def __init__(self, place: Place, grid: Grid, effort: float) -> None:
        self.stay = Stay(place)
        self.costs = self.stay.costs
        super().__init__(place, grid, effort)

    @staticmethod
    def most_late_comers(appointments: int) -> int:
        return max(FEWEST_LATE_COMERS, WORK // (appointments + 1) // 4)

    @staticmethod
    def delays(behind: int) -> set[int]:
        return spread_delays(behind, DELAYS, DELAYS)

    @staticmethod
    def effort(market: Market, liars: int, delays: int) -> float:
        """Events to replay for each kind of lie."""
        return WORK / max(liars, 1)

    def play(self, bids: TaskBids | None) -> Attempt:
        return self.stay.play(Claim(bids))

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
        limit = self.stay.work + self.trials
        claims = _distinct(Claim(in_order(bids)) for bids in reports if bids != self.stay.costs)
        for count, claim in enumerate(claims):
            if count >= ALWAYS_TRIED and self.stay.work > limit:
                return
            self.on_time.append(self.stay.play(claim))

    def try_late(self, places: Iterable[Place]) -> None:
        best_on_time, most, best_late = self.best(with_hiding=True).claim, 0, None
        late = {}
        for stay in map(Stay, places):
            truthful = stay.play(Claim())
            lies = [Claim(_asking(stay, truthful)), stay.carried_over(best_on_time, self.stay)]
            lies = [claim for claim in _distinct(lies) if claim.bids not in (None, stay.costs)]
            late[stay.delay] = [truthful, *map(stay.play, lies)]
            if (attempt := max(late[stay.delay], key=earnings)).earned > most:
                most, best_late = attempt.earned, self.stay.carried_over(attempt.claim, stay)
        self.late = late or None
        if best_late and best_late.bids is not None:  # a delay gets no credit for what bids do
            self._try([best_late.bids])

    def task_for_curve(self) -> tuple[int, int]:
        """Its first hire, or its cheapest."""
        hires = self.truthful.hires
        task = hires[0].task if hires and ANY_TASK not in self.costs else next(iter(self.costs))
        return task, _best_offer(self.truthful)


def _distinct(claims: Iterable[Claim]) -> Iterator[Claim]:
    met = set()
    for claim in claims:
        key = (claim.stay, None if claim.bids is None else frozenset(claim.bids.items()))
        if key not in met:
            met.add(key)
            yield claim


def _best_offer(attempt: Attempt) -> int:
    """That of the first hire, or else the highest that was refused."""
    hiring = (turn.offers.on(turn.hire.task) for turn in attempt.decisions if turn.hire)
    offers = (turn.offers.shown(turn.costs) for turn in attempt.decisions)
    return next(hiring, max(offers, default=-1))


def _asking(stay: Stay, truthful: Attempt) -> TaskBids:
    """The whole offer for each task that it got, and that much at least for the others."""
    won = {
        turn.hire.task: turn.offers.on(turn.hire.task) for turn in truthful.decisions if turn.hire
    }
    if not won:
        return stay.costs
    if ANY_TASK in stay.costs:
        return {ANY_TASK: min(won.values())}
    return in_order({task: max(cost, *won.values()) for task, cost in stay.costs.items()} | won)


def _reports(stay: Stay, truthful: Attempt, grid: Grid) -> Iterator[TaskBids]:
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
