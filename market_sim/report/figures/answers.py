"""The figures of `plan` and `tune`."""

import math

from matplotlib.lines import Line2D

from market_sim.core.errors import counted
from market_sim.report.figures.canvas import INK, Picture, legend, panels, plain_ticks, wrapped
from market_sim.report.figures.looks import Looks
from market_sim.report.text.key_names import point_name
from market_sim.report.text.score import Row, has_bounds, score_of
from market_sim.results.tables import ResultTables

MOST_ROWS = 24


def has_plan(results: ResultTables) -> bool:
    return results.plan["budget"].count() > 0


def plan(results: ResultTables, looks: Looks) -> Picture:
    details = results.manifest["commands"]["plan"]
    figure, (ax,) = panels(1, 3.2)
    planned, handles = results.plan.drop_nulls("budget"), []
    for label, budget, chance in planned.select("policy", "budget", "chance").iter_rows():
        curve = results.chances.filter(policy=label).select("budget", "chance").to_numpy().T
        colour, marker = looks.colour.get(label, INK), looks.marker.get(label, "o")
        ax.plot(*curve, color=colour, linewidth=1.4)
        ax.plot(budget, chance, marker=marker, color=colour, clip_on=False)
        name = looks.name(label) if label in looks.colour or details["opt_exact"] else "OPT (bound)"
        handles.append(Line2D([], [], color=colour, marker=marker, label=name))
    handles.append(ax.axhline(details["chance"], color=INK, ls="--", lw=1, label="chance asked"))
    budgets = planned["budget"].to_list()
    if max(budgets) > 8 * min(budgets) > 0:
        ax.set_xscale("log")
    tasks = counted(details["tasks"], "task")
    ax.set(xlabel="budget", ylabel=f"chance of {tasks} or more", ylim=(0, 1.03))
    plain_ticks(ax.xaxis)
    legend(figure, handles)
    caption = (
        "Each marker is the least budget found to be enough. The lines are from markets that had "
        "no part in the search. A policy for which no budget is enough is left out."
    )
    return Picture(f"What budget assigns {tasks}?", caption, figure)


def has_tuned(results: ResultTables) -> bool:
    return results.tuned["ratio_of_means"].count() > 0


def tuned(results: ResultTables, looks: Looks) -> Picture:
    table = results.tuned.drop_nulls("ratio_of_means")
    rows = table.head(MOST_ROWS).to_dicts()
    names = [_with_values(results, row, looks) for row in rows]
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
    if table.height > len(rows):
        caption += f" Shown are {len(rows)} of {table.height:,} rows."
    return Picture("The best values, scored fairly", caption, figure)


def _with_values(results: ResultTables, row: Row, looks: Looks) -> str:
    values = point_name(results, row).replace(f" of {row['policy']} ", " ")
    return f"{looks.name(row['policy'])}\n{wrapped(values, 36)}".strip()
