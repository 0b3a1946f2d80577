"""What every kind of market in a scenario has in common."""

from abc import abstractmethod
from datetime import datetime
from typing import ClassVar, Literal, NamedTuple

from market_sim.core.component import Component, Settings
from market_sim.core.streams import Streams
from market_sim.engine.replication import Replication
from market_sim.engine.strategies import Strategy, Truthful
from market_sim.market.market import Market
from market_sim.market.money import Amount, to_micros
from market_sim.market.outlook import BidLaw
from market_sim.sources.order import Order, reorder
from market_sim.sources.processes.time_keys import read_due

# Peak bytes while a market is drawn, solved and played, as measured on large ones.
BYTES_A_BID = 96
BYTES_A_ROW = 160


class Size(NamedTuple):
    """What one market is expected to hold."""

    arrivals: float
    rows: float
    bids: float  # as stored: a bid that stands for every task counts once

    @property
    def memory(self) -> float:
        return self.rows * BYTES_A_ROW + self.bids * BYTES_A_BID


class MarketSource(Component):
    """A recipe for markets.

    `draw` does not depend on the keys here, so sweep points that differ only in them
    share one draw.
    """

    budget_shapes_draw: ClassVar[bool] = False  # the one exception

    budget: Amount
    """The most that the requester may pay in all."""
    order: Order = "given"
    """The order of arrival; `ascending` and `descending` go by each worker's cheapest bid."""
    strategy: Strategy = Truthful()
    """How workers turn their true costs into bids."""

    feedback: Literal["bids", "answers"] = "bids"
    """What policies learn of a worker: its `bids`, or only its `answers` to the offers."""

    @abstractmethod
    def draw(self, streams: Streams) -> Market:
        """One replication's market: true costs, in the given order."""

    @abstractmethod
    def size(self) -> Size:
        """How large a drawn market is, without drawing one."""

    def different_bids(self) -> int:
        """About how many different amounts are bid in a market, at most."""
        return int(self.size().bids)

    def features(self) -> set[str]:
        """The keys by which its markets go beyond the paper's, whether given or read."""
        return set()

    def bid_law(self) -> BidLaw | None:
        """The law of its bids, where it is one that `best_online` can solve."""
        return None

    def has_values(self) -> bool:
        """Whether a task can be worth anything but 1."""
        return False

    def has_capacities(self) -> bool:
        """Whether a worker can have a capacity above 1."""
        return False

    def needs_several(self) -> bool:
        """Whether a task can need more than one worker."""
        return False

    def is_dated(self) -> bool:
        """Whether its times are dates. They then count in days, and a length needs a unit."""
        return False

    def first_date(self) -> datetime | None:
        """The date at time 0, if there is one."""
        return None

    def due_at(self) -> float | None:
        """When work is due, on the market's clock."""
        return read_due(getattr(self, "due", None), self.is_dated(), self.first_date())

    def keys_in_use(self, group: type[Settings]) -> set[str]:
        """The keys of this group that are not at their defaults."""
        fields = group.model_fields.items()
        return {key for key, field in fields if getattr(self, key) != field.default}

    def budget_micros(self) -> int:
        return to_micros(self.budget)

    def arrange(self, drawn: Market, streams: Streams) -> Replication:
        """The drawn market as it is played: in this order, with these strategies."""
        crowd = self.strategy.assign(reorder(drawn, self.order, streams), streams)
        market, strategies, strategy_of = crowd
        shows_bids = self.feedback == "bids"
        return Replication(market, streams, strategies, strategy_of, shows_bids, self.bid_law())

    def replication(self, streams: Streams) -> Replication:
        return self.arrange(self.draw(streams), streams)
