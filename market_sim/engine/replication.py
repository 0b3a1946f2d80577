"""One replication: a market as it is played, with what every policy in it can share."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from market_sim.core.streams import Streams
from market_sim.engine.reports import standing_bids
from market_sim.engine.strategies import BestResponse, Crowd, Strategy
from market_sim.engine.timetable import Timetable
from market_sim.market.arrivals import Arrivals
from market_sim.market.bid_table import Flags
from market_sim.market.compiled_board import (
    AT_RANDOM,
    FEWEST_BIDDERS,
    LOWEST_KEY,
    CompiledBoard,
    Picker,
)
from market_sim.market.market import Market
from market_sim.market.money import MOST, Floats, Ints
from market_sim.market.outlook import BidLaw
from market_sim.market.valuation import Valuation
from market_sim.policies.choices import task_keys
from market_sim.policies.policy import Policy, payment_of
from market_sim.policies.state import ExactState, Facts
from market_sim.policies.traits import traits_of

_CHEAPEST = Picker()


@dataclass(frozen=True)
class Replication:
    market: Market
    streams: Streams
    # The strategies in play, and each row's index into them. Without any, all are truthful.
    strategies: tuple[Strategy, ...] = ()
    strategy_of: Ints | None = None
    shows_bids: bool = True  # to policies; if not, they learn only who took an offer
    law: BidLaw | None = None  # that the market was drawn from, if it is so simple
    batched: bool = False  # whether it is played by a policy with a `batch`
    _openings: dict[int, ExactState] = field(default_factory=dict, init=False, compare=False)
    _boards: dict[object, CompiledBoard] = field(default_factory=dict, init=False, compare=False)

    @cached_property
    def in_batches(self) -> "Replication":
        return replace(self, batched=True)

    @property
    def waits(self) -> bool:
        """Whether a worker counts once, in place of once for each task that it can take."""
        return self.batched or self.market.waits

    @cached_property
    def timetable(self) -> Timetable:
        return Timetable(self.by_worker)

    def opening_state(self, budget: int) -> ExactState:
        """What a built-in price rule is told before the first arrival."""
        openings = self._openings
        if budget not in openings:
            openings[budget] = self._opening_state(budget)
        return openings[budget]

    def _opening_state(self, budget: int) -> ExactState:
        market, valuation = self.market, self.valuation
        low, high = market.bid_range
        workers, tasks, horizon = self._workers(), market.tasks.places, market.outlook.horizon
        due = market.work.due
        state = Facts(
            budget, 0, budget, 0, 0, 0.0, workers, tasks, horizon, low, high, workers, due, 1.0
        )
        if valuation is None:
            return state
        low, high = valuation.price_range(low, high)
        return replace(state, low=low, high=high, top_value=valuation.greatest)

    def arrivals(self, estimate: float | None = None) -> Arrivals:
        """A forecast of them, by a policy's own estimate of their number if it has one."""
        if estimate:
            return Arrivals(self.market, estimate, is_estimate=True, by_head=self.waits)
        return self._arrivals

    @cached_property
    def _arrivals(self) -> Arrivals:
        return Arrivals(self.market, self._workers(), is_estimate=False, by_head=self.waits)

    def _workers(self) -> float:
        market, outlook = self.market, self.market.outlook
        if outlook.arrivals is not None:
            return float(outlook.workers if self.waits and outlook.workers else outlook.arrivals)
        return float(market.n_workers if self.waits else market.n_turns)

    @cached_property
    def valuation(self) -> Valuation | None:
        return Valuation.of(self.market)

    def ceiling(self, policy: Policy) -> int:
        """The most that a price for value may come to for one task, apart from the budget."""
        if self.valuation and traits_of(policy).capped and payment_of(policy).pays_offer:
            return self.market.bid_range[1]
        return MOST

    @cached_property
    def by_worker(self) -> Market:
        return self.market.by_worker()

    def strategy_of_worker(self) -> Ints:
        """`strategy_of`, for the rows of `by_worker`."""
        assert self.strategy_of is not None
        sizes = self.market.workers.group_sizes
        return self.strategy_of if sizes is None else self.strategy_of.repeat(sizes)

    def worker_name(self, row: int) -> str:
        return self._worker_names[row]

    @cached_property
    def _worker_names(self) -> list[str]:
        return self.by_worker.name_workers(np.arange(self.by_worker.rows)).to_list()

    @cached_property
    def task_names(self) -> list[str]:
        return self.market.name_tasks(np.arange(self.market.n_tasks)).to_list()

    @cached_property
    def first_turns(self) -> Ints:
        """Each worker's first turn, counted in the order that the market was drawn in.

        Random draws go by turn, so a worker keeps its own wherever it stands in line.
        """
        numbers, capacities = self.by_worker.row_numbers(), self.by_worker.workers.capacities
        if capacities is None:
            return numbers
        as_drawn = np.zeros(numbers.max(initial=0) + 1, np.int64)
        as_drawn[numbers] = capacities
        first_turns: Ints = as_drawn.cumsum() - as_drawn
        return first_turns[numbers]

    @cached_property
    def standing_bids(self) -> Market:
        """The bids on open tasks that workers report when there is no offer to respond to."""
        return standing_bids(Crowd(self.market, self.strategies, self.strategy_of))

    @cached_property
    def best_responders(self) -> Flags:
        """Which rows answer the offer itself. Empty if all are truthful."""
        if self.strategy_of is None:
            return np.empty(0, np.bool_)
        responds = [isinstance(strategy, BestResponse) for strategy in self.strategies]
        return np.array(responds)[self.strategy_of]

    def compiled_board(self, policy: Policy) -> CompiledBoard:
        """The standing bids on a policy's terms. Runs share it, and each clears it first."""
        pays_offer = payment_of(policy).pays_offer
        terms = policy.choice, pays_offer
        if terms not in self._boards:
            bids, picker = self.standing_bids, self.picker(policy)
            self._boards[terms] = CompiledBoard.of(bids, self.valuation, pays_offer, picker)
        return self._boards[terms]

    def picker(self, policy: Policy) -> Picker:
        """The policy's built-in choice, for one run of compiled code."""
        choice = policy.choice
        assert isinstance(choice, str)
        # Where every worker can do every task at one bid, no choice changes a total.
        market = self.market.playable
        if choice == "cheapest" or (market.flat and not market.is_by_task):
            return _CHEAPEST
        if choice == "random":
            return Picker(AT_RANDOM, self._draws)
        keys = task_keys(choice, self.market, self.streams)
        return Picker(FEWEST_BIDDERS if choice == "scarcest" else LOWEST_KEY, keys)

    @cached_property
    def _draws(self) -> Floats:
        """The draw of `choice: random` at each arrival."""
        turns, capacities = self.first_turns, self.by_worker.workers.capacities
        if capacities is not None:
            first_arrivals = capacities.cumsum() - capacities
            turns = (turns - first_arrivals).repeat(capacities) + np.arange(self.market.n_turns)
        draws: Floats = self.streams("choice").random(int(turns.max(initial=0)) + 1)
        return draws[turns]
