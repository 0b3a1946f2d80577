"""Notices of bids that a trace holds, but that will not count as its owner may expect."""

from dataclasses import replace

from market_sim.core.errors import counted, notices
from market_sim.market.market import Market
from market_sim.market.work import Work
from market_sim.sources.traces.cells.table import Table
from market_sim.sources.traces.keys import Columns
from market_sim.sources.traces.market.build import Reading


def tell_of_returning(
    table: Table, reading: Reading, columns: Columns, capacity_given: bool
) -> None:
    who = f"{reading.returning:,} of {counted(reading.market.n_workers, 'worker')}"
    fact = f"{who} bid at several times, but each arrives once, at its earliest"
    visit = [*columns.names("worker"), columns.time or "time"]
    by_visit = f"`columns.worker: [{', '.join(visit)}]`"
    if capacity_given or reading.market.workers.capacities is not None:
        table.notes.append(f"{fact}; {by_visit} would make each visit a worker")
    else:
        table.notice(
            f"{fact}, and takes one task. Make each visit a worker with {by_visit}, "
            "or give a `capacity`"
        )


def tell_of_closed(name: str, market: Market) -> None:
    closed = market.n_bids - replace(market, work=Work()).playable.n_bids
    if closed:
        notices.warning(
            "%s: %s of %s can never be taken, since the task is not open %s. A worker arrives "
            "once, at its earliest time, unless the time is part of `columns.worker`; and a date "
            "without an hour means 00:00.",
            name,
            f"{closed:,}",
            counted(market.n_bids, "bid"),
            "when the worker arrives" if market.workers.stays is None else "while the worker stays",
        )
