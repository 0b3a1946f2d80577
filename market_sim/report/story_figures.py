"""Figures of one replication."""

import numpy as np
import polars as pl
import seaborn as sns

from market_sim.report.canvas import FAINT, INK, Looks, Picture, legend, panels, plain_ticks
from market_sim.report.point_figures import mark
from market_sim.report.tables import where
from market_sim.results.tables import ResultTables


def _which(results: ResultTables, table: pl.DataFrame) -> str:
    at = where(results, table.row(0, named=True))
    return f"The first replication at {at}." if at else "The first replication."


def _arrivals(results: ResultTables) -> list[pl.DataFrame]:
    """Each policy's arrivals."""
    story = results.story
    return story.filter(pl.col("event") == "arrival").partition_by("policy") if story.height else []


def has_story(results: ResultTables) -> bool:
    return bool(_arrivals(results))


def offers(results: ResultTables, looks: Looks) -> Picture:
    runs = _arrivals(results)
    figure, axes = panels(len(runs), 3 if len(runs) == 1 else 2.1, sharex=True, sharey=True)
    amounts = pl.concat([results.story["bid"], results.story["payment"]]).drop_nulls().to_numpy()
    least, most = amounts.min(initial=np.inf), amounts.max(initial=0)
    size = float(np.clip(3000 / runs[0].height, 2, 14))
    for ax, run in zip(axes, runs, strict=True):
        label = run["policy"][0]
        data = {name: run[name].to_numpy() for name in ("time", "bid", "payment")}
        for column, colour, scale in (("bid", FAINT, 0.5), ("payment", looks.colour[label], 1.2)):
            dots = {"color": colour, "s": scale * size, "linewidth": 0, "rasterized": True}
            sns.scatterplot(data, x="time", y=column, ax=ax, **dots)
        ax.plot(
            data["time"], run["offer"].to_numpy(), drawstyle="steps-post", color=INK, linewidth=0.8
        )
        ax.set(xlabel="", ylabel="")
        ax.set_title(f"{looks.name(label, 18)}\n{run['payment'].count():,} hired", size="small")
    if least > 0 and most > 15 * least:
        axes[0].set(yscale="log", ylim=(least / 1.3, most * 1.3))
    else:
        axes[0].set_ylim(0, 1.15 * most or 1)
    for ax in axes:
        plain_ticks(ax.xaxis)
        plain_ticks(ax.yaxis)
    figure.supxlabel("time", size="medium")
    figure.supylabel("amount", size="medium")
    caption = (
        f"{_which(results, runs[0])} Grey dots are each worker's cheapest open bid, the line is "
        "the offer, and coloured dots are payments. An offer far above every bid is off the scale."
    )
    return Picture("Bids, offers and hires over time", caption, figure)


def budget(results: ResultTables, looks: Looks) -> Picture:
    runs = _arrivals(results)
    figure, axes = panels(2, 2.6, sharex=True)
    for run in runs:
        hired = run["payment"].is_not_null().cum_sum()
        for ax, values in zip(axes, (run["budget_left"], hired), strict=True):
            colour = looks.colour[run["policy"][0]]
            ax.plot(run["time"].to_numpy(), values.to_numpy(), drawstyle="steps-post", color=colour)
    for ax, name in zip(axes, ("budget left", "tasks assigned"), strict=True):
        ax.set(xlabel="time", ylabel=name, ylim=(0, None))
        plain_ticks(ax.xaxis)
        plain_ticks(ax.yaxis)
    handles = looks.handles(run["policy"][0] for run in runs)
    for handle in handles:
        handle.set_marker("")
    legend(figure, handles)
    return Picture("Budget left and tasks assigned", _which(results, runs[0]), figure)


def has_curve(results: ResultTables) -> bool:
    return results.curve.height > 1


def curve(results: ResultTables, looks: Looks) -> Picture:
    table = results.curve
    figure, (ax,) = panels(1, 3)
    data = {name: table[name].to_numpy() for name in ("budget", "opt")}
    sns.lineplot(
        data, x="budget", y="opt", estimator=None, drawstyle="steps-post", color=INK, ax=ax
    )
    runs = _arrivals(results)
    for run in runs:
        label, paid = run["policy"][0], run["payment"]
        ax.plot(
            float(paid.sum()),
            paid.count(),
            looks.marker[label],
            color=looks.colour[label],
            clip_on=False,
        )
    if runs:
        first = runs[0].row(0, named=True)
        given = first["budget_left"] + (first["payment"] or 0)
        if given <= 4 * data["budget"][-1]:
            mark(ax, given, "budget")
        handles = looks.handles(run["policy"][0] for run in runs)
        for handle in handles:
            handle.set_linestyle("")
        legend(figure, handles)
    ax.set(xlabel="budget", ylabel="tasks", xlim=(0, None), ylim=(0, None))
    plain_ticks(ax.xaxis)
    plain_ticks(ax.yaxis)
    caption = f"{_which(results, table)} The line is OPT: no policy can do more with that budget."
    if runs:
        caption += " Markers are what each policy spent and assigned."
    return Picture("What budget do I need?", caption, figure)
