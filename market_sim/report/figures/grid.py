"""Where the points of a sweep go in a figure."""

import math
from statistics import mode
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from market_sim.market.money import Floats
from market_sim.report.figures.canvas import INK, brief, plain_ticks, tick, wrapped
from market_sim.report.text.key_names import key_names
from market_sim.report.text.layout import is_scale, main_axis
from market_sim.report.text.score import score_of
from market_sim.report.text.tables import short_names, spread
from market_sim.report.text.words import cell
from market_sim.results.tables import ResultTables

MOST_TICKS = 12
MOST_KEYS = 3  # whose values a tick lists; of more, it names those that are unusual
_TICK_ROOM = 7  # characters


class Grid:
    """A table's points, laid out along its longest axis. The other axes make the facets."""

    def __init__(self, results: ResultTables, table: pl.DataFrame, axes: list[list[str]]) -> None:
        self.noun = score_of(results).noun
        self.names = key_names(results)
        self.short_names = short_names(results.manifest["swept"])
        self.policies = table["policy"].unique(maintain_order=True).to_list()
        self.along = main_axis(table, axes)
        self.across = [key for keys in axes if keys is not self.along for key in keys]
        steps = table.select(self.along).unique(maintain_order=True).rows()
        firsts = [step[0] for step in steps]
        is_two_cases = len(steps) == 2 and len(self.along) > 1  # with nothing between them
        is_ordered = is_scale(table, self.along) and len(set(firsts)) == len(steps)
        self.numeric = is_ordered and not is_two_cases
        self.steps = sorted(steps) if self.numeric else steps
        places = sorted(firsts) if self.numeric else range(len(steps))
        self.place = dict(zip(self.steps, places, strict=True))
        self.facets = table.partition_by(self.across, as_dict=True) if self.across else {(): table}
        self.title = wrapped(", ".join(self.names[key] for key in self.along), 70)
        self.usual: dict[str, Any] = {}  # the values that ticks leave out
        if len(self.along) > MOST_KEYS and not self.numeric:
            self.usual = dict(zip(self.along, map(mode, zip(*steps, strict=True)), strict=True))
            self.title = wrapped(f"unless stated, {self._settings(self.usual)}", 70)
        self.geometric = self.numeric and _geometric(sorted(firsts))
        # The paper sets its ratios against ln R, the spread of the bids.
        bids = results.scenario["market"].get("bids", {})
        by_high = self.along == ["market.bids.high"] and bids.get("low") == 1
        along_spread = self.along == ["market.R"] or by_high
        low_is_fixed = "market.bids.low" not in self.across
        few_policies = len(self.policies) <= 4
        self.is_spread = self.numeric and along_spread and low_is_fixed and few_policies
        if self.is_spread and by_high:
            self.title += ", R"

    def places(self, rows: pl.DataFrame) -> Floats:
        """Of one policy's rows. Where steps are not amounts, the policies stand side by side."""
        places = np.array([self.place[step] for step in rows.select(self.along).rows()], float)
        if not self.numeric:
            rank = self.policies.index(rows["policy"][0])
            places += 0.6 * ((rank + 0.5) / len(self.policies) - 0.5)
        return places

    def _settings(self, values: dict[str, Any]) -> str:
        return ", ".join(f"{self.short_names[key]} = {cell(values[key])}" for key in values)

    def facet_title(self, values: tuple[Any, ...], width: int) -> str:
        """A line for each key, in words if they fit."""
        lines = []
        for key, value in zip(self.across, values, strict=True):
            fits = len(f"{self.names[key]} = {cell(value)}") <= width
            name = self.names[key] if fits else self.short_names[key]
            lines.append(wrapped(f"{name} = {cell(value)}", width))
        return "\n".join(lines)

    def step_name(self, step: tuple[Any, ...]) -> str:
        if not self.usual:
            return ", ".join(map(cell, step))
        pairs = zip(self.along, step, strict=True)
        unusual = {key: value for key, value in pairs if value != self.usual[key]}
        return self._settings(unusual) or "as below"

    def dress(self, ax: Axes, room: int) -> None:
        """Set the x axis up, in a panel that has room for so many characters."""
        if not self.numeric:
            self._name_steps(ax, room)
            return
        if self.geometric:
            ax.set_xscale("log")
        plain_ticks(ax.xaxis)
        if self.geometric or len(self.along) > 1:
            self._tick_steps(ax, room)
        elif all(place == round(place) for place in self.place.values()):
            ax.locator_params("x", integer=True)

    def draw_ln_r(self, ax: Axes) -> list[Line2D]:
        places = list(self.place.values())
        if not self.is_spread or places[-1] <= math.e:
            return []
        x = np.geomspace(max(places[0], math.e), places[-1], 100)
        return ax.plot(x, np.log(x), ":", color=INK, label="ln R")

    def _name_steps(self, ax: Axes, room: int) -> None:
        shown = spread(self.steps, MOST_TICKS)
        width = max(room // len(shown), 28 if self.usual else 16)
        names = [wrapped(self.step_name(step), width) for step in shown]
        needed = sum(max(map(len, name.split("\n"))) for name in names)
        ticks = [self.place[step] for step in shown]
        ax.set_xticks(ticks, names, rotation=90 if needed > room else 0, size="small")
        ax.set_xlim(-0.5, len(self.steps) - 0.5)

    def _tick_steps(self, ax: Axes, room: int) -> None:
        """Ticks at the steps that have room, with the values of any other keys below the first."""
        positions = ax.xaxis.get_transform().transform(np.array([*self.place.values()], float))
        least_gap = np.ptp(positions) * _TICK_ROOM / (room + _TICK_ROOM / 2)
        last, names = -math.inf, {}
        for (first, *others), position in zip(self.steps, positions, strict=True):
            if position - last >= least_gap:
                texts = [tick(float(f"{first:.4g}"), digits=3), *map(cell, others)]
                last, names[first] = position, ",\n".join(brief(text, 10) for text in texts)
        ax.set_xticks(list(names), list(names.values()))


def sweep_grid(results: ResultTables) -> Grid:
    return Grid(results, results.summary, results.manifest["axes"])


def _geometric(values: list[float]) -> bool:
    """Whether the values are spaced more evenly by ratio than by difference."""
    if len(values) < 3 or values[0] <= 0:
        return False
    gaps, ratios = np.diff(values), np.diff(np.log(values))
    return bool(ratios.std() / ratios.mean() < 0.5 * gaps.std() / gaps.mean())
