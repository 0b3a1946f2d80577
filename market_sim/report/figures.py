"""Choosing and drawing the figures that suit some results."""

import logging
import warnings
from typing import NamedTuple

import matplotlib

from market_sim.core.errors import InputError, notices
from market_sim.report import point_figures, story_figures, study_figures, sweep_figures
from market_sim.report.canvas import STYLE, Looks
from market_sim.results.tables import Results

# Each draws only if the results hold what it needs.
_BY_COMMAND = {
    "run": (
        point_figures.shares,
        point_figures.tasks,
        point_figures.differences,
        sweep_figures.paper_figure,
        sweep_figures.ratios,
        sweep_figures.winners,
        story_figures.offers,
        story_figures.budget,
        story_figures.curve,
    ),
    "audit": (study_figures.gains,),
    "stress": (study_figures.worst,),
}


class Drawing(NamedTuple):
    name: str
    title: str
    caption: str
    png: bytes
    svg: bytes


def draw(results: Results) -> list[Drawing]:
    """A figure that cannot be drawn is left out with a notice, and the rest go on."""
    looks, drawings = Looks(results.manifest["policies"], results.manifest["offline"]), []
    drawers = [
        d for c, some in _BY_COMMAND.items() if c in results.manifest["commands"] for d in some
    ]
    logging.getLogger("matplotlib.font_manager").setLevel(logging.ERROR)
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of glyphs that the font lacks, and of cramped layouts
        for drawer in drawers:
            try:
                for picture in drawer(results, looks):
                    drawings.append(
                        Drawing(*picture[:3], picture.encoded("png"), picture.encoded("svg"))
                    )
            except InputError:
                raise
            except Exception as error:
                notices.warning("The figure '%s' could not be drawn: %r", drawer.__name__, error)
    return drawings
