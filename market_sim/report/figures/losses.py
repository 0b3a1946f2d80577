"""Where the tasks go: each policy's shortfall from OPT, split by its cause."""

import polars as pl
from matplotlib.patches import Patch

from market_sim.report.figures.canvas import INK, Picture, legend, panels
from market_sim.report.figures.looks import Looks
from market_sim.report.figures.point import bars, has_tasks, mark
from market_sim.report.text.score import best_online_means, posts_prices
from market_sim.report.text.words import number
from market_sim.results.tables import ResultTables

FUTURE, POSTING, RULE = "not knowing the future", "posting a price", "the rule itself"
_SHADES = {RULE: "#f6dcdc", POSTING: "#f3e6bd", FUTURE: "#dbe6f0"}


def _yardsticks(results: ResultTables) -> dict[bool, float]:
    """The best online rule's mean in these markets, by whether it posts its prices."""
    is_best = pl.col("policy").is_in(list(best_online_means(results)))
    means = results.summary.filter(is_best).select("policy", "assigned").drop_nulls()
    return {posts_prices(results, label): mean for label, mean in means.iter_rows()}


def has_losses(results: ResultTables) -> bool:
    return has_tasks(results) and len(_yardsticks(results)) == 2


def losses(results: ResultTables, looks: Looks) -> Picture:
    table = results.summary.filter(pl.col("replications") > 0)
    table = table.sort("assigned", descending=True, maintain_order=True)
    best, opt = _yardsticks(results), table["opt"][0]
    figure, (ax,) = panels(1, 0.5 + 0.4 * table.height)
    bars(ax, table["policy"].to_list(), table["assigned"].to_list(), looks)
    for place, row in enumerate(table.iter_rows(named=True)):
        ends = {RULE: best[False], FUTURE: opt}
        if row["policy"] in looks.offline:
            ends = {RULE: opt}
        elif posts_prices(results, row["policy"]):
            ends = {RULE: best[True], POSTING: best[False], FUTURE: opt}
        start = row["assigned"]
        for cause, end in ends.items():
            lost = max(end - start, 0)
            ax.barh(place, lost, left=start, height=0.62, color=_SHADES[cause])
            if lost > 0.035 * opt:
                ax.text(start + lost / 2, place, number(lost, 0), ha="center", va="center", size=9)
            start += lost
        if row["assigned_low"] is not None:
            ax.plot((row["assigned_low"], row["assigned_high"]), (place, place), color=INK)
        beside = {"xycoords": ("axes fraction", "data"), "va": "center"}
        ax.annotate(number(row["assigned"], 1), (1.01, place), **beside)  # type: ignore[arg-type]
    mark(ax, opt, f"OPT {number(opt, 1)}")
    ax.set(xlabel="tasks assigned", xlim=(0, 1.03 * opt or 1))
    causes = [Patch(color=shade, label=f"lost to {cause}") for cause, shade in _SHADES.items()]
    legend(figure, causes)
    caption = (
        "Dark bars are mean tasks, with black lines for 95% intervals. Pale bars are what each "
        "loses: first to the best online rule that pays as it does, then from the best posted "
        "price to the best online rule, and from there to OPT."
    )
    return Picture("Where the tasks go", caption, figure)
