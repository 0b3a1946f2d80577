"""Markets of what workers report, in place of what their work costs them."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from market_sim.engine.offers import NO_OFFERS, TaskBids
from market_sim.engine.strategies import Crowd, Markup
from market_sim.market.bid_table import ANY_TASK, BidTable
from market_sim.market.market import Market, Workers
from market_sim.market.money import MOST
from market_sim.policies.payments import PAYMENTS


def standing_bids(crowd: Crowd) -> Market:
    """The bids on open tasks that workers report when there is no offer to respond to."""
    market, strategies, strategy_of = crowd
    if strategy_of is None:
        return market.playable
    if all(strategy.compiles() for strategy in strategies):
        market = market.playable
        amounts = market.bids.amounts.copy()
        strategy_of_bid = strategy_of[market.bids.row_of_bid()]
        for index, strategy in enumerate(strategies):
            if isinstance(strategy, Markup):
                marked_up = strategy_of_bid == index
                amounts[marked_up] = strategy.raised(amounts[marked_up])
        return replace(market, bids=market.bids._replace(amounts=amounts))
    fresh = [strategy.fresh() for strategy in strategies]
    reports = [
        fresh[index].respond(market.bids.of_row(row), NO_OFFERS, PAYMENTS["bid"])
        for row, index in enumerate(strategy_of)
    ]
    return replace(market, bids=table_of(reports, market.flat)).playable


class Report(NamedTuple):
    """The bids that a worker made, in some turns in a row."""

    row: int
    time: float
    bids: TaskBids
    turns: int = 1


def market_of_reports(reports: Sequence[Report], like: Market) -> Market:
    """The workers who made these reports, on the tasks of the market `like`."""
    times = np.array([report.time for report in reports])
    turns = np.array([report.turns for report in reports], np.int64)
    workers = Workers(times, capacities=turns if (turns > 1).any() else None)
    bids = table_of([report.bids for report in reports], like.flat)
    return Market(workers, like.tasks, bids).playable


def table_of(reports: Sequence[TaskBids], flat: bool) -> BidTable:
    if flat:
        # A hidden bid becomes one that no offer reaches.
        return BidTable(np.array([bids.get(ANY_TASK, MOST + 1) for bids in reports], np.int64))
    amounts = np.fromiter(chain.from_iterable(map(dict.values, reports)), np.int64)
    tasks = np.fromiter(chain.from_iterable(reports), np.int32)
    return BidTable(amounts, np.cumsum([0, *map(len, reports)], dtype=np.int64), tasks)
