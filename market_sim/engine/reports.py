"""Markets of what workers report, in place of what their work costs them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from market_sim.engine.strategies import Crowd, Markup, Quotes
from market_sim.market.bid_table import ANY_TASK, BidTable
from market_sim.market.market import Market
from market_sim.market.money import MOST, NONE


def standing_bids(crowd: Crowd) -> Market:
    """The bids on open tasks that workers report when there is no offer to respond to."""
    market = crowd.market
    if (of_row := crowd.strategy_of) is None:
        return market.playable
    if all(strategy.compiles() for strategy in crowd.strategies):
        market = market.playable
        bids, strategy_of = market.bids.amounts.copy(), of_row[market.bids.row_of_bid()]
        for index, strategy in enumerate(crowd.strategies):
            if isinstance(strategy, Markup):
                bids[strategy_of == index] = strategy.raised(bids[strategy_of == index])
        return replace(market, bids=market.bids._replace(amounts=bids))
    strategies = [strategy.fresh() for strategy in crowd.strategies]
    reports = [
        strategies[index].respond(_costs(market, row), NONE, False)
        for row, index in enumerate(of_row)
    ]
    return market_of_quotes(reports, market).playable


def _costs(market: Market, row: int) -> Quotes:
    if market.flat:
        return [(int(market.bids.amounts[row]), ANY_TASK)]
    span = slice(market.bids.starts[row], market.bids.starts[row + 1])
    return list(
        zip(market.bids.amounts[span].tolist(), market.bids.tasks[span].tolist(), strict=True)
    )


def market_of_quotes(reports: Sequence[Quotes], like: Market) -> Market:
    """The market `like`, with these bids for its rows."""
    if like.flat:
        # A hidden bid becomes one that no offer reaches.
        bids = [quotes[0][0] if quotes else MOST + 1 for quotes in reports]
        return replace(like, bids=BidTable(np.array(bids, np.int64)))
    pairs = np.array([quote for quotes in reports for quote in quotes], np.int64).reshape(-1, 2)
    starts = np.cumsum([0, *map(len, reports)], dtype=np.int64)
    return replace(like, bids=BidTable(pairs[:, 0].copy(), starts, pairs[:, 1].astype(np.int32)))
