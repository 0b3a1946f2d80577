"""Figures of a run without a sweep."""

from collections.abc import Iterator

import polars as pl
import seaborn as sns
from matplotlib.axes import Axes

from market_sim.report.canvas import INK, Looks, Picture, panels, plain_ticks
from market_sim.report.findings import leads, number
from market_sim.results.tables import Results

ALL_PAIRS = 4  # policies up to which every pair is drawn


def bars(ax: Axes, labels: list[str], values: list[float], looks: Looks) -> None:
    """A horizontal bar in its own colour for each policy."""
    data = {"policy": labels, "value": values}
    sns.barplot(
        data, x="value", y="policy", hue="policy", palette=looks.colour, saturation=1,
        width=0.62, errorbar=None, legend=False, ax=ax,
    )  # fmt: skip
    ax.set_yticks(range(len(labels)), [looks.name(label) for label in labels])
    ax.set(ylabel="")
    plain_ticks(ax.xaxis)


def mark(ax: Axes, value: float, text: str) -> None:
    """A labelled vertical line."""
    ax.axvline(value, color=INK, linestyle="--", linewidth=1.2)
    ax.annotate(text, (value, 1.01), xycoords=("data", "axes fraction"), ha="center", va="bottom")


def tasks(results: Results, looks: Looks) -> Iterator[Picture]:
    table = results.summary.filter(pl.col("replications") > 0)
    if results.manifest["swept"] or not table.height:
        return
    figure, (ax,) = panels(1, 0.5 + 0.4 * table.height)
    bars(ax, table["policy"].to_list(), table["assigned"].to_list(), looks)
    opt, digits = (
        table["opt"].gather(table["replications"].arg_max() or 0).item(),
        int(table["assigned_low"].count() > 0),
    )
    for place, row in enumerate(table.iter_rows(named=True)):
        low, high = row["assigned_low"], row["assigned_high"]
        if low is not None:
            ax.plot((low, high), (place, place), color=INK, marker="|")
        text = number(row["assigned"], digits)
        text += f"  (ratio {number(row['ratio_of_means'], 2)})" * bool(row["opt"])
        if row["replications"] < table["replications"].max():
            text += f"\nin {row['replications']:,} runs"
        ax.annotate(text, (1.01, place), xycoords=("axes fraction", "data"), va="center")
    mark(ax, opt, f"OPT {number(opt, digits)}")
    ax.set(
        xlabel="tasks assigned",
        xlim=(0, max(1.08 * max(opt, *table["assigned_high"].drop_nulls(), 0), 1)),
    )
    caption = "Means over the replications, with 95% intervals." if digits else "One replication."
    yield Picture("tasks", "Tasks assigned, against OPT", caption, figure)


def differences(results: Results, looks: Looks) -> Iterator[Picture]:
    if results.manifest["swept"] or not results.comparisons["difference"].count():
        return
    pairs = []
    for one, other, gap, low, high in results.comparisons.drop_nulls("difference").iter_rows():
        turned = (other, one, -gap, high and -high, low and -low)
        pairs.append((one, other, gap, low, high) if gap >= 0 else turned)
    if results.summary.height > ALL_PAIRS:
        leader = leads(results.manifest, results.summary, results.comparisons)[0].leader["policy"]
        pairs = [pair for pair in pairs if leader in pair[:2]]
    pairs.sort(key=lambda pair: pair[2])
    figure, (ax,) = panels(1, 0.3 + 0.36 * len(pairs))
    for place, (ahead, _, gap, low, high) in enumerate(pairs):
        ax.plot(gap, place, looks.marker[ahead], color=looks.colour[ahead])
        if low is not None:
            ax.plot((low, high), (place, place), color=looks.colour[ahead], marker="|")
    ax.set_yticks(
        range(len(pairs)), [f"{looks.name(a, 20)} − {looks.name(b, 20)}" for a, b, *_ in pairs]
    )
    ax.axvline(0, color=INK, linewidth=1)
    ax.set(xlabel="more tasks in the same market", ylim=(len(pairs) - 0.5, -0.5))
    plain_ticks(ax.xaxis)
    caption = "Each pair met the same markets. A 95% interval that crosses 0 is within noise."
    if not results.comparisons["low"].count():
        caption = "One replication, which gives no intervals."
    yield Picture("differences", "Paired differences", caption, figure)


def shares(results: Results, looks: Looks) -> Iterator[Picture]:
    table = results.summary.drop_nulls("mean_share")
    if not (limit := results.manifest["commands"]["run"].get("share_limit")) or not table.height:
        return
    figure, (ax,) = panels(1, 0.5 + 0.4 * table.height)
    bars(ax, table["policy"].to_list(), table["mean_share"].to_list(), looks)
    mark(ax, limit, f"limit {limit:.3f}")
    ax.set(xlabel="mean of assigned / OPT", xlim=(0, 1.1 * max(limit, *table["mean_share"])))
    caption = "No online policy can expect to pass the dashed line on this staircase."
    yield Picture("shares", "Share of OPT, against the lower bound", caption, figure)
