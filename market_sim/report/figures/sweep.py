"""Figures of a sweep."""

import math
from typing import NamedTuple

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from market_sim.core.units import days_a_unit, unit_for
from market_sim.report.figures.canvas import (
    INK,
    Picture,
    StyledFigure,
    band_handle,
    bar_handle,
    columns_for,
    glyph,
    legend,
    make_room_for_ticks,
    means_over,
    panels,
    plain_ticks,
)
from market_sim.report.figures.grid import Grid, sweep_grid
from market_sim.report.figures.looks import Looks
from market_sim.report.text.clock import clock_of
from market_sim.report.text.score import has_bounds, unsure_note
from market_sim.report.text.tables import spread
from market_sim.results.tables import ResultTables

MOST_FACETS = 12
_ROOM = {1: 70, 2: 35, 3: 22}  # characters along a panel, by the panels in a row
_TITLE_ROOM = {1: 70, 2: 40, 3: 28}
_INFINITY = glyph("∞")


class Measure(NamedTuple):
    """What a sweep shows below its ratios, where the market has the feature."""

    feature: str
    column: str
    name: str


_MEASURES = (
    Measure("batch", "mean_wait", "wait of a task"),
    Measure("completed", "completed", "tasks completed"),
    Measure("due", "late", "hires late"),
)


def _columns(facets: int) -> int:
    return 3 if facets == 3 else columns_for(facets)


def _line(ax: Axes, grid: Grid, rows: pl.DataFrame, looks: Looks, y: pl.Expr, dashes: str) -> None:
    """One policy's figures. One that is missing or infinite leaves a gap."""
    label, x = rows["policy"][0], grid.places(rows)
    dashes = dashes if grid.numeric else ""
    heights = rows.select(pl.when(y.is_finite()).then(y)).to_series().to_numpy()
    ax.plot(
        np.sort(x),
        heights[x.argsort()],
        color=looks.colour[label],
        linestyle=dashes,
        marker=looks.marker[label],
        markevery=math.ceil(len(x) / 25) if dashes and np.isfinite(heights).all() else 1,
        markersize=5 if grid.numeric else 6,
        markeredgewidth=0,
    )


def ratio_line(ax: Axes, grid: Grid, rows: pl.DataFrame, looks: Looks, dashes: str = "-") -> None:
    """One policy's ratios with their intervals. Infinite ones are marked at the top."""
    figures = pl.col("ratio_of_means", "ratio_low", "ratio_high")
    rows = rows.with_columns(pl.when(pl.col("opt") > 0).then(figures))
    _line(ax, grid, rows, looks, pl.col("ratio_of_means"), dashes)
    x = grid.places(rows)
    y, low, high = rows.select(figures).to_numpy()[x.argsort()].T
    x = np.sort(x)
    colour = looks.colour[rows["policy"][0]]
    if grid.numeric:
        ax.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0)
    else:
        ax.vlines(x, low, high, color=colour)
    if len(endless := x[np.isinf(y)]):
        earlier = sum(line.get_gid() == "endless" for line in ax.lines)
        ax.plot(
            endless,
            [1 - 0.04 * earlier] * len(endless),  # lower each time, not to overprint
            linestyle="",
            marker=_INFINITY,
            markersize=12,
            markeredgewidth=0,
            color=colour,
            transform=ax.get_xaxis_transform(),
            gid="endless",
            clip_on=False,
        )


def scale_ratios(axes: list[Axes], grid: Grid, table: pl.DataFrame, columns: int) -> list[Artist]:
    """Set up panels that share their axes, and give what the legend must explain of them."""
    ratios = table["ratio_of_means"].drop_nulls()
    largest = max(ratios.filter(ratios.is_finite()), default=1)
    least = min(table.filter(pl.col("opt") > 0)["ratio_of_means"].drop_nulls(), default=1)
    logarithmic = largest > (20 if grid.is_spread else 8)  # ln R is best seen as a straight line
    for ax in axes:
        if logarithmic:
            ax.set_yscale("log")
        grid.dress(ax, _ROOM[columns])
        references = grid.draw_ln_r(ax)
    # A band at a point with few hires can be vast, and must not flatten the rest.
    ceiling = 3 * largest + 20 if references else 3 * largest
    _, top = axes[0].get_ylim()
    floor = min(least, 1)  # bids below cost can take a ratio under 1
    bottom = 0.9 * floor if logarithmic else floor - 0.03 * max(largest - 1, 1)
    axes[0].set_ylim(bottom, min(max(top, 1.05), ceiling))
    for ax in axes:
        plain_ticks(ax.yaxis)
    handles: list[Artist] = [*references]
    if any(line.get_gid() == "endless" for ax in axes for line in ax.lines):
        endless = Line2D([], [], ls="", marker=_INFINITY, ms=12, mew=0, color=INK, label="no hire")
        handles.append(endless)
    if table["ratio_low"].count():
        handles.append(band_handle() if grid.numeric else bar_handle(is_upright=True))
    return handles


def _ratio_name(grid: Grid, table: pl.DataFrame) -> str:
    return f"{'bound on OPT' if has_bounds(table) else 'OPT'} / {grid.noun}"


def _finish(axes: list[Axes], grid: Grid, table: pl.DataFrame, handles: list[Line2D]) -> str:
    """Scale and label the panels of ratios, and say how they are to be read."""
    figure = axes[0].get_figure(root=True)
    assert figure is not None
    signs = scale_ratios(axes, grid, table, _columns(len(axes)))
    figure.supxlabel(grid.title, size="medium")
    make_room_for_ticks(figure, figure.axes[-1])
    if len(figure.axes) == len(axes):
        figure.supylabel(f"{_ratio_name(grid, table)} (ratio of means)", size="medium")
    else:
        _name_rows(axes, f"{_ratio_name(grid, table)}\n(ratio of means)")
    legend(figure, [*handles, *signs], extent=means_over(table))
    return _caption(grid, table, has_reference=any(sign.get_label() == "ln R" for sign in signs))


def _name_rows(axes: list[Axes], name: str) -> None:
    for ax in axes[:: _columns(len(axes))]:
        ax.set_ylabel(name)


def _caption(grid: Grid, table: pl.DataFrame, has_reference: bool) -> str:
    caption = "Lower is better, and 1 equals OPT."
    if table["ratio_low"].count():
        caption += f" {'Bands' if grid.numeric else 'Bars'} are 95% intervals."
    elif table["replications"].max() == 1:
        caption += " One replication gives no intervals."
    if has_bounds(table):
        caption += " Where OPT is only a proven bound, the true ratio may be lower."
    if has_reference:
        caption += " The dotted line is for scale, and is no bound."
    if table["ratio_of_means"].is_infinite().any():
        caption += " ∞ at the top means that nobody was hired."
    if (table["opt"] == 0).any():
        caption += " Points at which OPT is 0 are left out."
    if any(key.startswith("policies.") for key in [*grid.along, *grid.across]):
        caption += " A value picked from this figure is tuned to these markets."
    return caption


def has_ratios(results: ResultTables) -> bool:
    return bool(results.manifest["swept"]) and not results.manifest.get("sampled")


def ratios(results: ResultTables, looks: Looks) -> Picture:
    grid = sweep_grid(results)
    facets = dict(spread(list(grid.facets.items()), MOST_FACETS))
    features = results.manifest.get("features", ())
    measures = [measure for measure in _MEASURES if measure.feature in features]
    figure, (axes, *below) = _blocks(len(facets), 1 + len(measures))
    for ax, (values, table) in zip(axes, facets.items(), strict=True):
        for rows in table.partition_by("policy"):
            ratio_line(ax, grid, rows, looks)
        ax.set_title(grid.facet_title(values, _TITLE_ROOM[_columns(len(axes))]), size="small")
    for measure, block in zip(measures, below, strict=True):
        _draw_measure(results, block, grid, list(facets.values()), measure, looks)
        for ax, above in zip(block, axes, strict=True):
            ax.set_title(above.get_title(), size="small")
    shown = pl.concat(facets.values())
    caption = _finish(axes, grid, shown, looks.handles(shown["policy"].unique(maintain_order=True)))
    if measures:
        caption += " The panels below the ratios show means, without intervals."
    caption = f"{caption} {unsure_note(results, results.summary)}".strip()
    if results.manifest["commands"]["run"]["failed"]:
        caption += " Runs that failed are left out, so the policies may have met different markets."
    if len(facets) < len(grid.facets):
        caption += f" Shown are {len(facets)} of {len(grid.facets):,} panels."
    title = "Ratio at each point" if grid.usual else f"Ratio against {grid.title}"
    return Picture(title, caption, figure)


def _blocks(facets: int, count: int) -> tuple[StyledFigure, list[list[Axes]]]:
    """Blocks of a panel for each facet, one below another. Each has its own scale."""
    columns = _columns(facets)
    slots = columns * math.ceil(facets / columns)
    height = 3.4 if facets <= 2 and count == 1 else 2.4
    figure, axes = panels(slots * (count - 1) + facets, height, columns, sharex=True)
    blocks = [axes[start : start + facets] for start in range(0, len(axes), slots)]
    for at, ax in enumerate(axes):
        block, place = divmod(at, slots)
        if place >= facets:
            ax.remove()
        elif place:
            ax.sharey(blocks[block][0])
            ax.tick_params(labelleft=place % columns == 0)
    return figure, blocks


def _draw_measure(
    results: ResultTables,
    axes: list[Axes],
    grid: Grid,
    facets: list[pl.DataFrame],
    measure: Measure,
    looks: Looks,
) -> None:
    heights, name = pl.col(measure.column), measure.name
    if measure.column == "mean_wait":
        unit = "time units"
        if clock_of(results).counts_days:
            unit = unit_for(max(results.summary["mean_wait"].drop_nulls(), default=0))
            heights /= float(days_a_unit(unit))
        name += f"\n({unit})"
    for ax, table in zip(axes, facets, strict=True):
        for rows in table.partition_by("policy"):
            _line(ax, grid, rows, looks, heights, "-")
    _, top = axes[0].get_ylim()
    axes[0].set_ylim(-0.03 * top, 1.05 * top)  # so that a line at 0 can be seen
    for ax in axes:
        grid.dress(ax, _ROOM[_columns(len(axes))])
        plain_ticks(ax.yaxis)
    _name_rows(axes, name)


def has_paper_figure(results: ResultTables) -> bool:
    halving = results.scenario["market"]["kind"] == "halving"
    if not halving or sorted(results.manifest["swept"]) != ["market.R", "market.order"]:
        return False
    return has_ratios(results) and sweep_grid(results).is_spread and _paper_rows(results).height > 0


def _paper_rows(results: ResultTables) -> pl.DataFrame:
    """The summary without RPA in the given order."""
    policies = results.scenario["policies"]
    rpa_labels = [policy["label"] for policy in policies if policy["kind"] == "rpa"]
    in_order = pl.col("market.order") == "given"
    return results.summary.filter(~(in_order & pl.col("policy").is_in(rpa_labels)))


def paper_figure(results: ResultTables, looks: Looks) -> Picture:
    """The halving market in one panel, as the paper has it."""
    grid = sweep_grid(results)
    table = _paper_rows(results)
    figure, (ax,) = panels(1, 3.6)
    handles = []
    for (label, order), rows in table.partition_by("policy", "market.order", as_dict=True).items():
        dashes = {"given": "-", "shuffled": "--"}.get(order, "-.")
        ratio_line(ax, grid, rows, looks, dashes)
        handles += looks.handles([label])
        handles[-1].set(linestyle=dashes, label=f"{looks.name(label)}, {order} order")
    caption = _finish([ax], grid, table, handles) + " As in the paper, RPA is drawn only shuffled."
    return Picture("The halving market, as in the paper's Figure 1", caption, figure)
