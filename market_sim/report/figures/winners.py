"""The map of which policy leads at each point of a sweep, and by how much."""

import math
from typing import Any, NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_hex, to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from market_sim.report.figures.canvas import (
    FAINT,
    INK,
    MOST_VECTORS,
    Picture,
    glyph,
    legend,
    means_over,
    panels,
    wrapped,
)
from market_sim.report.figures.grid import MOST_TICKS, sweep_grid
from market_sim.report.figures.looks import Looks
from market_sim.report.figures.sweep import has_ratios
from market_sim.report.text.leads import Lead, contenders, leads
from market_sim.report.text.score import score_of
from market_sim.report.text.words import cell, number
from market_sim.results.tables import ResultTables

Place = tuple[int, int]  # a cell's column and row


class _Sign(NamedTuple):
    marker: Any
    scale: float
    outline: float
    meaning: str


class _Shade(NamedTuple):
    below: float  # the margin, as a share of what the leader got
    strength: float
    meaning: str


MOST_ROWS = 10  # in which a margin can be written
_LETTERS_ACROSS = 72
_NO_HIRE = "#d0d0d0"
_SIGNS = {
    "noise": _Sign("x", 1, 1.2, "lead within noise"),
    "tie": _Sign(glyph("="), 1.3, 0.5, "tie"),
    "alone": _Sign("o", 1, 0, "no rival: the others failed"),
}
_SHADES = (
    _Shade(0.02, 0.35, "pale: lead under 2%"),
    _Shade(0.1, 0.65, "medium: 2% to 10%"),
    _Shade(math.inf, 1, "full: 10% or more"),
)


def has_winners(results: ResultTables) -> bool:
    is_grid = has_ratios(results) and len(results.manifest["axes"]) > 1
    return is_grid and len(contenders(results)) > 1


def winners(results: ResultTables, looks: Looks) -> Picture:
    grid = sweep_grid(results)
    row_of = {values: row for row, values in enumerate(grid.facets)}
    column_of = {step: column for column, step in enumerate(grid.steps)}
    lead_at: dict[Place, Lead] = {}
    for lead in leads(results):
        column = column_of[tuple(lead.leader[key] for key in grid.along)]
        lead_at[column, row_of[tuple(lead.leader[key] for key in grid.across)]] = lead
    hiring = {place: lead for place, lead in lead_at.items() if lead.leader["assigned"]}
    margins = _margins(results, hiring)
    widest = max(map(len, margins.values()), default=0)
    margins_fit = len(row_of) <= MOST_ROWS and (widest + 1) * len(column_of) <= _LETTERS_ACROSS
    gain = score_of(results).column
    colours = {
        place: _colours(lead, looks, 1 if margins_fit else _strength(lead, gain))
        for place, lead in lead_at.items()
    }

    figure, (ax,) = panels(1, min(0.8 + 0.45 * len(row_of), 5.3))
    longest_side = max(len(row_of), len(column_of))
    _paint(ax, colours, gap=0.02 if longest_side < 60 else 0)
    handles = _policy_handles(hiring, looks)
    if margins and margins_fit:
        handles += _write_margins(ax, margins, hiring, colours, grid.noun)
    elif margins:
        handles += _shade_handles(looks.colour[hiring[min(margins)].leader["policy"]])
    size = min(8, 200 / longest_side)
    handles += _draw_signs(ax, hiring, colours, size, above_margins=margins_fit)
    if len(hiring) < len(lead_at):
        handles.append(Patch(color=_NO_HIRE, label="no hire"))
    if len(lead_at) < len(row_of) * len(column_of):
        handles.append(Patch(facecolor="white", edgecolor=FAINT, label="every run failed"))
    legend(figure, handles, extent=means_over(results.summary))
    _label(ax.xaxis, [grid.step_name(step) for step in column_of], can_turn=True)
    _label(ax.yaxis, [", ".join(map(cell, values)) for values in row_of], can_turn=False)
    ax.set(xlim=(0, len(column_of)), ylim=(len(row_of), 0), frame_on=False)
    ax.set(xlabel=grid.title, ylabel=wrapped(", ".join(grid.names[key] for key in grid.across), 22))
    ax.grid(visible=False)
    return Picture("Which policy leads", _caption(results, hiring, margins_fit), figure)


def _caption(results: ResultTables, hiring: dict[Place, Lead], margins_fit: bool) -> str:
    kind = "offline" if contenders(results)[0] in results.manifest["offline"] else "online"
    verdicts = {lead.verdict for lead in hiring.values()}
    caption = [
        f"The {kind} policy with the most {score_of(results).noun}, whatever it spent.",
        "Its margin is its mean lead over the runner-up, in the same markets.",
    ]
    if not margins_fit:
        caption.append("The shade shows that as a share of what the leader got.")
    if "tie" in verdicts:
        caption.append("Policies that tie share the cell.")
    if "untested" in verdicts:
        caption.append("One replication gives no error bars, so any lead may be chance.")
    return " ".join(caption)


def _margins(results: ResultTables, hiring: dict[Place, Lead]) -> dict[Place, str]:
    digits = score_of(results).digits(results.summary)
    return {
        place: ("+" if lead.margin > 0 else "") + number(lead.margin, digits)
        for place, lead in hiring.items()
        if lead.margin
    }


def _strength(lead: Lead, gain: str) -> float:
    if not lead.margin or not lead.leader[gain]:
        return 1
    share = lead.margin / lead.leader[gain]
    return next(shade.strength for shade in _SHADES if share < shade.below)


def _colours(lead: Lead, looks: Looks, strength: float) -> list[str]:
    """The leader's colour, or that of each policy that ties."""
    if not lead.leader["assigned"]:
        return [_NO_HIRE]
    return [_paler(looks.colour[tied["policy"]], strength) for tied in lead.tied]


def _paler(colour: str, strength: float) -> str:
    red, green, blue = (1 - strength * (1 - part) for part in to_rgb(colour))
    return to_hex((red, green, blue))


def _ink_on(colours: list[str]) -> str:
    red, green, blue = to_rgb(colours[len(colours) // 2])
    is_light = 0.3 * red + 0.59 * green + 0.11 * blue > 0.55
    return INK if is_light else "white"


def _paint(ax: Axes, colours: dict[Place, list[str]], gap: float) -> None:
    """Fill each cell with a band for each of its colours."""
    bands, fills = [], []
    for (column, row), shared_by in colours.items():
        left, right = column + gap, column + 1 - gap
        height = (1 - 4 * gap) / len(shared_by)
        for index, colour in enumerate(shared_by):
            top = row + 2 * gap + index * height
            bands.append([(left, top), (right, top), (right, top + height), (left, top + height)])
            fills.append(colour)
    cells = PolyCollection(bands, facecolors=fills, linewidths=0, antialiased=False)
    cells.set_rasterized(len(bands) > MOST_VECTORS)
    ax.add_collection(cells)


def _policy_handles(hiring: dict[Place, Lead], looks: Looks) -> list[Artist]:
    won = {row["policy"] for lead in hiring.values() for row in lead.tied}
    in_order = [label for label in looks.colour if label in won]
    return [Patch(color=looks.colour[label], label=looks.name(label)) for label in in_order]


def _shade_handles(colour: str) -> list[Artist]:
    return [Patch(color=_paler(colour, shade.strength), label=shade.meaning) for shade in _SHADES]


def _write_margins(
    ax: Axes,
    margins: dict[Place, str],
    hiring: dict[Place, Lead],
    colours: dict[Place, list[str]],
    noun: str,
) -> list[Artist]:
    for place, margin in margins.items():
        column, row = place
        down = 0.7 if hiring[place].verdict == "noise" else 0.5
        ink = _ink_on(colours[place])
        ax.text(column + 0.5, row + down, margin, color=ink, size=8.5, ha="center", va="center")
    return [_handle(_Sign(glyph("+n"), 2, 0, f"margin ({noun})"))]


def _handle(sign: _Sign) -> Line2D:
    marker, scale, outline, meaning = sign
    size = 8 * scale
    return Line2D([], [], ls="", marker=marker, ms=size, mew=outline, color=INK, label=meaning)


def _draw_signs(
    ax: Axes,
    hiring: dict[Place, Lead],
    colours: dict[Place, list[str]],
    size: float,
    above_margins: bool,
) -> list[Artist]:
    handles: list[Artist] = []
    for verdict, sign in _SIGNS.items():
        places = [place for place, lead in hiring.items() if lead.verdict == verdict]
        if not places:
            continue
        down = 0.3 if above_margins and verdict == "noise" else 0.5
        ax.scatter(
            [column + 0.5 for column, _ in places],
            [row + down for _, row in places],
            s=(size * sign.scale) ** 2,
            c=[_ink_on(colours[place]) for place in places],
            marker=sign.marker,
            linewidths=sign.outline,
            rasterized=len(places) > MOST_VECTORS,
        )
        handles.append(_handle(sign))
    return handles


def _label(axis: Any, steps: list[str], can_turn: bool) -> None:
    shown = range(0, len(steps), math.ceil(len(steps) / MOST_TICKS))
    names = [wrapped(steps[at], 22) for at in shown]
    upright = can_turn and max(map(len, names)) * len(names) > 60
    axis.set_ticks([at + 0.5 for at in shown], names, rotation=90 if upright else 0, size="small")
