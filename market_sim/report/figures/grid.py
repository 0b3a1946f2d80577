"""Where the points of a sweep go in a figure."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from market_sim.report.figures.canvas import (
    INK,
    plain_ticks,
    tick,
    wrapped,
)
from market_sim.report.text.key_names import key_names
from market_sim.report.text.layout import is_scale, main_axis
from market_sim.report.text.score import score_of
from market_sim.report.text.tables import spread
from market_sim.report.text.words import cell
from market_sim.results.tables import ResultTables

MOST_TICKS = 12


class Grid:
    """A sweep's points, laid out along its longest axis. The other axes make the facets."""

    def __init__(self, results: ResultTables) -> None:
        table, axes = results.summary, results.manifest["axes"]
        self.noun = score_of(results).noun
        self.names = key_names(results)
        self.along = main_axis(table, axes)
        self.across = [key for keys in axes if keys is not self.along for key in keys]
        steps = table.select(self.along).unique(maintain_order=True).rows()
        firsts = [step[0] for step in steps]
        self.numeric = is_scale(table, self.along) and len(set(firsts)) == len(steps)
        self.steps = sorted(steps) if self.numeric else steps
        places = sorted(firsts) if self.numeric else range(len(steps))
        self.place = dict(zip(self.steps, places, strict=True))
        self.facets = table.partition_by(self.across, as_dict=True) if self.across else {(): table}
        self.title = wrapped(", ".join(self.names[key] for key in self.along), 70)
        self.geometric = self.numeric and _geometric(sorted(firsts))
        # The paper sets its ratios against ln R, the spread of the bids.
        bids = results.scenario["market"].get("bids", {})
        by_high = self.along == ["market.bids.high"] and bids.get("low") == 1
        along_spread = self.along == ["market.R"] or by_high
        low_is_fixed = "market.bids.low" not in self.across
        few_policies = table["policy"].n_unique() <= 4
        self.is_spread = self.numeric and along_spread and low_is_fixed and few_policies
        if self.is_spread and by_high:
            self.title += ", R"

    def facet_title(self, values: tuple[Any, ...]) -> str:
        pairs = zip(self.across, values, strict=True)
        return ", ".join(f"{self.names[key]} = {cell(value)}" for key, value in pairs)

    def dress(self, ax: Axes, room: int) -> list[Line2D]:
        """Set the x axis up, and draw any reference line."""
        if not self.numeric:
            shown = spread(self.steps, MOST_TICKS)
            names = [
                wrapped(", ".join(map(cell, step)), max(room // len(shown), 16)) for step in shown
            ]
            needed = sum(max(map(len, name.split("\n"))) for name in names)
            rotation = 90 if needed > room else 0
            ticks = [self.place[step] for step in shown]
            ax.set_xticks(ticks, names, rotation=rotation, size="small")
            ax.set_xlim(-0.5, len(self.steps) - 0.5)
            return []
        if self.geometric:
            ax.set_xscale("log")
        places = list(self.place.values())
        plain_ticks(ax.xaxis)
        if self.geometric:
            ticks = places[:: math.ceil(len(places) / (room / 7))]
            ax.set_xticks(ticks, [tick(float(f"{place:.4g}"), digits=3) for place in ticks])
        if not self.is_spread or places[-1] <= math.e:
            return []
        x = np.geomspace(max(places[0], math.e), places[-1], 100)
        return ax.plot(x, np.log(x), ":", color=INK, label="ln R")


def _geometric(values: list[float]) -> bool:
    """Whether the values are spaced more evenly by ratio than by difference."""
    if len(values) < 3 or values[0] <= 0:
        return False
    gaps, ratios = np.diff(values), np.diff(np.log(values))
    return bool(ratios.std() / ratios.mean() < 0.5 * gaps.std() / gaps.mean())
