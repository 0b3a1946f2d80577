"""How workers turn their true costs into bids."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from numbers import Real
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from market_sim.core.component import Component
from market_sim.core.errors import KeyedError, RunError
from market_sim.core.streams import Streams
from market_sim.engine.offers import FIRST_OPEN, Offers, TaskBids, bid_on, in_order
from market_sim.market.bid_table import ANY_TASK
from market_sim.market.market import Market
from market_sim.market.money import LARGEST, MOST, NONE, UNIT, Ints, to_micros
from market_sim.market.times import exact_length
from market_sim.policies.payments.payment import Payment


class Crowd(NamedTuple):
    """A market with the strategies in play, and each row's index into them."""

    market: Market
    strategies: tuple["Strategy", ...] = ()  # without any, every worker is truthful
    strategy_of: Ints | None = None


class Strategy(Component):
    """A way of bidding. A plug-in overrides `report`."""

    share: Annotated[float, Field(ge=0, le=1)] | None = None
    """Inside a `mix`: the chance that a worker bids this way."""

    def report(self, costs: Sequence[float], offer: float | None) -> Sequence[float | None]:
        """A bid for each of the worker's open tasks, or None to hide that task.

        `costs` are cheapest first. `offer` is None when the requester makes none. Where offers
        differ by task, it is the one that leaves the worker the most.
        """
        raise NotImplementedError(f"{type(self).__name__} must define report(self, costs, offer)")

    def respond(self, costs: TaskBids, offers: Offers, payment: Payment) -> TaskBids:
        """`report` in the engine's terms, with its answer checked."""
        asked = [cost / UNIT for cost in costs.values()]
        offer = offers.shown(costs)
        bids = list(self.report(asked, None if offer == NONE else offer / UNIT))
        if len(bids) != len(costs) or not all(
            bid is None or (isinstance(bid, Real) and 0 <= float(bid) <= LARGEST) for bid in bids
        ):
            raise RunError(
                f"{type(self).__name__}.report returned {bids!r} for costs {asked!r}; "
                "it must give None or a bid from 0 to 1e12 for each cost"
            )
        shown = ((task, bid) for task, bid in zip(costs, bids, strict=True) if bid is not None)
        return in_order({task: to_micros(float(bid)) for task, bid in shown})

    def assign(self, market: Market, streams: Streams) -> Crowd:
        """The market with its workers bidding this way."""
        return Crowd(market, (self,), np.zeros(market.rows, np.int64))

    def compiles(self) -> bool:
        """Whether the compiled replay can play this strategy."""
        return self.is_builtin()


class Truthful(Strategy):
    """Bids the true cost."""

    kind = "truthful"

    def respond(self, costs: TaskBids, offers: Offers, payment: Payment) -> TaskBids:
        return costs

    def assign(self, market: Market, streams: Streams) -> Crowd:
        return Crowd(market)


class Markup(Strategy):
    """Bids a multiple of the true cost, whatever the offer."""

    kind = "markup"

    factor: Annotated[float, Field(ge=1, le=1e6)]
    """Each bid is the cost times this."""

    def respond(self, costs: TaskBids, offers: Offers, payment: Payment) -> TaskBids:
        extra = self.factor - 1
        return {task: cost + round(min(cost * extra, MOST)) for task, cost in costs.items()}

    def raised(self, costs: Ints) -> Ints:
        """`respond` for many costs at once. Distinct costs keep their order."""
        extra: Ints = np.rint(np.minimum(costs * (self.factor - 1), MOST)).astype(np.int64)
        return costs + extra


class BestResponse(Strategy):
    """Knows the offers, and bids only on the task that leaves it the most, if any pays its cost.

    It asks the whole offer where bids are paid, and its cost where the offer is paid anyway.
    """

    kind = "best_response"

    def respond(self, costs: TaskBids, offers: Offers, payment: Payment) -> TaskBids:
        task = offers.favourite(costs)
        if task is None:
            return costs
        bid = bid_on(costs, task) if payment.pays_offer else offers.on(task)
        return {FIRST_OPEN if task == ANY_TASK else task: bid}


class Mix(Strategy):
    """Each worker draws one of several strategies. Those left over are truthful."""

    kind = "mix"

    of: tuple[Strategy, ...]
    """The strategies, each with its `share`."""

    @model_validator(mode="after")
    def _check_shares(self) -> Self:
        if any(part.share is None or isinstance(part, Mix | Misreport) for part in self.of):
            raise KeyedError("of", "each part needs a share, and cannot be a mix or a misreport")
        if (total := sum(part.share or 0 for part in self.of)) > 1 + 1e-9:
            raise KeyedError("of", f"the shares add up to {total:g}, which is more than 1")
        return self

    def assign(self, market: Market, streams: Streams) -> Crowd:
        # One draw a worker, so that raising the first share only ever converts more of them.
        market = market.by_worker()
        numbers = market.row_numbers()
        draws = streams("strategy").random(numbers.max(initial=0) + 1)[numbers]
        edges = np.cumsum([part.share or 0 for part in self.of])
        strategy_of = np.searchsorted(edges, draws, side="right")
        return Crowd(market, (*self.of, Truthful()), strategy_of)

    def compiles(self) -> bool:
        return all(part.compiles() for part in self.of)


class Scripted(Strategy):
    """Reports the same bids whatever happens, on those of their tasks that are open."""

    bids: TaskBids

    def fresh(self) -> Self:
        return self  # at once, since the audit makes one for each lie

    def respond(self, costs: TaskBids, offers: Offers, payment: Payment) -> TaskBids:
        return in_order({task: bid for task, bid in self.bids.items() if task in costs})

    def compiles(self) -> bool:
        return False


class InTurns(Strategy):
    """Another strategy at each of a worker's turns, and the truth after the last."""

    turns: tuple[Strategy, ...]

    def at(self, turn: int) -> Strategy:
        return self.turns[turn] if turn < len(self.turns) else Truthful()

    def respond(self, costs: TaskBids, offers: Offers, payment: Payment) -> TaskBids:
        return self.at(0).respond(costs, offers, payment)

    def compiles(self) -> bool:
        return False


_NamedBids = dict[str, Annotated[Decimal, Field(ge=0, le=10**12)]]
_Reports = _NamedBids | tuple[_NamedBids | None, ...] | None


class Misreport(Strategy):
    """One worker tells one lie. The audit saves its counter-examples in this form."""

    kind = "misreport"

    worker: str
    """The worker's name, as in the event log."""
    bids: _Reports = None
    """Its bid on each task that it does not hide (`any` for every task), or a list of those for
    its turns. Default: the truth."""
    delay: Annotated[int, Field(ge=0)] = 0
    """How many later workers it lets go first."""
    stay: Annotated[float, Field(ge=0)] | None = None
    """How long it claims to stay, if that is less than its patience."""
    finishes: bool = False
    """Whether it finishes all its work, whatever `dropout` has drawn for it."""
    lies: bool = True
    """If false the worker comes on time and reports `instead`, for comparison."""
    instead: _Reports = None
    """Like `bids`, for when `lies` is false. Default: the truth."""
    others: Strategy = Truthful()
    """How everyone else bids."""

    def assign(self, market: Market, streams: Streams) -> Crowd:
        others = self.others.assign(market.by_worker(), streams)
        market = others.market
        row = market.name_workers(np.arange(market.rows)).index_of(self.worker)
        if row is None or row + self.delay >= market.rows:
            raise RunError(f"no worker '{self.worker}' has {self.delay} or more workers after it")
        liar = self._reporting(market, self.bids if self.lies else self.instead)
        strategies = (*(others.strategies or (Truthful(),)), liar)
        strategy_of = np.zeros(market.rows, np.int64)
        if others.strategy_of is not None:
            strategy_of[:] = others.strategy_of
        strategy_of[row] = len(strategies) - 1
        rows = np.arange(market.rows)
        late = row + self.delay if self.lies else row
        rows[row : late + 1] = np.roll(rows[row : late + 1], -1)
        assert market.workers.times is not None
        times = market.workers.times[rows]
        times[late] = market.workers.times[late]
        moved = self._as_claimed(market.take(rows).with_workers(times=times), late)
        return Crowd(moved, strategies, strategy_of[rows])

    def _as_claimed(self, market: Market, row: int) -> Market:
        """The market, with this row's `stay` and `finishes`."""
        if self.finishes:
            reliable = int(market.row_numbers()[row])
            market = replace(market, work=market.work._replace(reliable=reliable))
        if self.stay is None or not self.lies or market.workers.stays is None:
            return market
        stays = market.workers.stays.copy()
        stays[row] = min(stays[row], exact_length(self.stay, market.time_scale))
        return market.with_workers(stays=stays)

    def compiles(self) -> bool:
        return False

    def _reporting(self, market: Market, reports: _Reports) -> Strategy:
        if reports is None:
            return Truthful()
        if isinstance(reports, dict):
            return Scripted(bids=self._by_number(market, reports))
        return InTurns(turns=tuple(self._reporting(market, turn) for turn in reports))

    @staticmethod
    def _by_number(market: Market, bids: dict[str, Decimal]) -> TaskBids:
        names = market.name_tasks(np.arange(market.n_tasks))
        numbered = {}
        for name, bid in bids.items():
            task = {"any": ANY_TASK}.get(name) if market.flat else names.index_of(name)
            if task is None:
                raise RunError(f"the market has no task '{name}'")
            numbered[task] = round(bid * UNIT)
        return numbered
