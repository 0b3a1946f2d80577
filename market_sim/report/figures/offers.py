"""The figure of bids, offers and hires in one replication."""

from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from market_sim.report.figures.canvas import (
    FAINT,
    INK,
    MOST_VECTORS,
    Picture,
    legend,
    panels,
    plain_ticks,
)
from market_sim.report.figures.looks import Looks
from market_sim.report.figures.story import arrivals, which_point, which_replication
from market_sim.report.figures.time_axis import TimeAxis
from market_sim.results.tables import ResultTables


def offers(results: ResultTables, looks: Looks) -> Picture:
    runs = arrivals(results)
    figure, axes = panels(len(runs), 3 if len(runs) == 1 else 2.1, sharex=True, sharey=True)
    amounts = pl.concat([results.story["bid"], results.story["payment"]]).drop_nulls().to_numpy()
    least, most = amounts.min(initial=np.inf), amounts.max(initial=0)
    size = float(np.clip(3000 / runs[0].height, 2, 14))
    time = TimeAxis(results)
    for ax, run in zip(axes, runs, strict=True):
        label = run["policy"][0]
        _draw_arrivals(ax, run, time, looks.colour[label], size)
        ax.set(xlabel="", ylabel="")
        ax.set_title(f"{looks.name(label, 18)}\n{run['payment'].count():,} hired", size="small")
    if least > 0 and most > 15 * least:
        axes[0].set(yscale="log", ylim=(least / 1.3, most * 1.3))
    else:
        axes[0].set_ylim(0, 1.15 * most or 1)
    time.dress(axes)
    plain_ticks(axes[0].yaxis)
    handles = _offer_handles(runs, looks.colour[runs[0]["policy"][0]])
    legend(figure, handles, which_point(results, runs[0]))
    figure.supylabel("bid or offer for a task", size="medium")
    caption = (
        f"{which_replication(results, runs[0])} Grey dots are the cheapest open bids of workers "
        "who were not hired, and coloured dots are the bids that won. A stem leads up to the "
        "payment, where that was more than the bid. The line is the offer, on that worker's task "
        "if offers differ by task; one far above every bid is off the scale."
    )
    return Picture("Bids, offers and hires over time", caption, figure)


def _offer_handles(runs: list[pl.DataFrame], colour: str) -> list[Line2D]:
    dot: dict[str, Any] = {"linestyle": "", "marker": "o"}
    handles = [
        Line2D([], [], color=FAINT, markersize=3, label="bid, not hired", **dot),
        Line2D([], [], color=colour, markersize=5, label="bid, hired", **dot),
        Line2D([], [], color=INK, linewidth=0.8, label="offer"),
    ]
    if any((run["payment"] > run["bid"]).any() for run in runs):
        stem = Line2D([], [], ls="", marker="|", ms=11, color=colour, label="paid above the bid")
        handles.append(stem)
    return handles


def _draw_arrivals(ax: Axes, run: pl.DataFrame, time: TimeAxis, colour: str, size: float) -> None:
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
    if (run["event"] == "decision").any():  # most who have no offer are only waiting for one
        run = run.drop_nulls("offer")
    times, amounts = run.select("time", "offer").to_numpy().T
    ax.plot(time.places(times), amounts, drawstyle="steps-post", color=INK, linewidth=0.8)
