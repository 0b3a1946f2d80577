"""The figure of `tune`."""

import math

from matplotlib.lines import Line2D

from market_sim.report.figures.canvas import (
    INK,
    Picture,
    legend,
    panels,
    plain_ticks,
)
from market_sim.report.figures.looks import Looks
from market_sim.report.figures.plan import MOST_ROWS, with_values
from market_sim.report.text.score import UNSURE_NOTE, has_bounds, score_of
from market_sim.results.tables import ResultTables


def has_tuned(results: ResultTables) -> bool:
    return results.tuned["ratio_of_means"].count() > 0


def tuned(results: ResultTables, looks: Looks) -> Picture:
    table = results.tuned.drop_nulls("ratio_of_means")
    rows = table.head(MOST_ROWS).to_dicts()
    names = [with_values(results, row, looks) for row in rows]
    most_lines = max(len(name.splitlines()) for name in names)
    figure, (ax,) = panels(1, 0.4 + (0.1 + 0.18 * most_lines) * len(rows))
    for place, row in enumerate(rows):
        colour = looks.colour[row["policy"]]
        ax.plot(row["trained_ratio"], place - 0.12, "o", color=colour, markerfacecolor="white")
        ax.plot(row["ratio_of_means"], place + 0.12, "o", color=colour)
        if row["ratio_low"] is not None:
            ax.plot((row["ratio_low"], row["ratio_high"]), [place + 0.12] * 2, color=colour)
        if row["ratio_of_means"] == math.inf:
            ax.annotate("∞", (1, place), xycoords=("axes fraction", "data"), va="center")
    ax.set_yticks(range(len(rows)), names, size="small")
    opt = "bound on OPT" if has_bounds(table) else "OPT"
    ax.set(xlabel=f"{opt} / {score_of(results).noun}", ylim=(len(rows) - 0.5, -0.5))
    plain_ticks(ax.xaxis)
    chosen = Line2D([], [], ls="", marker="o", color=INK, mfc="white", label="when chosen")
    legend(figure, [chosen, Line2D([], [], marker="o", color=INK, label="on other markets")])
    caption = "Lower is better. Only the filled marker is a fair figure."
    if table["ratio_low"].count():
        caption += " Its line is a 95% interval."
    if (table["ratio_low"] == table["ratio_high"]).any():
        caption += f" {UNSURE_NOTE}"
    if table.height > len(rows):
        caption += f" Shown are {len(rows)} of {table.height:,} rows."
    return Picture("The best values, scored fairly", caption, figure)
