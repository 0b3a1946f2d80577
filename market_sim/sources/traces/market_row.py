"""A whole market as a table of one row, in which each cell holds one of its arrays exactly.

A table of bids would lose the workers and tasks without one, and swell a flat market. Results
folders keep this form, so a column may be added but never changed.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl

from market_sim.market.bid_table import BidTable
from market_sim.market.market import Market, OpenTimes, Tasks, Workers
from market_sim.market.money import MOST, Floats
from market_sim.market.outlook import Laws, Outlook, Pace
from market_sim.market.work import ByPair, Work

_FLOATS, _INTS, _TEXTS = pl.List(pl.Float64), pl.List(pl.Int64), pl.List(pl.String)
_Cells = dict[str, tuple[Any, Callable[[Market], Any]]]  # each one's type, and what it holds
_SCHEMA: _Cells = {
    "worker_times": (_FLOATS, lambda m: m.workers.times),
    "worker_copies": (_INTS, lambda m: m.workers.turns),
    "worker_numbers": (_INTS, lambda m: m.workers.numbers),
    "worker_names": (_TEXTS, lambda m: m.workers.names),
    "tasks": (pl.Int64, lambda m: m.tasks.total),
    "task_opens": (_FLOATS, lambda m: m.tasks.windows and m.tasks.windows.opens),
    "task_closes": (_FLOATS, lambda m: m.tasks.windows and m.tasks.windows.closes),
    "task_names": (_TEXTS, lambda m: m.tasks.names),
    "task_types": (_TEXTS, lambda m: m.tasks.types),
    "bid_millionths": (_INTS, lambda m: m.bids.amounts),
    "bid_starts": (_INTS, lambda m: m.bids.starts),
    "bid_tasks": (pl.List(pl.Int32), lambda m: m.bids.tasks),
    "bid_range": (_INTS, lambda m: m.outlook.bid_range),
    "horizon": (pl.Float64, lambda m: m.outlook.horizon),
    "expected_arrivals": (pl.Float64, lambda m: m.outlook.arrivals),
}
# Stored only where a market has them, so that any other keeps its form and its digest.
_OPTIONAL: _Cells = {
    "task_needs": (_INTS, lambda m: m.tasks.needs),
    "task_value_millionths": (_INTS, lambda m: m.tasks.values),
    "task_estimates": (_FLOATS, lambda m: m.tasks.estimates),
    "worker_leaves": (_FLOATS, lambda m: None if m.workers.stays is None else m.leaving_times()),
    "durations": (_FLOATS, lambda m: m.work.durations and m.work.durations.values),
    "duration_keys": (_INTS, lambda m: m.work.durations and m.work.durations.keys),
    "dropouts": (pl.List(pl.Boolean), lambda m: m.work.dropouts and m.work.dropouts.values),
    "dropout_keys": (_INTS, lambda m: m.work.dropouts and m.work.dropouts.keys),
    "expected_workers": (pl.Float64, lambda m: m.outlook.workers),
    "due": (pl.Float64, lambda m: m.work.due),
    "pace_shares": (_FLOATS, lambda m: m.outlook.pace and m.outlook.pace.shares),
    "pace_workers": (_FLOATS, lambda m: m.outlook.pace and m.outlook.pace.workers),
    "stated_capacities": (_INTS, lambda m: m.outlook.laws.capacities),
    "stated_stays": (_FLOATS, lambda m: m.outlook.laws.stays),
    "stated_durations": (_FLOATS, lambda m: m.outlook.laws.durations),
    "stated_dropout": (pl.Float64, lambda m: m.outlook.laws.dropout),
}


def market_row(market: Market) -> pl.DataFrame:
    cells = {}
    for name, (dtype, part_of) in (_SCHEMA | _OPTIONAL).items():
        part = part_of(market)
        if name in _SCHEMA or part is not None:
            cells[name] = _cell(part, dtype)
    return pl.DataFrame(cells)


def _cell(value: Any, dtype: Any) -> pl.Series:
    if value is not None and dtype == pl.List:
        return pl.Series(values=value).cast(dtype.inner).implode()
    return pl.Series([value], dtype=dtype)


def market_in(row: pl.DataFrame) -> Market:
    """The market that `market_row` stored. Anything else is a ValueError."""
    known = _SCHEMA | {name: cell for name, cell in _OPTIONAL.items() if name in row.columns}
    if dict(row.schema) != {name: dtype for name, (dtype, _) in known.items()} or row.height != 1:
        raise ValueError("it is damaged, or was saved by a later market-sim")
    cells: dict[str, Any] = dict.fromkeys(_OPTIONAL)
    cells |= {column.name: column[0] for column in row}

    def array(name: str) -> Any:
        # Kernels are compiled for arrays that can be written, which Polars' own cannot.
        return None if cells[name] is None else cells[name].to_numpy(writable=True)

    def items(name: str) -> Any:
        return None if cells[name] is None else tuple(cells[name])

    def by_pair(values: str, keys: str) -> ByPair | None:
        return None if cells[values] is None else ByPair(array(values), cells["tasks"], array(keys))

    is_grouped = cells["worker_times"] is None
    workers = Workers(
        times=array("worker_times"),
        capacities=None if is_grouped else array("worker_copies"),
        group_sizes=array("worker_copies") if is_grouped else None,
        numbers=array("worker_numbers"),
        names=cells["worker_names"],
    )
    windows = None
    if cells["task_opens"] is not None:
        windows = OpenTimes(array("task_opens"), array("task_closes"))
    tasks = Tasks(
        total=cells["tasks"],
        windows=windows,
        names=cells["task_names"],
        types=items("task_types"),
        needs=array("task_needs"),
        values=array("task_value_millionths"),
        estimates=array("task_estimates"),
    )
    bids = BidTable(array("bid_millionths"), array("bid_starts"), array("bid_tasks"))
    pace = Pace(array("pace_shares"), array("pace_workers"))
    samples = map(array, ("stated_capacities", "stated_stays", "stated_durations"))
    outlook = Outlook(
        bid_range=items("bid_range"),
        horizon=cells["horizon"],
        arrivals=cells["expected_arrivals"],
        workers=cells["expected_workers"],
        pace=None if pace.shares is None else pace,
        laws=Laws(*samples)._replace(dropout=cells["stated_dropout"]),
    )
    work = Work(by_pair("durations", "duration_keys"), by_pair("dropouts", "dropout_keys"))
    work = work._replace(due=cells["due"])
    market = Market(workers, tasks, bids, outlook, work)
    leaves = array("worker_leaves")
    # Kernels index the arrays without checking.
    has_sound_stays = _has_sound_stays(workers.times, leaves)
    if not (_has_sound_bids(market) and has_sound_stays and _has_sound_work(market)):
        raise ValueError("it is damaged: its workers, tasks and bids do not fit one another")
    return market.with_leaving_times(leaves)


def _has_sound_bids(market: Market) -> bool:
    workers, tasks, bids = market.workers, market.tasks, market.bids
    if any(part is None for part in (tasks.total, *bids)) or not _has_sound_tasks(tasks):
        return False
    by_row = (workers.times, workers.turns, workers.numbers)
    by_task = (*(tasks.windows or ()), tasks.names, tasks.types)
    lengths_fit = _all_have(market.rows, by_row) and _all_have(tasks.total, by_task)
    amounts_fit = _within(bids.amounts, 0, MOST)
    if bids.flat:
        return lengths_fit and amounts_fit
    count = len(bids.amounts)
    ends_fit = bids.starts[0] == 0 and bids.starts[-1] == count == len(bids.tasks)
    rows_fit = ends_fit and _within(np.diff(bids.starts), 0, count)
    return lengths_fit and amounts_fit and rows_fit and _within(bids.tasks, 0, tasks.total - 1)


def _has_sound_tasks(tasks: Tasks) -> bool:
    """Whether any needs, values and estimates are positive numbers, one for each task."""
    parts = tuple(part for part in (tasks.needs, tasks.values, tasks.estimates) if part is not None)
    are_positive = all((np.isfinite(part) & (part > 0)).all() for part in parts)
    return are_positive and _all_have(tasks.total, parts) and tasks.complaint() is None


def _has_sound_stays(times: Floats | None, leaves: Floats | None) -> bool:
    """Whether each worker leaves at some time, and not before it arrives."""
    if leaves is None:
        return True
    if times is None or len(leaves) != len(times):
        return False
    return bool((np.isfinite(leaves) & (leaves >= times)).all())


def _has_sound_work(market: Market) -> bool:
    """Whether any durations and dropouts are of their kind, and every pair has one."""
    durations, dropouts = market.work.durations, market.work.dropouts
    if durations and not (np.isfinite(durations.values) & (durations.values >= 0)).all():
        return False
    if dropouts and dropouts.values.dtype != np.bool_:
        return False
    return all(_covers_the_bids(part, market) for part in (durations, dropouts) if part)


def _covers_the_bids(part: ByPair, market: Market) -> bool:
    if market.workers.times is None or not len(part.values):
        return False
    if part.keys is None:
        return True
    if market.flat or len(part.keys) != len(part.values) or not (np.diff(part.keys) > 0).all():
        return False
    workers = market.row_numbers()[market.bids.row_of_bid()]
    return bool(np.isin(workers * part.tasks + market.bids.tasks, part.keys).all())


def _all_have(length: int, arrays: tuple[Any, ...]) -> bool:
    return all(len(array) == length for array in arrays if array is not None)


def _within(values: Any, least: int, most: int) -> bool:
    return bool(((least <= values) & (values <= most)).all())
