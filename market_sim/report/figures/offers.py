"""The figure of bids, offers and hires in one replication."""

from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from market_sim.market.money import Floats
from market_sim.report.figures.canvas import (
    FAINT,
    INK,
    MOST_VECTORS,
    ONE_MARKET,
    InColours,
    Picture,
    legend,
    panels,
    plain_ticks,
)
from market_sim.report.figures.looks import Looks
from market_sim.report.figures.story import arrivals, which_point, which_replication
from market_sim.report.figures.time_axis import TimeAxis
from market_sim.results.tables import ResultTables

MOST_TRAVEL = 8  # times the panel's height, that a line may go up and down and still be followed
PERIODS = 25  # over each of which a line that travels farther is summed up
_LINE: dict[str, Any] = {"drawstyle": "steps-post", "color": INK, "linewidth": 0.8}
_BAND: dict[str, Any] = {"step": "post", "color": INK, "alpha": 0.13, "lw": 0, "zorder": 0.8}
_DOT: dict[str, Any] = {"linestyle": "", "marker": "o"}


def offers(results: ResultTables, looks: Looks) -> Picture:
    runs = arrivals(results)
    figure, axes = panels(len(runs), 3 if len(runs) == 1 else 2.1, sharex=True, sharey=True)
    amounts = pl.concat([results.story["bid"], results.story["payment"]]).drop_nulls().to_numpy()
    least, most = amounts.min(initial=np.inf), amounts.max(initial=0)
    if least > 0 and most > 15 * least:
        axes[0].set(yscale="log", ylim=(least / 1.3, most * 1.3))
    else:
        axes[0].set_ylim(0, 1.15 * most or 1)
    dots = runs[0].drop_nulls("bid").select("time", "bid").n_unique()
    size = float(np.clip(3000 / max(dots, 1), 3, 14))
    time = TimeAxis(results)
    for ax, run in zip(axes, runs, strict=True):
        label = run["policy"][0]
        _draw_bids(ax, run, time, looks.colour[label], size)
        _draw_offers(ax, run, time)
        title = f"{looks.name(label, 18)}\n{run['payment'].count():,} hired"
        ax.set_title(title, size="small", pad=4)
    time.dress(axes)
    plain_ticks(axes[0].yaxis)
    drawn = (handle for ax in axes for handle in ax.get_legend_handles_labels()[0])
    of_offers = {handle.get_label(): handle for handle in drawn}
    handles = [*_bid_handles(runs, looks), *of_offers.values()]
    legend(figure, handles, which_point(results, runs[0]), ONE_MARKET)
    figure.supylabel("bid or offer for a task", size="medium")
    caption = (
        f"{which_replication(results, runs[0])} Grey dots are the cheapest open bids of workers "
        "who were not hired, and coloured dots are the bids that won. A stem leads up to the "
        "payment, where that was more than the bid. The line is the offer, on that worker's task "
        "if offers differ by task. Where it jumps too much to be followed, the line is its median "
        "over each period, and the band its range. It is dotted along the edge while off the scale."
    )
    return Picture("Bids, offers and hires over time", caption, figure)


def _bid_handles(runs: list[pl.DataFrame], looks: Looks) -> list[Line2D | InColours]:
    colours = [looks.colour[run["policy"][0]] for run in runs]
    overpaying = [run["policy"][0] for run in runs if (run["payment"] > run["bid"]).any()]
    hired = [Line2D([], [], color=colour, ms=5, label="bid, hired", **_DOT) for colour in colours]
    stems = [
        Line2D([], [], ls="", marker="|", ms=11, color=looks.colour[name], label="paid above bid")
        for name in overpaying
    ]
    refused = Line2D([], [], color=FAINT, ms=3, label="bid, not hired", **_DOT)
    return [refused, *(InColours(marks) for marks in (hired, stems) if marks)]


def _draw_bids(ax: Axes, run: pl.DataFrame, time: TimeAxis, colour: str, size: float) -> None:
    is_dense = run.height > MOST_VECTORS
    refused = run.filter(pl.col("payment").is_null())
    hired = run.filter(pl.col("payment").is_not_null())
    for rows, ink, scale in ((refused, FAINT, 0.5), (hired, colour, 1.2)):
        times, bids = rows.select("time", "bid").to_numpy().T
        ax.scatter(
            time.places(times), bids, color=ink, s=scale * size, linewidth=0, rasterized=is_dense
        )
    overpaid = hired.filter(pl.col("payment") != pl.col("bid"))
    times, bids, payments = overpaid.select("time", "bid", "payment").to_numpy().T
    ax.vlines(
        time.places(times),
        bids,
        payments,
        color=colour,
        linewidth=0.6,
        alpha=0.6,
        rasterized=is_dense,
    )


def _draw_offers(ax: Axes, run: pl.DataFrame, time: TimeAxis) -> None:
    if (run["event"] == "decision").any():  # most who have no offer are only waiting for one
        run = run.drop_nulls("offer")
    times, amounts = run.select("time", "offer").to_numpy().T
    places = time.places(times)
    if _travel(ax, amounts) > MOST_TRAVEL:
        places, lows, amounts, highs = _by_period(places, amounts)
        lows, highs = np.clip([lows, highs], *ax.get_ylim())
        ax.fill_between(places, lows, highs, label="range of offers, around the median", **_BAND)
    ax.plot(places, amounts, label="offer", **_LINE)
    within = np.clip(amounts, *ax.get_ylim())
    if (abs(within - amounts) > 0).any():  # the solid line hides the rest of this one
        ax.plot(places, within, linestyle=":", label="offer off the scale", clip_on=False, **_LINE)


def _travel(ax: Axes, amounts: Floats) -> float:
    """How far a line through these goes up and down, in heights of the panel."""
    scale, limits = ax.yaxis.get_transform(), np.array(ax.get_ylim())
    heights = scale.transform(np.clip(amounts[~np.isnan(amounts)], *limits))
    return float(abs(np.diff(heights)).sum() / np.ptp(scale.transform(limits)))


def _by_period(places: Floats, amounts: Floats) -> Floats:
    """The start, least, median and greatest of each period. The last is repeated at its end."""
    has_offer = ~np.isnan(amounts)
    offered = np.column_stack((places, amounts))[has_offer]
    periods = np.array_split(offered, min(PERIODS, len(offered)))
    rows = [(period[0, 0], *np.quantile(period[:, 1], (0, 0.5, 1))) for period in periods]
    return np.array([*rows, (offered[-1, 0], *rows[-1][1:])]).T
