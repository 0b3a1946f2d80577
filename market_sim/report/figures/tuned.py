"""The figure of `tune`: the fair ratios, and below them the curves on which values were chosen."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from market_sim.report.figures.canvas import (
    INK,
    WIDTH,
    Picture,
    StyledFigure,
    bar_handle,
    legend,
    make_room_for_ticks,
    plain_ticks,
    wrapped,
)
from market_sim.report.figures.grid import Grid
from market_sim.report.figures.looks import Looks
from market_sim.report.figures.plan import MOST_ROWS, with_values
from market_sim.report.figures.sweep import ratio_line, scale_ratios
from market_sim.report.text.score import UNSURE_NOTE, Row, has_bounds, score_of
from market_sim.results.tables import ResultTables
from market_sim.scenario.sweep import split_keys

MOST_CURVES = 6
_CURVE_HEIGHT = 2.7
_CHOSEN: dict[str, Any] = {"linestyle": "", "marker": "o", "markerfacecolor": "white"}


class _Curve(NamedTuple):
    """The candidates that differ from a chosen one only along an axis."""

    chosen: Row
    along: list[str]
    candidates: pl.DataFrame
    is_scattered: bool  # other keys were sampled with this one, so no line joins its values


def has_tuned(results: ResultTables) -> bool:
    return results.tuned["ratio_of_means"].count() > 0


def tuned(results: ResultTables, looks: Looks) -> Picture:
    table = results.tuned.drop_nulls("ratio_of_means")
    rows = table.head(MOST_ROWS).to_dicts()
    names = [with_values(results, row, looks) for row in rows]
    most_lines = max(len(name.splitlines()) for name in names)
    curves = list(islice(_curves(results, rows), MOST_CURVES + 1))
    height = 0.9 + (0.1 + 0.18 * most_lines) * len(rows)
    figure, ax, below = _layout(height, min(len(curves), MOST_CURVES))

    _draw_ratios(ax, rows, looks)
    ax.set_yticks(range(len(rows)), names, size="small")
    ratio = f"{'bound on OPT' if has_bounds(table) else 'OPT'} / {score_of(results).noun}"
    ax.set(xlabel=ratio, ylim=(len(rows) - 0.5, -0.5))
    handles: list[Artist] = [
        Line2D([], [], color=INK, label="when chosen", **_CHOSEN),
        Line2D([], [], ls="", marker="o", color=INK, label="on other markets"),
    ]
    caption = "Lower is better. Only the filled marker of the top panel is a fair figure."
    if table["ratio_low"].count():
        handles.append(bar_handle(is_upright=False))
        caption += " Lines through markers, and bands, are 95% intervals."
    for panel, curve in zip(below, curves, strict=False):
        handles += _draw_curve(results, panel, curve, looks, columns=min(len(below), 2))
        panel.set_ylabel(f"{ratio}\nwhen choosing")
    if below:
        make_room_for_ticks(figure, below[-1])
        caption += " Each curve is from the markets that chose, along one axis through the best."
    different = {(type(handle), handle.get_label()): handle for handle in reversed(handles)}
    legend(figure, [handle for handle in handles if handle in different.values()])

    if (table["ratio_low"] == table["ratio_high"]).any():
        caption += f" {UNSURE_NOTE}"
    if table.height > len(rows):
        caption += f" Shown are {len(rows)} of {table.height:,} rows."
    if len(curves) > MOST_CURVES:
        caption += f" Shown are the first {MOST_CURVES} curves."
    return Picture("The best values, scored fairly", caption, figure)


def _layout(height: float, curves: int) -> tuple[StyledFigure, Axes, list[Axes]]:
    """A wide panel of this height, and below it the others in pairs."""
    rows = math.ceil(curves / 2)
    figure = StyledFigure((WIDTH, height + rows * _CURVE_HEIGHT), layout="constrained")
    if not curves:
        return figure, figure.subplots(), []
    halves = figure.add_gridspec(2, height_ratios=(height, rows * _CURVE_HEIGHT))
    above, below = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    ax = above.subplots()
    return figure, ax, [below.add_subplot(rows, min(curves, 2), at + 1) for at in range(curves)]


def _draw_ratios(ax: Axes, rows: list[Row], looks: Looks) -> None:
    for place, row in enumerate(rows):
        colour = looks.colour[row["policy"]]
        ax.plot(row["trained_ratio"], place - 0.12, color=colour, **_CHOSEN)
        ax.plot(row["ratio_of_means"], place + 0.12, "o", color=colour)
        if row["ratio_low"] is not None:
            ax.plot((row["ratio_low"], row["ratio_high"]), [place + 0.12] * 2, color=colour)
        if row["ratio_of_means"] == math.inf:
            ax.annotate("∞", (1, place), xycoords=("axes fraction", "data"), va="center")
    plain_ticks(ax.xaxis)


def _curves(results: ResultTables, rows: list[Row]) -> Iterator[_Curve]:
    """There are none in a folder that was saved without `candidates`."""
    manifest = results.manifest
    sampled = [split_keys(name) for name in manifest.get("sampled") or ()]
    axes = [keys for keys in manifest["axes"] if all(k.startswith("policies.") for k in keys)]
    for row in rows:
        own = [key for key in manifest["swept"] if row[key] is not None]
        for axis in axes:
            varying = [key for key in axis if key in own]
            fixed = {key: row[key] for key in (*own, "policy") if key not in varying}
            found = results.candidates.filter(**fixed)
            if not varying or not found.height:
                continue
            found = found.unique(varying, maintain_order=True)
            spans = [list(keys) for keys in sampled if set(keys) <= set(varying)]
            for along in spans or [varying]:
                if found.height > 1:
                    yield _Curve(row, along, found, is_scattered=len(spans) > 1)


def _draw_curve(
    results: ResultTables, ax: Axes, curve: _Curve, looks: Looks, columns: int
) -> list[Artist]:
    """Give what the legend must explain of it."""
    chosen, along, rows, is_scattered = curve
    grid = Grid(results, rows, [along])
    if is_scattered:
        rows = rows.with_columns(pl.col("ratio_low", "ratio_high") * None)
    ratio_line(ax, grid, rows, looks, dashes="" if is_scattered else "-")
    place = grid.place[tuple(chosen[key] for key in along)]
    ax.plot(place, chosen["trained_ratio"], color=looks.colour[chosen["policy"]], ms=8, **_CHOSEN)
    ax.set_xlabel(wrapped(grid.title, 72 // columns))
    ax.set_title(with_values(results, chosen, looks), size="small")
    return scale_ratios([ax], grid, rows, columns)
