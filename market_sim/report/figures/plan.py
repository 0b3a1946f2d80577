"""The figure of `plan`."""

import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from market_sim.core.errors import counted
from market_sim.market.money import show
from market_sim.report.figures.canvas import (
    INK,
    Picture,
    band_handle,
    legend,
    panels,
    plain_ticks,
    wrapped,
)
from market_sim.report.figures.looks import Looks
from market_sim.report.text.key_names import point_name
from market_sim.report.text.plans import verb_of, without_others_values
from market_sim.report.text.score import Row
from market_sim.results.tables import ResultTables
from market_sim.studies.plan.chances import Z_95, Count

MOST_ROWS = 24


def has_plan(results: ResultTables) -> bool:
    return results.plan["budget"].count() > 0


def plan(results: ResultTables, looks: Looks) -> Picture:
    drawer = _budgets if results.manifest["swept"] else _chances
    return drawer(results, looks)


def _plan_title(results: ResultTables) -> str:
    details = results.manifest["commands"]["plan"]
    return f"What budget {verb_of(results)}s {counted(details['tasks'], 'task')}?"


def _plan_name(results: ResultTables, label: str, looks: Looks) -> str:
    is_bound = label == "OPT" and not results.manifest["commands"]["plan"]["opt_exact"]
    return "OPT (at least)" if is_bound else looks.name(label)


def _chances(results: ResultTables, looks: Looks) -> Picture:
    details = results.manifest["commands"]["plan"]
    figure, (ax,) = panels(1, 3.2)
    rows = results.plan.drop_nulls("chance")
    handles: list[Artist] = []
    for at, row in enumerate(rows.iter_rows(named=True)):
        label, budget, chance = row["policy"], row["budget"], row["chance"]
        colour, marker = looks.colour.get(label, INK), looks.marker.get(label, "o")
        name = _plan_name(results, label, looks)
        if budget is None:
            never = f"{name}: no budget is enough"
            handles.append(
                ax.axhline(chance, color=colour, ls=":", lw=2, label=never, clip_on=False)
            )
            continue
        # Of those that tie, each is drawn smaller than the one before, which it would hide.
        hidden_by = int((rows["budget"][at + 1 :] == budget).sum())
        curve = results.chances.filter(policy=label)
        places = curve.select("budget", "chance").to_numpy().T
        ax.plot(*places, color=colour, linewidth=1.4 + 1.6 * hidden_by)
        if row["chance_low"] < row["chance_high"]:
            _chance_band(ax, curve, colour)
        size = 6 + 5 * hidden_by
        ax.plot(budget, chance, marker=marker, ms=size, color=colour, clip_on=False, zorder=3)
        handles.append(Line2D([], [], color=colour, marker=marker, label=name))
    handles.append(ax.axhline(details["chance"], color=INK, ls="--", lw=1, label="chance asked"))
    if ax.collections:
        handles.append(band_handle())
    budgets = rows["budget"].drop_nulls().to_list()
    if max(budgets) > 8 * min(budgets) > 0:
        ax.set_xscale("log")
    tasks = counted(details["tasks"], "completed task" if details.get("complete") else "task")
    ax.set(xlabel="budget", ylabel=f"chance of {tasks} or more", ylim=(0, 1.03))
    plain_ticks(ax.xaxis)
    legend(figure, handles)
    caption = (
        "Each marker is the least budget found to be enough. The lines are from markets that had "
        "no part in the search."
    )
    if ax.collections:
        caption += " Bands are 95% intervals of the chance."
    if rows["budget"].has_nulls():
        caption += " A dotted line is the chance at the budget that came nearest."
    return Picture(_plan_title(results), caption, figure)


def _chance_band(ax: Axes, curve: pl.DataFrame, colour: str) -> None:
    measured = curve.select("chance", "replications").rows()
    counts = [Count(runs, round(chance * runs)) for chance, runs in measured]
    lows, highs = zip(*(count.interval(Z_95) for count in counts), strict=True)
    ax.fill_between(curve["budget"].to_numpy(), lows, highs, color=colour, alpha=0.2, linewidth=0)


def _budgets(results: ResultTables, looks: Looks) -> Picture:
    """A bar for each point and policy or, where there are too many, for the cheapest."""
    table = results.plan.with_columns(opt=pl.first("budget").over(results.manifest["swept"]))
    table = without_others_values(results, table.filter(pl.col("policy") != "OPT"))
    table = table.with_row_index("place")
    cheapest = table.sort("budget", nulls_last=True, maintain_order=True).head(MOST_ROWS)
    rows = cheapest.sort("place").to_dicts()
    names = [with_values(results, row, looks) for row in rows]
    most_lines = max(len(name.splitlines()) for name in names)
    figure, (ax,) = panels(1, 0.4 + (0.1 + 0.18 * most_lines) * len(rows))
    for place, row in enumerate(rows):
        if row["budget"] is None:
            text = "failed" if row["chance"] is None else "no budget is enough"
        else:
            text = show(row["budget"])
            if row["chance_low"] < row["chance_high"]:
                text += f"  ({row['chance_low']:.3f} to {row['chance_high']:.3f})"
            ax.barh(place, row["budget"], height=0.6, color=looks.colour[row["policy"]])
        if row["opt"] is not None:
            ax.plot(row["opt"], place, "|", color=INK, ms=16, mew=2)
        ax.annotate(text, (1.01, place), xycoords=("axes fraction", "data"), va="center")
    ax.set_yticks(range(len(rows)), names, size="small")
    ax.set(xlabel="least budget that is enough", xlim=(0, None), ylim=(len(rows) - 0.5, -0.5))
    ax.grid(axis="y", visible=False)
    plain_ticks(ax.xaxis)
    opt = _plan_name(results, "OPT", looks)
    chance = results.manifest["commands"]["plan"]["chance"]
    extent = f"For a chance of {chance:g}"
    if (table["chance_low"] < table["chance_high"]).any():
        extent += "; in brackets, the 95% interval of the chance reached"
    mark = Line2D([], [], ls="", marker="|", color=INK, ms=12, mew=2, label=opt)
    legend(figure, [mark], extent=extent)
    caption = f"Shorter is better. Each budget is enough with a chance of {chance:g}."
    if table.height > len(rows):
        caption += f" Shown are the cheapest {len(rows)} of {table.height:,} rows."
    return Picture(_plan_title(results), caption, figure)


def with_values(results: ResultTables, row: Row, looks: Looks) -> str:
    values = point_name(results, row).replace(f" of {row['policy']} ", " ")
    return f"{looks.name(row['policy'])}\n{wrapped(values, 36)}".strip()
