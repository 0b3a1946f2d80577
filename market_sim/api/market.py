"""The market as users meet it."""

from typing import Any

from market_sim.market import market
from market_sim.sources.traces import read_frame


class Market(market.Market):
    """Workers in order of arrival, with their bids. Make one with `Market.from_frame`."""

    @classmethod
    def from_frame(cls, frame: Any) -> "Market":
        """A market from a table of one row a bid, read by the same rules as a trace.

        The columns are `worker`, `task`, `bid` and, if wanted, `time`, `opens`, `closes` and
        `capacity`. The table is a Polars or pandas frame, or a dict of columns.
        """
        read = read_frame(frame)
        return cls(read.workers, read.tasks, read.bids, read.outlook)
