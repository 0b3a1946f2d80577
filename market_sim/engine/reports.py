"""Markets of what workers report, in place of what their work costs them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from market_sim.engine.strategies import Markup, Quotes
from market_sim.market.market import ANY_TASK, Market
from market_sim.market.money import MOST, NONE


def standing_bids(market: Market) -> Market:
    """The bids on open tasks that workers report when there is no offer to respond to."""
    if (of_row := market.strategy_of) is None:
        return market.playable
    if all(strategy.compiles() for strategy in market.strategies):
        market = market.playable
        bids, strategy_of = market.bids.copy(), of_row[market.row_of_bid()]
        for index, strategy in enumerate(market.strategies):
            if isinstance(strategy, Markup):
                bids[strategy_of == index] = strategy.raised(bids[strategy_of == index])
        return replace(market, bids=bids)
    strategies = [strategy.fresh() for strategy in market.strategies]
    reports = [
        strategies[index].respond(_costs(market, row), NONE, False)
        for row, index in enumerate(of_row)
    ]
    return market_of_quotes(reports, market).playable


def _costs(market: Market, row: int) -> Quotes:
    if market.flat:
        return [(int(market.bids[row]), ANY_TASK)]
    span = slice(market.starts[row], market.starts[row + 1])
    return list(zip(market.bids[span].tolist(), market.tasks[span].tolist(), strict=True))


def market_of_quotes(reports: Sequence[Quotes], like: Market) -> Market:
    """The market `like`, with these bids for its rows."""
    if like.flat:
        # A hidden bid becomes one that no offer reaches.
        bids = [quotes[0][0] if quotes else MOST + 1 for quotes in reports]
        return replace(like, bids=np.array(bids, np.int64))
    pairs = np.array([quote for quotes in reports for quote in quotes], np.int64).reshape(-1, 2)
    starts = np.cumsum([0, *map(len, reports)], dtype=np.int64)
    return replace(like, bids=pairs[:, 0].copy(), starts=starts, tasks=pairs[:, 1].astype(np.int32))
