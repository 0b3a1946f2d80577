"""Figures of a sweep."""

import math

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from market_sim.report.figures.canvas import (
    INK,
    Picture,
    columns_for,
    glyph,
    legend,
    panels,
    plain_ticks,
    wrapped,
)
from market_sim.report.figures.grid import Grid
from market_sim.report.figures.looks import Looks
from market_sim.report.text.score import has_bounds, unsure_note
from market_sim.report.text.tables import spread
from market_sim.results.tables import ResultTables

MOST_FACETS = 12
_ROOM = {1: 70, 2: 35, 3: 22}  # characters along a panel, by the panels in a row
_INFINITY = glyph("∞")


def _line(ax: Axes, grid: Grid, rows: pl.DataFrame, looks: Looks, dashes: str = "-") -> None:
    """One policy's ratios with their band. Infinite ones are marked at the top."""
    label = rows["policy"][0]
    # A point without a ratio leaves a gap in the line.
    figures = pl.col("ratio_of_means", "ratio_low", "ratio_high")
    rows = rows.with_columns(pl.when(pl.col("opt") > 0).then(figures))
    x = np.array([grid.place[step] for step in rows.select(grid.along).rows()], float)
    y, low, high = (
        rows.select("ratio_of_means", "ratio_low", "ratio_high").to_numpy()[x.argsort()].T
    )
    x = np.sort(x)
    colour = looks.colour[label]
    finite = np.isfinite(y)
    if grid.numeric:
        # Each stretch of finite ratios is a line of its own, so that none spans a gap.
        stretches = np.cumsum(~finite)
        for stretch in np.unique(stretches[finite]):
            drawn = finite & (stretches == stretch)
            ax.plot(
                x[drawn],
                y[drawn],
                color=colour,
                linestyle=dashes,
                marker=looks.marker[label],
                markevery=math.ceil(len(x) / 25),
                markersize=5,
                markeredgewidth=0,
            )
        ax.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0)
    else:
        x += 0.6 * ((list(looks.colour).index(label) + 0.5) / len(looks.colour) - 0.5)
        ax.plot(x[finite], y[finite], looks.marker[label], color=colour)
        ax.vlines(x, low, high, color=colour)
    if len(endless := x[np.isinf(y)]):
        top = ax.get_xaxis_transform()
        earlier = sum(line.get_gid() == "endless" for line in ax.lines)
        height = 1 - 0.04 * earlier if grid.numeric else 1  # lower each time, not to overprint
        ax.plot(
            endless,
            [height] * len(endless),
            linestyle="",
            marker=_INFINITY,
            markersize=12,
            markeredgewidth=0,
            color=colour,
            transform=top,
            gid="endless",
            clip_on=False,
        )


def _finish(axes: list[Axes], grid: Grid, table: pl.DataFrame, handles: list[Line2D]) -> str:
    """Scale and label the panels, and say how they are to be read."""
    ratios = table["ratio_of_means"].drop_nulls()
    largest = max(ratios.filter(ratios.is_finite()), default=1)
    least = min(table.filter(pl.col("opt") > 0)["ratio_of_means"].drop_nulls(), default=1)
    logarithmic = largest > (20 if grid.is_spread else 8)  # ln R is best seen as a straight line
    figure = axes[0].get_figure(root=True)
    assert figure is not None
    for ax in axes:
        if logarithmic:
            ax.set_yscale("log")
        references = grid.dress(ax, _ROOM[columns_for(len(axes))])
    # A band at a point with few hires can be vast, and must not flatten the rest.
    ceiling = 3 * largest + 20 if references else 3 * largest
    _, top = axes[0].get_ylim()
    floor = min(least, 1)  # bids below cost can take a ratio under 1
    bottom = 0.9 * floor if logarithmic else floor - 0.03 * max(largest - 1, 1)
    axes[0].set_ylim(bottom, min(max(top, 1.05), ceiling))
    for ax in axes:
        plain_ticks(ax.yaxis)
    figure.supxlabel(grid.title, size="medium")
    opt = "bound on OPT" if has_bounds(table) else "OPT"
    figure.supylabel(f"{opt} / {grid.noun} (ratio of means)", size="medium")
    handles = [*handles, *references]
    if any(line.get_gid() == "endless" for ax in axes for line in ax.lines):
        endless = Line2D([], [], ls="", marker=_INFINITY, ms=12, mew=0, color=INK, label="no hire")
        handles.append(endless)
    legend(figure, handles)
    return _caption(grid, table, has_reference=bool(references))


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
    grid = Grid(results)
    facets = spread(list(grid.facets.items()), MOST_FACETS)
    figure, axes = panels(len(facets), 3.4 if len(facets) <= 2 else 2.4, sharex=True, sharey=True)
    for ax, (values, table) in zip(axes, facets, strict=True):
        for rows in table.partition_by("policy"):
            _line(ax, grid, rows, looks)
        ax.set_title(
            wrapped(grid.facet_title(values), 36 if len(facets) <= 4 else 24), size="small"
        )
    shown = pl.concat(table for _, table in facets)
    caption = _finish(axes, grid, shown, looks.handles(shown["policy"].unique(maintain_order=True)))
    caption = f"{caption} {unsure_note(results, results.summary)}".strip()
    if results.manifest["commands"]["run"]["failed"]:
        caption += " Runs that failed are left out, so the policies may have met different markets."
    if len(facets) < len(grid.facets):
        caption += f" Shown are {len(facets)} of {len(grid.facets):,} panels."
    return Picture(f"Ratio against {grid.title}", caption, figure)


def has_paper_figure(results: ResultTables) -> bool:
    halving = results.scenario["market"]["kind"] == "halving"
    if not halving or sorted(results.manifest["swept"]) != ["market.R", "market.order"]:
        return False
    return has_ratios(results) and Grid(results).is_spread and _paper_rows(results).height > 0


def _paper_rows(results: ResultTables) -> pl.DataFrame:
    """The summary without RPA in the given order."""
    policies = results.scenario["policies"]
    rpa_labels = [policy["label"] for policy in policies if policy["kind"] == "rpa"]
    in_order = pl.col("market.order") == "given"
    return results.summary.filter(~(in_order & pl.col("policy").is_in(rpa_labels)))


def paper_figure(results: ResultTables, looks: Looks) -> Picture:
    """The halving market in one panel, as the paper has it."""
    grid = Grid(results)
    table = _paper_rows(results)
    figure, (ax,) = panels(1, 3.6)
    handles = []
    for (label, order), rows in table.partition_by("policy", "market.order", as_dict=True).items():
        dashes = {"given": "-", "shuffled": "--"}.get(order, "-.")
        _line(ax, grid, rows, looks, dashes)
        handles += looks.handles([label])
        handles[-1].set(linestyle=dashes, label=f"{looks.name(label)}, {order} order")
    caption = _finish([ax], grid, table, handles) + " As in the paper, RPA is drawn only shuffled."
    return Picture("The halving market, as in the paper's Figure 1", caption, figure)
