"""The map of which policy leads at each point of a sweep."""

import math
from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch
from matplotlib.textpath import TextPath

from market_sim.report.canvas import Looks, Picture, legend, panels, styled, wrapped
from market_sim.report.leads import Lead, contenders, leads
from market_sim.report.sweep_figures import MOST_TICKS, Grid
from market_sim.report.words import cell
from market_sim.results.tables import ResultTables

Place = tuple[int, int]  # a cell's column and row

_NO_HIRE = "#d0d0d0"
with styled():
    _EQUALS = TextPath((-0.42, -0.31), "=", size=1)
_SIGNS: dict[str, Any] = {"noise": "x", "tie": _EQUALS, "alone": "o"}
_MEANINGS = {
    "noise": "A cross marks a lead within noise.",
    "tie": "A cell marked = is shared by all the policies that tie.",
    "alone": "A dot marks a policy that had no rival, as the others' runs failed.",
    "untested": "One replication gives no error bars, so any lead may be chance.",
}


def has_winners(results: ResultTables) -> bool:
    return len(results.manifest["axes"]) > 1 and len(contenders(results)) > 1


def winners(results: ResultTables, looks: Looks) -> Picture:
    grid = Grid(results)
    row_of = {values: row for row, values in enumerate(grid.facets)}
    column_of = {step: column for column, step in enumerate(grid.steps)}
    lead_at: dict[Place, Lead] = {}
    for lead in leads(results):
        column = column_of[tuple(lead.leader[key] for key in grid.along)]
        lead_at[column, row_of[tuple(lead.leader[key] for key in grid.across)]] = lead
    figure, (ax,) = panels(1, min(0.8 + 0.4 * len(row_of), 5))
    longest_side = max(len(row_of), len(column_of))
    _paint(ax, lead_at, looks, gap=0.02 if longest_side < 60 else 0)
    hiring = {place: lead for place, lead in lead_at.items() if lead.leader["assigned"]}
    for verdict, sign in _SIGNS.items():
        places = [place for place, lead in hiring.items() if lead.verdict == verdict]
        across, down = ([place[axis] + 0.5 for place in places] for axis in (0, 1))
        size = min(9, 150 / longest_side)
        ax.plot(across, down, ls="", marker=sign, color="white", markersize=size, rasterized=True)
    _label(ax.xaxis, column_of, can_turn=True)
    _label(ax.yaxis, row_of, can_turn=False)
    ax.set(xlim=(0, len(column_of)), ylim=(len(row_of), 0), frame_on=False)
    ax.set(xlabel=grid.title, ylabel=wrapped(", ".join(grid.names[key] for key in grid.across), 24))
    ax.grid(visible=False)

    won = {row["policy"] for lead in hiring.values() for row in lead.tied}
    in_order = [label for label in looks.colour if label in won]
    handles = [Patch(color=looks.colour[label], label=looks.name(label)) for label in in_order]
    if len(hiring) < len(lead_at):
        handles.append(Patch(color=_NO_HIRE, label="no hire"))
    legend(figure, handles)
    kind = "offline" if contenders(results)[0] in looks.offline else "online"
    verdicts = {lead.verdict for lead in hiring.values()}
    caption = [f"The {kind} policy with the most {grid.noun}, whatever it spent."]
    caption += [meaning for verdict, meaning in _MEANINGS.items() if verdict in verdicts]
    if len(lead_at) < len(row_of) * len(column_of):
        caption.append("Where every run failed, the cell is blank.")
    return Picture("Which policy leads", " ".join(caption), figure)


def _paint(ax: Axes, lead_at: dict[Place, Lead], looks: Looks, gap: float) -> None:
    """Fill each cell with its leader's colour, or with a band for each policy that ties."""
    bands, colours = [], []
    for (column, row), lead in lead_at.items():
        shared_by = [looks.colour[tied["policy"]] for tied in lead.tied]
        if not lead.leader["assigned"]:
            shared_by = [_NO_HIRE]
        left, right = column + gap, column + 1 - gap
        height = (1 - 4 * gap) / len(shared_by)
        for index, colour in enumerate(shared_by):
            top = row + 2 * gap + index * height
            bands.append([(left, top), (right, top), (right, top + height), (left, top + height)])
            colours.append(colour)
    ax.add_collection(
        PolyCollection(bands, facecolors=colours, linewidths=0, antialiased=False, rasterized=True)
    )


def _label(axis: Any, places: dict[tuple[Any, ...], int], can_turn: bool) -> None:
    shown = list(places)[:: math.ceil(len(places) / MOST_TICKS)]
    names = [wrapped(", ".join(map(cell, step)), 22) for step in shown]
    upright = can_turn and sum(map(len, names)) > 45
    ticks = [places[step] + 0.5 for step in shown]
    axis.set_ticks(ticks, names, rotation=90 if upright else 0, size="small")
