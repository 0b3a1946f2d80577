"""Figures of one replication."""

import math

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from market_sim.market.money import Floats
from market_sim.report.figures.canvas import (
    INK,
    ONE_MARKET,
    Picture,
    legend,
    panels,
    plain_ticks,
)
from market_sim.report.figures.looks import Looks
from market_sim.report.figures.time_axis import TimeAxis
from market_sim.report.text.key_names import point_name
from market_sim.report.text.score import count_of, is_timed, score_of
from market_sim.results.tables import ResultTables

_MARKERS = 6  # along a line


def which_point(results: ResultTables, table: pl.DataFrame) -> str:
    return point_name(results, table.row(0, named=True))


def which_replication(results: ResultTables, table: pl.DataFrame) -> str:
    at = which_point(results, table)
    text = f"The first replication at {at}, alone." if at else "The first replication alone."
    if results.manifest["commands"]["run"]["failed"]:
        text += " A policy whose run failed there is left out."
    return text


def arrivals(results: ResultTables) -> list[pl.DataFrame]:
    """Each policy's arrivals, with its later decisions on workers who wait."""
    decisions = results.story.filter(pl.col("event").is_in(["arrival", "decision"]))
    return decisions.partition_by("policy")


def timelines(results: ResultTables) -> list[pl.DataFrame]:
    """Each policy's events, but for workers who leave long after all else is over."""
    end = results.story.filter(pl.col("event") != "leave")["time"].max()
    return results.story.filter(pl.col("time") <= end).partition_by("policy")


def has_story(results: ResultTables) -> bool:
    return bool(arrivals(results))


def _steps(ax: Axes, places: Floats, counts: Floats, label: str, looks: Looks) -> None:
    """Each policy's markers are at other places, so a line that another hides can still be seen."""
    gap = math.ceil(len(places) / _MARKERS)
    first = gap * list(looks.colour).index(label) // len(looks.colour)
    ax.plot(
        places,
        counts,
        drawstyle="steps-post",
        color=looks.colour[label],
        linewidth=1.2,
        marker=looks.marker[label],
        markersize=4.5,
        markevery=(first, gap),
    )


def budget(results: ResultTables, looks: Looks) -> Picture:
    runs = timelines(results) if is_timed(results) else arrivals(results)
    done = pl.col("event") == "finish" if is_timed(results) else pl.col("payment").is_not_null()
    figure, axes = panels(2, 2.6, sharex=True)
    score, time = score_of(results), TimeAxis(results)
    for run in runs:
        places = time.places(run["time"].to_numpy())
        gains = run.select(done).to_series() if score.is_count else run["value"].fill_null(0)
        for ax, values in zip(axes, (run["budget_left"], gains.cum_sum()), strict=True):
            _steps(ax, places, values.to_numpy(), run["policy"][0], looks)
    gain = f"{score.noun} finished" if is_timed(results) else score.gained
    for ax, name in zip(axes, ("budget left", gain), strict=True):
        ax.set(ylabel=name, ylim=(0, None))
        plain_ticks(ax.yaxis)
    time.dress(axes)
    handles = looks.handles(run["policy"][0] for run in runs)
    legend(figure, handles, which_point(results, runs[0]), ONE_MARKET)
    return Picture(f"Budget left and {gain}", which_replication(results, runs[0]), figure)


def has_work(results: ResultTables) -> bool:
    return is_timed(results) and has_story(results)


def _count(*events: str) -> pl.Expr:
    return pl.col("event").is_in(events).cast(pl.Int64)


_ENDS = ("finish", "late", "dropout")
_HIRES = pl.col("payment").is_not_null().cast(pl.Int64)
_COMES = pl.col("worker").is_not_null() & pl.col("worker").is_first_distinct()
# What each event adds to each of the three curves.
_CHANGES = {
    "workers waiting": _COMES - _HIRES + _count(*_ENDS) - _count("leave"),
    "work in progress": _HIRES - _count(*_ENDS),
    "tasks finished": _count("finish"),
}


def work(results: ResultTables, looks: Looks) -> Picture:
    runs = timelines(results)
    figure, axes = panels(3, 1.6, columns=1, sharex=True)
    time = TimeAxis(results)
    for run in runs:
        totals = run.select("time", **{name: add.cum_sum() for name, add in _CHANGES.items()})
        totals = totals.unique("time", keep="last", maintain_order=True)
        for ax, name in zip(axes, _CHANGES, strict=True):
            times, counts = totals.select("time", name).to_numpy().T
            _steps(ax, time.places(times), counts, run["policy"][0], looks)
    for ax, name in zip(axes, _CHANGES, strict=True):
        ax.set_ylabel(name.replace("tasks", count_of(results).noun))
        ax.set_ylim(0, max(ax.get_ylim()[1], 1.05))
        ax.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    time.dress(axes, stacked=True)
    caption = which_replication(results, runs[0])
    handles = looks.handles(run["policy"][0] for run in runs)
    if (due := results.manifest["commands"]["run"].get("due")) is not None:
        (place,) = time.places(np.array([due]))
        for ax in axes:
            line = ax.axvline(place, color=INK, linestyle="--", linewidth=1, label="due")
        handles.append(line)
        caption += (
            " Work is due at the dashed line, and what ends later is not counted as finished."
        )
    legend(figure, handles, which_point(results, runs[0]), ONE_MARKET)
    title = "Workers waiting, work in progress and tasks finished"
    return Picture(title, caption, figure)
