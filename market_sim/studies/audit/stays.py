"""One worker's stay played again with another claim, in a market where workers wait."""

from dataclasses import replace
from functools import cached_property

from market_sim.engine.ledger import Decision
from market_sim.engine.offers import TaskBids, in_order
from market_sim.engine.strategies import Scripted
from market_sim.engine.worker import Worker
from market_sim.market.bid_table import ANY_TASK
from market_sim.studies.audit.findings import Attempt, Claim
from market_sim.studies.audit.suspect import Place

DECISIONS_KEPT = 50  # of a worker's refusals, whose offers suggest lies


class Stay:
    """A worker about to arrive, in a paused run that is never changed."""

    def __init__(self, place: Place) -> None:
        self.run, self.worker, self.delay = place.run.fork(), place.worker, place.delay
        timetable, row = self.run.timetable, self.worker.row
        self.length = timetable.leaves[row] - timetable.arrives[row]  # of its true stay
        self.leaves = min(self.run.clock.now + self.length, timetable.due)
        self.work = 0  # about how many events have been played for it

    @cached_property
    def costs(self) -> TaskBids:
        """On the tasks whose windows meet its stay."""
        costs, windows = dict(self.worker.costs()), self.run.market.tasks.windows
        if windows is None or ANY_TASK in costs:
            return costs
        _, _, opens, closes = self.run.market.schedule
        return {
            task: cost
            for task, cost in costs.items()
            if opens[task] <= self.leaves and self.run.clock.now <= closes[task]
        }

    def carried_over(self, claim: Claim, made_in: "Stay") -> Claim:
        """The same lie, and the truth on tasks that it could not meet there."""
        if claim.bids is None:
            return claim
        truths = {task: cost for task, cost in self.costs.items() if task not in made_in.costs}
        lies = {task: bid for task, bid in claim.bids.items() if task in self.costs}
        return claim._replace(bids=in_order(truths | lies))

    def play(self, claim: Claim) -> Attempt:
        run, decisions = self.run.fork(), list[Decision]()

        def witness(worker: Worker, decision: Decision) -> None:
            self.work += 1
            if worker.row == self.worker.row and (decision.hire or len(decisions) < DECISIONS_KEPT):
                decisions.append(decision)

        run.requester.witness = witness
        strategy = Scripted(bids=self.costs if claim.bids is None else claim.bids)
        leaves = (
            self.leaves if claim.stay is None else run.clock.now + run.timetable.length(claim.stay)
        )
        visit = run.arrive(replace(self.worker, strategy=strategy), leaves)
        run.clock.process(run.follow_timetable())
        run.clock.run(visit)
        self.work += 10 + len(self.run.present) + run.kept - self.run.kept

        hires = [decision.hire for decision in decisions if decision.hire]
        return Attempt(
            tuple(decisions),
            earned=sum(hire.payment - hire.cost for hire in hires),
            hides=len(strategy.bids) < len(self.costs),
            misbids=not strategy.bids.items() <= self.costs.items(),
            claim=claim,
        )
