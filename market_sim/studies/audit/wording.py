"""What the audit found, in the market's own names and units."""

from typing import Any

from market_sim.core.errors import counted
from market_sim.engine.ledger import Decision
from market_sim.engine.offers import TaskBids
from market_sim.engine.replication import Replication
from market_sim.market.bid_table import ANY_TASK
from market_sim.market.money import UNIT, show, to_micros
from market_sim.studies.audit.findings import Attempt, Claim, Lie, Tried
from market_sim.studies.audit.lies import Grid

BIDS_SHOWN = 3
TURNS_SHOWN = 4

_KINDS = {
    "bids": "false bids",
    "hide": "hidden tasks, alone and with false bids",
    "delay": "coming just after a later worker, alone and with false bids and hidden tasks",
    "leave": "claiming to leave earlier, alone and with false bids and hidden tasks",
}


class Wording:
    def __init__(self, replication: Replication) -> None:
        self.replication = replication

    def verdict(self, deviation: str, tried: Tried, grid: Grid) -> str:
        """What was found, and then what was searched."""
        if tried.best:
            found = self._lie(tried.best)
        elif not tried.count:
            return f"Not tested: no worker had such a lie to tell ({_KINDS[deviation]})."
        elif not tried.could_pay:
            found = "Not tested: no such lie earned anything, so none could have shown a gain."
        else:
            found = f"No gain in {counted(tried.count, 'misreport')} tried; not a proof."
        return f"{found} Searched: {self._extent(deviation, tried, grid)}."

    def _extent(self, deviation: str, tried: Tried, grid: Grid) -> str:
        market = self.replication.by_worker
        who = f"{tried.workers:,} of {counted(market.n_workers, 'worker')} of one replication"
        if self.replication.waits:
            who += ", whose lie stands for their whole stay"
        elif market.n_turns > market.n_workers:
            who += ", who may lie differently at each turn"
        steps = ", ".join(show(step / UNIT) for step in grid.steps)
        reports = "every combination" if tried.exhaustive else "a selection of the combinations"
        return (
            f"{_KINDS[deviation]}, by {who}; {reports} of the bids {steps}, the cost and the offer"
        )

    def _lie(self, lie: Lie) -> str:
        costs = f"has costs of {self._amounts(lie.costs)}" if lie.costs else "finds no task open"
        story = [f"Worker {self.replication.worker_name(lie.row)} {costs}."]
        story.append(f"Truthful, it {self._outcome(lie.truthful)}.")
        gain = f"a gain of {show(lie.gain / UNIT)}"
        if lie.without.earned > lie.truthful.earned:
            story.append(
                f"{self._deed(lie, lie.without, delay=0)}, it {self._outcome(lie.without)}."
            )
            gain += " beyond that"
        story.append(
            f"{self._deed(lie, lie.attempt, lie.delay)}, it {self._outcome(lie.attempt)}: {gain}."
        )
        return " ".join(story)

    def _deed(self, lie: Lie, attempt: Attempt, delay: int) -> str:
        parts = [f"letting {counted(delay, 'worker')} go first"] if delay else []
        lies = [(n, turn) for n, turn in enumerate(attempt.decisions, 1) if turn.bids != turn.costs]
        if self.replication.waits:
            parts += self._claimed(attempt.claim, lie.costs)
        elif len(attempt.decisions) == 1:
            parts += [f"bidding {self._report(turn)}" for _, turn in lies]
        elif lies:
            said = [f"{self._report(turn)} in turn {number}" for number, turn in lies[:TURNS_SHOWN]]
            if more := len(lies) - len(said):
                said.append(f"falsely in {counted(more, 'more turn')}")
            parts.append(f"bidding {', then '.join(said)}")
        deed = " and ".join(parts)
        return deed[0].upper() + deed[1:]

    def _claimed(self, claim: Claim, costs: TaskBids) -> list[str]:
        parts = []
        if claim.bids is not None:
            parts.append(f"bidding {self._bids(claim.bids, costs)}")
        if claim.stay is not None:
            parts.append(f"claiming to stay only {claim.stay:.6g}")
        return parts

    def _report(self, turn: Decision) -> str:
        return self._bids(turn.bids, turn.costs)

    def _bids(self, bids: TaskBids, costs: TaskBids) -> str:
        if not bids:
            return "on nothing"
        if len(bids) < len(costs):
            return f"only {self._amounts(bids)}"
        return self._amounts({task: bid for task, bid in bids.items() if bid != costs.get(task)})

    def _outcome(self, attempt: Attempt) -> str:
        paid = [
            f"{show(hire.payment / UNIT)} for task {self._task(hire.task)} "
            f"(cost {show(hire.cost / UNIT)})"
            for hire in attempt.hires[:TURNS_SHOWN]
        ]
        if more := len(attempt.hires) - len(paid):
            paid.append(f"for {counted(more, 'more task')}")
        return f"is paid {' and '.join(paid)}" if paid else "is not hired"

    def _amounts(self, bids: TaskBids) -> str:
        said = []
        for task, bid in list(bids.items())[:BIDS_SHOWN]:
            what = "any task" if task == ANY_TASK else f"task {self._task(task)}"
            said.append(f"{show(bid / UNIT)} for {what}")
        if more := len(bids) - len(said):
            return f"{', '.join(said)} (and {counted(more, 'more task')})"
        return ", ".join(said)

    def _task(self, task: int) -> str:
        return "any" if task == ANY_TASK else self.replication.task_names[task]

    def strategy(self, lie: Lie) -> dict[str, Any]:
        """The keys of a `misreport` that tells this lie."""
        keys: dict[str, Any] = {
            "kind": "misreport",
            "worker": self.replication.worker_name(lie.row),
        }
        if lie.delay:
            keys["delay"] = lie.delay
        if lie.attempt.claim.stay is not None:
            keys["stay"] = lie.attempt.claim.stay
        if self.replication.market.work.dropouts:
            keys["finishes"] = True
        for key, attempt in (("bids", lie.attempt), ("instead", lie.without)):
            if self.replication.waits:
                keys |= (
                    {} if attempt.claim.bids is None else {key: self._by_name(attempt.claim.bids)}
                )
            elif attempt.hides or attempt.misbids:
                turns = [report and self._by_name(report) for report in attempt.reports]
                has_one_turn = self._capacity(lie.row) == 1
                keys[key] = turns[0] if has_one_turn else turns
        return keys

    def _capacity(self, row: int) -> int:
        capacities = self.replication.by_worker.workers.capacities
        return 1 if capacities is None else int(capacities[row])

    def _by_name(self, bids: TaskBids) -> dict[str, float | str]:
        return {self._task(task): _exactly(bid) for task, bid in bids.items()}


def _exactly(micros: int) -> float | str:
    """An amount for YAML: a number, or text where a float would lose a digit."""
    exact = to_micros(micros / UNIT) == micros
    return micros / UNIT if exact else f"{micros // UNIT}.{micros % UNIT:06}"
