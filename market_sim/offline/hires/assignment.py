"""An assignment of workers to tasks."""

from typing import NamedTuple

import numpy as np
import polars as pl

from market_sim.market.bid_table import BidTable
from market_sim.market.market import Market
from market_sim.market.money import Ints, array_to_units


class Hires(NamedTuple):
    """A market's row, a task and a bid in millionths for each hire."""

    rows: Ints
    tasks: Ints
    bids: Ints

    @classmethod
    def of(cls, table: BidTable, used: Ints) -> "Hires":
        """The hires made by taking the bids at these indexes."""
        rows = table.starts.searchsorted(used, side="right") - 1
        return cls(rows, table.tasks[used].astype(np.int64), table.amounts[used])

    def to_frame(self, market: Market) -> pl.DataFrame:
        """`worker`, `task` and `bid`, in order of arrival."""
        order = np.lexsort((self.tasks, self.bids, self.rows))
        return pl.DataFrame(
            [
                market.name_workers(self.rows[order]),
                market.name_tasks(self.tasks[order]),
                pl.Series("bid", array_to_units(self.bids[order])),
            ]
        )
