"""The look that all figures share."""

import contextlib
import io
import logging
import math
import re
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.legend_handler import HandlerTuple
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.textpath import TextPath
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

WIDTH = 7.2
DPI = 150
MOST_VECTORS = 1000  # marks of one kind in a panel; more become pixels, to keep files small
# Without a date or a version, the same figure is always the same bytes.
_NO_METADATA = {
    "png": {"Software": None},
    "svg": {"Date": None, "Creator": None},
    "pdf": {"CreationDate": None, "Creator": None, "Producer": None},
}
INK, FAINT = "#222222", "#9a9a9a"
ONE_MARKET = "One market"

_TEXT, _SMALL_TEXT = 11.4, 10.45  # in points

STYLE: dict[Any, Any] = {
    # The look is that of seaborn's "whitegrid".
    "axes.axisbelow": True,
    "axes.edgecolor": ".8",
    "axes.grid": True,
    "axes.labelcolor": ".15",
    "axes.linewidth": 1.25,
    "axes.titlesize": _TEXT,
    "font.sans-serif": ["Arial", "DejaVu Sans", "Liberation Sans", "sans-serif"],
    "font.size": _TEXT,
    "grid.linewidth": 1,
    "legend.fontsize": _SMALL_TEXT,
    "lines.solid_capstyle": "round",
    "patch.edgecolor": "white",
    "patch.force_edgecolor": True,
    "text.color": ".15",
    "xtick.bottom": False,
    "xtick.color": ".15",
    "xtick.labelsize": _SMALL_TEXT,
    "xtick.major.size": 6,
    "ytick.color": ".15",
    "ytick.labelsize": _SMALL_TEXT,
    "ytick.left": False,
    "ytick.major.size": 6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlepad": 9,
    "axes.titley": 1,  # or else each drawing measures the axes again, to place the title
    "legend.title_fontsize": "medium",
    "grid.color": "#e8e8e8",
    "font.family": ["DejaVu Sans", "sans-serif"],
    "svg.fonttype": "none",  # text stays text, and a browser has the glyphs that this font lacks
    "pdf.fonttype": 42,  # TrueType, since publishers refuse Type 3
    "ps.fonttype": 42,
    "text.parse_math": False,  # a label with $ in it is still text
    "text.usetex": False,
    "svg.hashsalt": "market-sim",
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
}


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """Draw in our style, whatever a matplotlibrc says, and leave the settings as they were."""
    fonts = logging.getLogger("matplotlib.font_manager")
    level = fonts.level
    fonts.setLevel(logging.ERROR)
    try:
        with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of glyphs that the font lacks, and cramped layouts
            yield
    finally:
        fonts.setLevel(level)


class StyledFigure(Figure):
    """Matplotlib makes ticks and picks fonts only as it renders, so the style must hold then."""

    def draw(self, renderer: RendererBase) -> None:
        with styled():
            super().draw(renderer)

    def savefig(self, *args: Any, **options: Any) -> None:
        with styled():
            super().savefig(*args, **options)

    def fix_layout(self) -> None:
        """Lay the figure out for good. Matplotlib would do so again for each file."""
        engine = self.get_layout_engine()
        assert engine is not None
        FigureCanvasAgg(self)
        self.set_dpi(DPI)
        with styled():
            engine.execute(self)
            self.set_layout_engine(None)

    def encoded(self, form: str, dpi: int = DPI) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format=form, dpi=dpi, metadata=_NO_METADATA[form])
        return buffer.getvalue()

    def _repr_png_(self) -> bytes:
        """A notebook shows other figures only once pyplot has chosen a backend."""
        return self.encoded("png", dpi=100)


class Picture(NamedTuple):
    title: str
    caption: str
    figure: StyledFigure


def brief(text: object, width: int = 28) -> str:
    plain = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(text))
    return plain if len(plain) <= width else f"{plain[: width // 2]}…{plain[1 - width // 2 :]}"


def wrapped(text: object, width: int = 30) -> str:
    """In lines, none of which ends at an equals sign."""
    joined = brief(text, 5 * width).replace(" = ", "\0=\0")
    return textwrap.fill(joined, width).replace("\0", " ")


def glyph(text: str) -> Path:
    """A sign or two, as a marker."""
    with styled():
        path = TextPath((0, 0), text, size=1)
    middle = path.get_extents().get_points().mean(axis=0)
    return Path(path.vertices - middle, path.codes)


def columns_for(panel_count: int) -> int:
    if panel_count == 1:
        return 1
    return 2 if panel_count <= 4 else 3


def panels(
    count: int, height: float, columns: int | None = None, **shared: Any
) -> tuple[StyledFigure, list[Axes]]:
    """A figure of this many panels, each about `height` inches tall."""
    columns = columns or columns_for(count)
    rows = math.ceil(count / columns)
    figure = StyledFigure((WIDTH, 0.7 + rows * height), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for index in range(count, len(axes)):
        axes[index].remove()
        axes[index - columns].tick_params(labelbottom=True)
    return figure, axes[:count]


def make_room_for_ticks(figure: Figure, ax: Axes) -> None:
    """Labels that stand upright below a panel would otherwise take its height."""
    upright = [label.get_text() for label in ax.get_xticklabels() if label.get_rotation()]
    longest = max((len(line) for text in upright for line in text.split("\n")), default=0)
    figure.set_figheight(figure.get_figheight() + 0.075 * longest)


class InColours(tuple[Line2D, ...]):
    """One entry of a legend, for a mark that each panel has in its own colour."""

    def get_label(self) -> object:
        return self[0].get_label()


def means_over(summary: pl.DataFrame) -> str:
    """How many markets stand behind each of these rows."""
    counts = summary["replications"].filter(summary["replications"] > 0).to_list() or [0]
    if max(counts) == 1:
        return ONE_MARKET
    fewest = f"{min(counts):,} to " if min(counts) < max(counts) else ""
    return f"Means over {fewest}{max(counts):,} markets"


def band_handle() -> Patch:
    return Patch(color=INK, alpha=0.2, linewidth=0, label="95% interval")


def bar_handle(is_upright: bool) -> Line2D:
    marker = "|" if is_upright else "_"
    return Line2D([], [], ls="", marker=marker, ms=13, mew=1.5, color=INK, label="95% interval")


def legend(figure: Figure, handles: Sequence[Any], point: str = "", extent: str = "") -> None:
    """A legend above the panels, for which the figure grows.

    Its title says how many markets are shown, and at which point if there is only one.
    """
    at = f"{extent} at {point}" if extent else f"At {point}"
    title = wrapped(at if point else extent, 80)
    names = [handle.get_label() for handle in handles]
    columns = _legend_columns(names)
    lines = math.ceil(len(names) / columns) + len(title.splitlines())
    figure.set_figheight(figure.get_figheight() + 0.25 * lines)
    figure.legend(
        handles,
        names,
        loc="outside upper center",
        ncols=columns,
        frameon=False,
        title=title,
        handler_map={InColours: HandlerTuple(ndivide=None, pad=0)},
    )


def _legend_columns(names: list[str]) -> int:
    """As many as fit across the figure, if each is filled from the top."""
    for rows in range(1, len(names)):
        count = math.ceil(len(names) / rows)
        columns = np.array_split([len(name) for name in names], count)
        if sum(column.max() + 7 for column in columns) <= 84:
            return count
    return 1


def tick(value: float, _: object = None, digits: int = 4, shortened_from: float = 1e4) -> str:
    for size, suffix in ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= max(size, shortened_from):
            return f"{value / size:.{digits}g}{suffix}"
    return f"{value:.6g}"


def plain_ticks(axis: Any) -> None:
    """Label an axis with short plain numbers, on a linear or a logarithmic scale."""
    low, high = axis.get_view_interval()
    shortened_from = 1e3 if high >= 1e4 else 1e4  # so that 8k stands beside 10k
    if axis.get_scale() == "log":
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 300 else (1,), numticks=8))
        axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(partial(tick, shortened_from=shortened_from)))
