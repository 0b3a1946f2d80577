"""The market as users meet it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from market_sim.api.commands import load_with
from market_sim.core.component import Files
from market_sim.core.errors import InputError, notices
from market_sim.core.limits import REPLICATIONS, check_memory
from market_sim.core.streams import Streams
from market_sim.market import market
from market_sim.market.money import UNIT
from market_sim.market.work import Work
from market_sim.scenario.builder import Builder
from market_sim.scenario.document import Document, plain
from market_sim.scenario.scenario import Scenario, Source
from market_sim.scenario.sweep import split_keys, writable
from market_sim.sources.order import reorder
from market_sim.sources.source import BYTES_A_ROW
from market_sim.sources.traces import Columns, read_frame

_OF_A_FRAME = Streams(0, 0)


class Arrival(NamedTuple):
    """One worker. Workers and tasks are named as in the tables."""

    name: str
    time: float
    capacity: int
    bids: dict[str, float]  # by task, cheapest first


@dataclass(frozen=True, eq=False, repr=False)
class Market(market.Market):
    """Workers in order of arrival, with their bids. `from_frame` and `draw` make one."""

    streams: Streams = _OF_A_FRAME  # of the replication, for a policy that plays it

    def arrivals(self) -> Iterator[Arrival]:
        """Each worker in turn, also one without a bid. Bids on tasks not then open are left out."""
        check_memory(self.n_workers * BYTES_A_ROW, f"a list of {self.n_workers:,} workers")
        if self.is_timed:
            notices.warning("Time matters in this market, so ms.Requester cannot replay its run.")
        market = replace(self.by_worker(), work=Work()).playable
        times, capacities = market.workers.times, market.workers.capacities
        assert times is not None
        tasks = market.name_tasks(np.arange(market.n_tasks)).to_list()
        for row, name in enumerate(market.name_workers(np.arange(market.rows))):
            if market.flat:
                bids = dict.fromkeys(tasks, market.bids.amounts.item(row) / UNIT)
            else:
                bids = {tasks[task]: bid / UNIT for task, bid in market.bids.of_row(row).items()}
            capacity = 1 if capacities is None else capacities.item(row)
            yield Arrival(name, times.item(row), capacity, bids)

    @classmethod
    def from_frame(cls, frame: Any, columns: Mapping[str, Any] | None = None) -> "Market":
        """A market from a table of one row a bid, read by the same rules as a trace.

        The columns are `worker`, `task`, `bid` and, if wanted, `time`, `opens`, `closes` and
        `capacity`. The table is a Polars or pandas frame, or a dict of columns.

        `columns` is a trace's key of that name. It gives other names for those, and it names any
        column for `needs`, `value`, `estimate`, `leaves`, `duration` or `drops_out`, which is not
        read otherwise. Dates become plain numbers of days.
        """
        return _public(read_frame(frame, _checked_columns({} if columns is None else columns)))


def _checked_columns(columns: Mapping[str, Any]) -> Columns:
    """The mapping, checked as it is in a scenario."""
    doc = Document("from_frame", {})
    if not isinstance(columns, Mapping):
        raise doc.error(("columns",), "must be a mapping, as in {'value': 'reward'}")
    builder = Builder(Files(Path()), import_plugins=False)
    return builder.settings(Columns, plain(columns), doc, ("columns",))


def draw(scenario: Source, replication: int = 0, *, set: Mapping[str, Any] | None = None) -> Market:
    """The market that `run` plays in this replication: true costs, in the order of arrival.

    `set` maps dotted keys to values, and must leave a sweep with only one point.
    """
    is_whole = isinstance(replication, Integral) and not isinstance(replication, bool)
    if not is_whole or not 0 <= replication < REPLICATIONS:
        raise InputError(
            f"the replication must be a whole number from 0 to {REPLICATIONS - 1:,}, "
            f"not {replication!r}"
        )
    loaded = load_with(scenario, set)
    if len(loaded.points) > 1:
        raise InputError(
            f"{loaded.path or 'scenario'}: draw gives one market, and the sweep has "
            f"{len(loaded.points):,} points. Fix the swept keys with `set`, as in "
            f"set={_first_point(loaded)}"
        )
    (point,) = loaded.points
    streams = Streams(point.seed, int(replication))
    return _public(reorder(point.market.draw(streams), point.market.order, streams), streams)


def _first_point(scenario: Scenario) -> dict[str, Any]:
    """The changes that leave each axis only its first step."""
    changes: dict[str, Any] = {}
    for axis in scenario.axes:
        values = dict(zip(axis.keys, writable(axis.steps[0]), strict=True))
        for name in axis.names:
            step = [values[key] for key in split_keys(name)]
            changes |= {name.strip(): step[0]} if len(step) == 1 else {f"sweep.{name}": [step]}
    return changes


def _public(internal: market.Market, streams: Streams = _OF_A_FRAME) -> Market:
    parts = internal.workers, internal.tasks, internal.bids, internal.outlook, internal.work
    return Market(*parts, streams)
