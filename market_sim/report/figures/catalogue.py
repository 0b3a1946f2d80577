"""Choosing and drawing the figures that suit some results."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from matplotlib.figure import Figure

from market_sim.core.errors import InputError, notices
from market_sim.report.figures import plan, point, story, study, sweep, tuned
from market_sim.report.figures.budget import curve, has_curve
from market_sim.report.figures.canvas import DPI, Picture, styled
from market_sim.report.figures.importance import importance
from market_sim.report.figures.looks import Looks
from market_sim.report.figures.losses import has_losses, losses
from market_sim.report.figures.offers import offers
from market_sim.report.figures.winners import has_winners, winners
from market_sim.report.text.sampled import is_sampled
from market_sim.results.tables import ResultTables, as_of

PRINT_DPI = 400  # of the parts of a PDF that have too many marks to be vectors


class Drawing(NamedTuple):
    """A finished figure."""

    name: str
    title: str
    caption: str
    files: dict[str, bytes]  # by their suffix


class Kind(NamedTuple):
    """One of the report's figures."""

    name: str  # of its files
    command: str  # whose tables it shows
    has_data: Callable[[ResultTables], bool]
    drawer: Callable[[ResultTables, Looks], Picture]

    def suits(self, results: ResultTables) -> bool:
        was_run = self.command in results.manifest["commands"]
        return was_run and self.has_data(as_of(results, self.command))

    def picture(self, results: ResultTables) -> Picture:
        looks = Looks(results)
        with styled():
            return self.drawer(as_of(results, self.command), looks)

    def drawing(self, results: ResultTables, forms: Sequence[str]) -> Drawing:
        title, caption, figure = self.picture(results)
        figure.fix_layout()
        files = {form: figure.encoded(form, PRINT_DPI if form == "pdf" else DPI) for form in forms}
        return Drawing(self.name, title, caption, files)


KINDS = (
    Kind("shares", "run", point.has_shares, point.shares),
    Kind("losses", "run", has_losses, losses),
    Kind("tasks", "run", point.has_tasks, point.tasks),
    Kind("differences", "run", point.has_differences, point.differences),
    Kind("figure1", "run", sweep.has_paper_figure, sweep.paper_figure),
    Kind("importance", "run", is_sampled, importance),
    Kind("ratios", "run", sweep.has_ratios, sweep.ratios),
    Kind("winners", "run", has_winners, winners),
    Kind("work", "run", story.has_work, story.work),
    Kind("offers", "run", story.has_story, offers),
    Kind("budget", "run", story.has_story, story.budget),
    Kind("curve", "run", has_curve, curve),
    Kind("plan", "plan", plan.has_plan, plan.plan),
    Kind("tuned", "tune", tuned.has_tuned, tuned.tuned),
    Kind("gains", "audit", study.has_gains, study.gains),
    Kind("worst", "stress", study.has_worst, study.worst),
)


def draw(results: ResultTables, forms: Sequence[str], kinds: Sequence[Kind]) -> dict[str, Drawing]:
    """A figure that cannot be drawn is left out with a notice, and the rest go on."""
    drawings = {}
    for kind in kinds:
        try:
            if kind.suits(results):
                drawings[kind.name] = kind.drawing(results, forms)
        except InputError:
            raise
        except Exception as error:
            notices.warning("The figure '%s' could not be drawn: %r", kind.drawer.__name__, error)
    return drawings


def plot(results: ResultTables, name: str | None) -> Figure:
    """The figure with this name, or else the first that suits the results."""
    for kind in KINDS:
        if name in (None, kind.name) and kind.suits(results):
            return kind.picture(results).figure
    possible = [kind.name for kind in KINDS if kind.suits(results)]
    if not possible:
        raise InputError("plot: these results hold nothing to draw")
    raise InputError(
        f"plot: these results have no figure {name!r}. Choose from: {', '.join(possible)}."
    )
