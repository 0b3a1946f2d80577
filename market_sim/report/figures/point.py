"""Figures of a run without a sweep."""

import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from market_sim.report.figures.canvas import (
    INK,
    Picture,
    bar_handle,
    legend,
    means_over,
    panels,
    plain_ticks,
)
from market_sim.report.figures.looks import Looks
from market_sim.report.text.leads import comparisons, leads, turned
from market_sim.report.text.run_findings import bids_below_cost
from market_sim.report.text.score import (
    BOUND_NOTE,
    TASKS,
    at_most,
    has_bounds,
    score_of,
    unsure_note,
)
from market_sim.report.text.words import number
from market_sim.results.tables import ResultTables

ALL_PAIRS = 4  # policies up to which every pair is drawn
_HALO = [withStroke(linewidth=2.6, foreground="white")]  # sets an interval off from a dark bar


def bars(ax: Axes, labels: list[str], values: list[float], looks: Looks) -> None:
    """A horizontal bar in its own colour for each policy."""
    places = range(len(labels))
    ax.barh(places, values, height=0.62, color=[looks.colour[label] for label in labels])
    ax.set_yticks(places, [looks.name(label) for label in labels])
    ax.set_ylim(len(labels) - 0.5, -0.5, auto=None)
    ax.yaxis.grid(False)
    plain_ticks(ax.xaxis)


def mark(ax: Axes, value: float, text: str) -> None:
    """A labelled vertical line."""
    ax.axvline(value, color=INK, linestyle="--", linewidth=1.2)
    ax.annotate(text, (value, 1.01), xycoords=("data", "axes fraction"), ha="center", va="bottom")


def _say_what_is_shown(figure: Figure, summary: pl.DataFrame, has_intervals: bool) -> None:
    handles = [bar_handle(is_upright=False)] if has_intervals else []
    legend(figure, handles, extent=means_over(summary))


def has_tasks(results: ResultTables) -> bool:
    return not results.manifest["swept"] and bool((results.summary["replications"] > 0).any())


def tasks(results: ResultTables, looks: Looks) -> Picture:
    table = results.summary.filter(pl.col("replications") > 0)
    figure, (ax,) = panels(1, 0.5 + 0.4 * table.height)
    score = score_of(results)
    gain, digits = score.column, score.digits(table)
    bars(ax, table["policy"].to_list(), table[gain].to_list(), looks)
    fullest = table.row(table["replications"].arg_max() or 0, named=True)
    opt = fullest[score.opt_column]
    for place, row in enumerate(table.iter_rows(named=True)):
        low, high = row[f"{gain}_low"], row[f"{gain}_high"]
        if low is not None:
            ax.plot((low, high), (place, place), color=INK, marker="|", path_effects=_HALO)
        text = number(row[gain], digits)
        if row["opt"]:
            text += f"  (ratio {at_most(row, 'ratio_of_means', 2)})"
        counts = [name for name in ("completed", "late") if name in row]
        if counts:
            said = (f"{number(row[name], TASKS.digits(table))} {name}" for name in counts)
            text += f"\n{', '.join(said)}"
        if row["replications"] < table["replications"].max():
            text += f"\nin {row['replications']:,} runs"
        ax.annotate(text, (1.01, place), xycoords=("axes fraction", "data"), va="center")
    mark(ax, opt, f"OPT {at_most(fullest, score.opt_column, digits)}")
    furthest = max([opt, *table[f"{gain}_high"].drop_nulls()])
    ax.set(xlabel=score.gained, xlim=(0, 1.08 * furthest or 1))
    _say_what_is_shown(figure, table, has_intervals=table[f"{gain}_low"].count() > 0)
    caption = "One replication."
    if table[f"{gain}_low"].count():
        caption = "Means over the replications, with 95% intervals."
        caption = f"{caption} {unsure_note(results, table, f'{gain}_')}".strip()
    if results.manifest["commands"]["run"]["failed"]:
        caption += " Runs that failed are left out, so the bars may cover different markets."
    if has_bounds(table):
        caption += f" {BOUND_NOTE}"
    return Picture(f"{score.gained.capitalize()}, against OPT", caption, figure)


def has_differences(results: ResultTables) -> bool:
    return not results.manifest["swept"] and results.comparisons["difference"].count() > 0


def differences(results: ResultTables, looks: Looks) -> Picture:
    pairs = [
        pair if pair.difference >= 0 else turned(pair)
        for _, pair in comparisons(results)
        if pair.difference is not None
    ]
    if results.summary.height > ALL_PAIRS:
        leader = leads(results)[0].leader["policy"]
        pairs = [pair for pair in pairs if leader in (pair.policy, pair.versus)]
    pairs.sort(key=lambda pair: pair.difference or 0)
    figure, (ax,) = panels(1, 0.3 + 0.36 * len(pairs))
    for place, pair in enumerate(pairs):
        colour = looks.colour[pair.policy]
        ax.plot(pair.difference or 0, place, looks.marker[pair.policy], color=colour)
        if pair.low is not None and pair.high is not None:
            ax.plot((pair.low, pair.high), (place, place), color=colour, marker="|")
    names = [f"{looks.name(pair.policy, 20)} − {looks.name(pair.versus, 20)}" for pair in pairs]
    ax.set_yticks(range(len(pairs)), names)
    ax.axvline(0, color=INK, linewidth=1)
    noun = score_of(results).noun
    ax.set(xlabel=f"more {noun} in the same market", ylim=(len(pairs) - 0.5, -0.5))
    plain_ticks(ax.xaxis)
    _say_what_is_shown(figure, results.summary, results.comparisons["low"].count() > 0)
    caption = "Each pair met the same markets. A 95% interval that crosses 0 is within noise."
    caption = f"{caption} {unsure_note(results, results.comparisons, '')}".strip()
    if not results.comparisons["low"].count():
        caption = "One replication, which gives no intervals."
    if results.summary.height > ALL_PAIRS:
        caption += " Only the pairs with the leading policy are drawn."
    return Picture("Paired differences", caption, figure)


def has_shares(results: ResultTables) -> bool:
    limit = results.manifest["commands"]["run"].get("share_limit")
    has_means = results.summary["mean_share"].count() > 0
    return bool(limit) and has_means and not bids_below_cost(results)


def shares(results: ResultTables, looks: Looks) -> Picture:
    table = results.summary.drop_nulls("mean_share")
    limit = results.manifest["commands"]["run"]["share_limit"]
    figure, (ax,) = panels(1, 0.5 + 0.4 * table.height)
    bars(ax, table["policy"].to_list(), table["mean_share"].to_list(), looks)
    mark(ax, limit, f"limit {limit:.3f}")
    ax.set(xlabel="mean of assigned / OPT", xlim=(0, 1.1 * max(limit, *table["mean_share"])))
    _say_what_is_shown(figure, table, has_intervals=False)
    caption = (
        "No online policy can expect much more than the dashed line on this staircase. The line "
        "is a bound, which none need reach, and a mean of few replications can pass it by chance."
    )
    return Picture("Share of OPT, against the limit for online policies", caption, figure)
