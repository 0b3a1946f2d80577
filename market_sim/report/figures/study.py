"""Figures of an audit, and of a search for worst markets."""

import math
from typing import Any, NamedTuple

import polars as pl
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from market_sim.report.figures.canvas import (
    FAINT,
    INK,
    Picture,
    brief,
    legend,
    panels,
    plain_ticks,
    tick,
    wrapped,
)
from market_sim.report.figures.looks import Looks
from market_sim.report.figures.point import bars
from market_sim.report.text.key_names import point_name
from market_sim.report.text.words import number
from market_sim.results.tables import ResultTables

_PAYS = {
    "bids": "false bids pay",
    "hide": "hiding tasks pays",
    "delay": "coming later pays",
    "leave": "leaving early pays",
}
_LIES = {"bids": "false bids", "hide": "hiding", "leave": "leaving early"}


def has_gains(results: ResultTables) -> bool:
    return results.gains.height > 0 or results.earnings.height > 0


class _Panel(NamedTuple):
    label: str
    deviation: str
    rows: pl.DataFrame  # of `gains`, or of `earnings`


def gains(results: ResultTables, looks: Looks) -> Picture:
    """A panel for each kind of lie that pays, and a flat one for a policy under which none does."""
    shown = [panel for label in results.manifest["policies"] for panel in _panels(results, label)]
    swept = len(results.manifest["swept"])
    figure, axes = panels(len(shown), (3 if len(shown) == 1 else 2.5) + 0.2 * swept)
    for ax, panel in zip(axes, shown, strict=True):
        colour = looks.colour[panel.label]
        if "report" in panel.rows.columns:
            _gain_by_bid(ax, panel.rows, colour)
        elif panel.deviation == "delay":
            _gain_by_delay(ax, panel.rows, colour)
        else:
            _earnings(ax, panel, colour)
        first = panel.rows.row(0, named=True)
        lines = [looks.name(panel.label, 24), _headline(results, panel)]
        lines.append(f"worker {brief(first['worker'], 16)}")
        if point := point_name(results, first):
            lines.append(wrapped(f"at {point}", 28))
        ax.set_title("\n".join(lines), size="small")
        plain_ticks(ax.yaxis)
    caption = "Each panel shows one worker: for a kind of lie that pays, the one who gains most."
    if any("report" in panel.rows.columns for panel in shown):
        cost = Line2D([], [], color=INK, linestyle="--", label="true cost")
        offer = Line2D([], [], color=INK, linestyle=":", label="offer when truthful")
        legend(figure, [cost, offer])
        caption += " A curve over bids has the worker bidding on its cheapest task alone."
    caption += " Wherever a line is above 0, lying pays."
    return Picture("What a worker gains by lying", caption, figure)


def _panels(results: ResultTables, label: str) -> list[_Panel]:
    curve = results.gains.filter(policy=label)
    paying = results.earnings.filter(policy=label)
    if not paying.height:
        return [_Panel(label, "bids", curve)] if curve.height else []
    found = []
    for (deviation,), rows in paying.partition_by("deviation", as_dict=True).items():
        gain = (rows["earned"] - rows["without"]).max()
        # The curve is clearest, but cannot show a lie that changes from turn to turn.
        curve_shows_it = curve.height and curve["gain"].max() >= 0.99 * gain  # type: ignore[operator]
        found.append(
            _Panel(label, deviation, curve if deviation == "bids" and curve_shows_it else rows)
        )
    return found


def _headline(results: ResultTables, panel: _Panel) -> str:
    paying = results.audit.filter(pl.col("policy") == panel.label, pl.col("profitable") > 0)
    shows_gain = "gain" not in panel.rows.columns or (panel.rows["gain"] > 0).any()
    if panel.deviation in paying["deviation"] and shows_gain:
        return _PAYS[panel.deviation]
    if paying.height:  # in a folder without `earnings`
        return "a lie pays that is not shown"
    tested = results.audit.filter(policy=panel.label)["tried"].sum()
    return "no gain found" if tested else "not tested"


def _gain_by_bid(ax: Axes, curve: pl.DataFrame, colour: str) -> None:
    first = curve.row(0, named=True)
    ax.axhline(0, color=FAINT, linewidth=1)
    ax.axvline(first["cost"], color=INK, linestyle="--", linewidth=1)
    if first["offer"] is not None:
        ax.axvline(first["offer"], color=INK, linestyle=":", linewidth=1.2)
    ax.plot(curve["report"].to_numpy(), curve["gain"].to_numpy(), color=colour, linewidth=2)
    ax.set(xlabel="bid", ylabel="gain over the truth")
    plain_ticks(ax.xaxis)


def _gain_by_delay(ax: Axes, rows: pl.DataFrame, colour: str) -> None:
    gain = (rows["earned"] - rows["without"]).to_numpy()
    ax.axhline(0, color=FAINT, linewidth=1)
    marker = "o" if rows.height < 20 else ""
    ax.plot(rows["delay"].to_numpy(), gain, color=colour, marker=marker, drawstyle="steps-mid")
    ax.set(xlabel="workers let go first", ylabel="gain from the delay", xlim=(0, None))
    ax.xaxis.set_major_locator(MaxNLocator(4, integer=True))


def _earnings(ax: Axes, panel: _Panel, colour: str) -> None:
    row = panel.rows.row(0, named=True)
    amounts = {"truthful": row["truthful"]}
    if row["without"] > row["truthful"]:
        amounts["false bids"] = row["without"]
    amounts[_LIES[panel.deviation]] = row["earned"]
    colours = [*(FAINT for _ in range(len(amounts) - 1)), colour]
    drawn = ax.bar(list(amounts), list(amounts.values()), width=0.6, color=colours)
    ax.bar_label(drawn, [tick(amount) for amount in amounts.values()], size="small")
    ax.set(ylabel="payments less costs", ylim=(0, 1.2 * row["earned"]))
    ax.tick_params(axis="x", labelsize="small")
    ax.grid(axis="x", visible=False)


def has_worst(results: ResultTables) -> bool:
    return results.stress.height > 0


def worst(results: ResultTables, looks: Looks) -> Picture:
    highest = pl.col("ratio").arg_max()
    table = results.stress.group_by("policy", maintain_order=True).agg(
        pl.exclude("policy").get(highest)
    )
    largest = max((ratio for ratio in table["ratio"] if ratio < math.inf), default=10)
    near_bounds = [bound for bound in table["bound"].drop_nulls() if bound < 4 * largest]
    edge = 1.1 * max([largest, *near_bounds])
    names = [_with_point(results, row, looks) for row in table.iter_rows(named=True)]
    most_lines = max(len(name.splitlines()) for name in names)
    figure, (ax,) = panels(1, 0.5 + 0.2 * (1 + most_lines) * table.height)
    bars(ax, table["policy"].to_list(), table["ratio"].clip(upper_bound=edge).to_list(), looks)
    ax.set_yticks(range(table.height), names, size="small" if most_lines > 1 else None)
    for place, (ratio, bound) in enumerate(table.select("ratio", "bound").iter_rows()):
        text = number(ratio, 2)
        if bound:
            text += f"  (bound {number(bound, 2)})"
        ax.annotate(text, (1.01, place), xycoords=("axes fraction", "data"), va="center")
        if ratio == math.inf:
            ax.plot(0.97 * edge, place, ">", color=INK, mfc="white", label="no hire")
        elif bound:
            ax.plot(bound, place, "|", color=INK, ms=16, mew=2, label="proven bound")
    marks = {line.get_label(): line for line in ax.lines if line.get_marker() in (">", "|")}
    legend(figure, list(marks.values()), extent="The true worst case is at least the bar")
    ax.set(xlabel="OPT / tasks in the worst market found", xlim=(0, edge))
    caption = (
        "A bar is what a search found: the true worst case is at least that, so the bars rank "
        "nothing. A black mark is a proven bound, which the worst case cannot pass and need not "
        "reach."
    )
    if results.manifest["swept"]:
        caption += " Each bar is of the policy's worst point, and its bound holds only there."
    if table["ratio"].is_infinite().any():
        caption += " An arrow is an infinite ratio: a market in which the policy hires nobody."
    return Picture("Worst ratios found", caption, figure)


def _with_point(results: ResultTables, row: dict[str, Any], looks: Looks) -> str:
    point = point_name(results, row)
    name = looks.name(row["policy"])
    return f"{name}\n{wrapped(f'at {point}', 32)}" if point else name
