"""Figures of an audit, and of a search for worst markets."""

import math

import polars as pl
import seaborn as sns
from matplotlib.lines import Line2D

from market_sim.report.canvas import FAINT, INK, Looks, Picture, brief, legend, panels, plain_ticks
from market_sim.report.findings import number
from market_sim.report.point_figures import bars
from market_sim.report.tables import where
from market_sim.results.tables import ResultTables


def has_gains(results: ResultTables) -> bool:
    return results.gains.height > 0


def gains(results: ResultTables, looks: Looks) -> Picture:
    curves = results.gains.partition_by("policy")
    figure, axes = panels(len(curves), 3 if len(curves) == 1 else 2.1)
    for ax, curve in zip(axes, curves, strict=True):
        first = curve.row(0, named=True)
        data = {name: curve[name].to_numpy() for name in ("report", "gain")}
        ax.axhline(0, color=FAINT, linewidth=1)
        ax.axvline(first["cost"], color=INK, linestyle="--", linewidth=1)
        if first["offer"] is not None:
            ax.axvline(first["offer"], color=INK, linestyle=":", linewidth=1.2)
        colour = looks.colour[first["policy"]]
        sns.lineplot(data, x="report", y="gain", estimator=None, color=colour, linewidth=2, ax=ax)
        ax.set(xlabel="", ylabel="")
        ax.set_title(
            f"{looks.name(first['policy'], 24)}\nworker {brief(first['worker'], 16)}", size="small"
        )
        plain_ticks(ax.xaxis)
        plain_ticks(ax.yaxis)
    figure.supxlabel("bid on the worker's cheapest task", size="medium")
    figure.supylabel("gain over telling the truth", size="medium")
    cost = Line2D([], [], color=INK, linestyle="--", label="true cost")
    legend(figure, [cost, Line2D([], [], color=INK, linestyle=":", label="offer when truthful")])
    at = where(results, first)
    who = f"One worker for each policy at {at}" if at else "One worker for each policy"
    caption = (
        f"{who}, bidding on its cheapest task alone. Wherever the line is above 0, lying pays."
    )
    return Picture("A worker's gain against its report", caption, figure)


def has_worst(results: ResultTables) -> bool:
    return results.stress.height > 0


def worst(results: ResultTables, looks: Looks) -> Picture:
    highest = pl.col("ratio").arg_max()
    table = results.stress.group_by("policy", maintain_order=True).agg(
        pl.col("ratio", "bound").get(highest)
    )
    largest = max((ratio for ratio in table["ratio"] if ratio < math.inf), default=10)
    near_bounds = [bound for bound in table["bound"].drop_nulls() if bound < 4 * largest]
    edge = 1.1 * max([largest, *near_bounds])
    figure, (ax,) = panels(1, 0.5 + 0.4 * table.height)
    bars(ax, table["policy"].to_list(), table["ratio"].clip(upper_bound=edge).to_list(), looks)
    for place, (_, ratio, bound) in enumerate(table.iter_rows()):
        text = number(ratio, 2)
        if bound:
            text += f"  (bound {number(bound, 2)})"
        ax.annotate(text, (1.01, place), xycoords=("axes fraction", "data"), va="center")
        if ratio == math.inf:
            ax.plot(0.97 * edge, place, ">", color="white")
        elif bound:
            ax.plot(bound, place, "|", color=INK, markersize=18, markeredgewidth=2)
    ax.set(xlabel="OPT / tasks in the worst market found", xlim=(0, edge))
    caption = (
        "The true worst case lies between a bar and its proven bound, the black mark. "
        "An arrow is an infinite ratio: a market in which the policy hires nobody."
    )
    return Picture("Worst ratios found", caption, figure)
