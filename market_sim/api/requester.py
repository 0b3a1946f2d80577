"""A requester for a user's own loop."""

import copy
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Real
from typing import Annotated, Any, Self

from pydantic import Field

from market_sim.api.briefing import by_hand, checked, from_market
from market_sim.api.market import Market
from market_sim.core.component import Settings
from market_sim.core.errors import InputError, suggest
from market_sim.core.streams import Streams
from market_sim.engine import requester
from market_sim.engine.offers import NO_OFFERS, Offers, OnePrice, TaskBids, in_order
from market_sim.engine.pricing.view import View
from market_sim.engine.replication import Replication
from market_sim.engine.strategies import Truthful
from market_sim.engine.worker import Worker
from market_sim.market.money import LARGEST, UNIT, Amount, to_micros
from market_sim.policies.best_online import BestOnline
from market_sim.policies.menu import LearntMenu
from market_sim.policies.policy import Mechanism, MenuPolicy, Policy, batch_interval, takes_values
from market_sim.policies.state import NO_OFFER, State
from market_sim.scenario.combinations import cannot_hold

ForEachTask = float | Iterable[float] | Mapping[Any, float] | None

_AS_GIVEN = Truthful()  # without a strategy, a worker's bids would be looked up in the market


@dataclass(frozen=True)
class Hire:
    """What `Requester.decide` gives when it hires."""

    task: Any  # as it was given in `tasks`
    bid: float
    payment: float


class _Arguments(Settings):
    policy: Policy
    budget: Amount
    seed: Annotated[int, Field(ge=0)] | None


@dataclass(frozen=True)
class _Unfolding(Replication):
    """A replication whose workers become known one by one."""

    latest_name: list[str] = field(default_factory=lambda: [""])

    def worker_name(self, row: int) -> str:
        return self.latest_name[0]


class Requester:
    """One policy with a budget, which you show the workers yourself.

    `policy` is a kind, a mapping or a plug-in, as in a scenario. `tasks` is their names, or how
    many there are. The policy is told to expect `workers` arrivals, who bid from `low` to `high`.
    `needs`, `values` and `estimates` are each a number, a list in the order of `tasks`, or a
    mapping from every task.

    A `market` takes the place of all those: the policy is told what `run` would tell it, and has
    the same random numbers unless there is a `seed`.
    """

    def __init__(
        self,
        policy: Any,
        *,
        budget: float,
        market: Market | None = None,
        tasks: Iterable[Hashable] | int | None = None,
        workers: int | None = None,
        low: float | None = None,
        high: float | None = None,
        seed: int | None = None,
        needs: ForEachTask = None,
        values: ForEachTask = None,
        estimates: ForEachTask = None,
    ) -> None:
        facts = {"tasks": tasks, "workers": workers, "low": low, "high": high}
        facts |= {"needs": needs, "values": values, "estimates": estimates}
        given = {key: fact for key, fact in facts.items() if fact is not None}
        told = by_hand(given) if market is None else from_market(market, given)
        arguments = checked(_Arguments, {"policy": policy, "budget": budget, "seed": seed})
        rule = arguments.policy
        _check_policy(rule, has_values=told.market.tasks.values is not None)
        if isinstance(rule, LearntMenu) and market is not None and market.flat:
            rule = rule.as_pacing().model_copy(update={"choice": rule.choice})  # as in `run`

        self._tasks, self._first_turns = told.tasks, told.first_turns
        self._numbers = {str(task): number for number, task in enumerate(told.tasks)}
        self._numbers |= {task: number for number, task in enumerate(told.tasks)}
        streams = told.streams if arguments.seed is None else Streams(arguments.seed, 0)
        self._replication = _Unfolding(told.market, streams)
        self._requester = requester.Requester(self._replication, rule, to_micros(arguments.budget))
        if told.market.tasks.windows:  # workers come with bids on open tasks alone
            for task in range(len(told.tasks)):
                self._requester.board.open(task)
        by_value = not isinstance(rule, MenuPolicy | LearntMenu | Mechanism)
        self._view = View(self._replication, self._requester.ledger, "policy", by_value)
        self._row, self._turn = -1, 0
        self._latest_worker: Hashable = None
        self._latest_time: float | None = None
        self._hired_rows: dict[Hashable, int] = {}  # kept only where a task can be had again

    def decide(
        self,
        bids: Mapping[Any, float],
        *,
        worker: Hashable = None,
        time: float | None = None,
        price: float | None = None,
    ) -> Hire | None:
        """Show it one worker's bid on each task. Bids on tasks already assigned are ignored.

        Calls in a row with the same `worker` are turns of one worker, who can take several tasks.
        Where tasks need several workers, no `worker` gets a task twice, whenever it comes.
        `time` is what a plug-in sees as `state.time`; by default it counts the arrivals.
        A `price` takes the place of the policy's, which is still asked, and told the outcome.
        """
        costs, offers = self._by_number(bids), None if price is None else self._offers_at(price)
        self._check_arrival(worker, time)
        if worker is None or worker != self._latest_worker:
            self._row, self._turn = self._row + 1, 0
        self._latest_worker, self._latest_time = worker, time
        self._replication.latest_name[0] = str(self._row if worker is None else worker)
        arrival = self._arrival(costs, self._hired_rows.get(worker, self._row))
        if worker in self._first_turns:
            arrival.first_turn = self._first_turns[worker] + self._turn
        self._turn += 1

        hire = self._requester.decide(arrival, offers)
        if hire is None:
            return None
        if worker is not None and self._requester.board.room:
            self._hired_rows[worker] = arrival.row
        return Hire(self._tasks[hire.task], hire.bid / UNIT, hire.payment / UNIT)

    @property
    def state(self) -> State:
        """What a policy would be shown next. It has no bids, and the `time` last given, if any."""
        return self._view.state(self._arrival({}, self._row + 1), bids={})

    @property
    def assigned(self) -> int:
        return self._requester.ledger.assigned

    @property
    def spent(self) -> float:
        return self._requester.ledger.spent / UNIT

    @property
    def budget_left(self) -> float:
        return self._requester.ledger.left / UNIT

    def __deepcopy__(self, memo: Any) -> Self:
        twin = copy.copy(self)
        twin._requester, twin._hired_rows = self._requester.fork(), self._hired_rows.copy()
        twin._view, _ = self._view.fork(twin._requester.ledger, None)
        return twin

    def __repr__(self) -> str:
        return f"Requester(assigned={self.assigned}, budget_left={self.budget_left})"

    def _check_arrival(self, worker: Any, time: Any) -> None:
        if not isinstance(worker, Hashable):
            raise InputError(f"ms.Requester: a worker needs a name or a number, not {worker!r:.60}")
        if not isinstance(time, Real | None):
            raise InputError(f"ms.Requester: the time must be a number, not {time!r}")
        if time is None and self._replication.market.outlook.horizon:
            raise InputError("ms.Requester: the market has a horizon, so `decide` needs the `time`")

    def _arrival(self, costs: TaskBids, row: int) -> Worker:
        seen = self._requester.ledger.seen
        no_time = 0 if self._replication.market.outlook.horizon else seen
        return Worker(
            row=row,
            time=float(no_time if self._latest_time is None else self._latest_time),
            capacity=1,
            strategy=_AS_GIVEN,
            first_turn=seen,
            amounts=list(costs.values()),
            tasks=list(costs),
            start=0,
            stop=len(costs),
        )

    def _offers_at(self, price: Any) -> Offers:
        if not (_is_number(price) and (price >= 0 or price == NO_OFFER)):
            raise InputError(
                f"ms.Requester: a price is a number from 0 up, or ms.NO_OFFER, not {price!r:.60}"
            )
        if price == NO_OFFER:
            return NO_OFFERS
        left, valuation = self._requester.ledger.left, self._replication.valuation
        if valuation is None:
            return OnePrice(min(to_micros(float(min(price, LARGEST))), left))
        for_value = float(min(price, LARGEST * UNIT)) * valuation.unit
        return self._requester.board.offers_by_value(for_value, left)

    def _by_number(self, bids: Mapping[Any, Any]) -> TaskBids:
        """A task also goes by its text, which is how frames and arrivals name it."""
        if not hasattr(bids, "items"):
            raise InputError(f"ms.Requester: bids map each task to an amount, not {bids!r:.60}")
        numbered = {}
        for task, bid in bids.items():
            number = self._numbers.get(task, self._numbers.get(str(task)))
            if number is None:
                hint = suggest(task, map(str, self._tasks[:50]))
                raise InputError(f"ms.Requester: {task!r} is not among the tasks. {hint}")
            if number in numbered:
                raise InputError(f"ms.Requester: the task {task!r} has two bids")
            if not (_is_number(bid) and 0 <= float(bid) <= LARGEST):
                raise InputError(
                    f"ms.Requester: the bid on {task!r} must be from 0 to 1e12, not {bid!r}"
                )
            numbered[number] = to_micros(float(bid))
        return in_order(numbered)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real | Decimal) and not isinstance(value, bool)


def _check_policy(policy: Policy, has_values: bool) -> None:
    if policy.offline:
        raise InputError(f"ms.Requester: '{policy.kind}' needs every bid in advance; use ms.run")
    if isinstance(policy, BestOnline):
        raise InputError("ms.Requester: 'best_online' needs a scenario's law; use ms.run")
    if batch_interval(policy):
        raise InputError("ms.Requester: it decides at once, and takes no `batch`; use ms.run")
    if complaint := cannot_hold(policy):
        raise InputError(f"ms.Requester: the payment {complaint}")
    if has_values and not takes_values(policy):
        raise InputError(f"ms.Requester: '{policy.kind}' has no rule for values")
