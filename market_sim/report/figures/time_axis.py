"""The axis of time, which shows dates where a trace has them."""

from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes

from market_sim.core.units import days_a_unit, unit_for
from market_sim.market.money import Floats
from market_sim.report.figures.canvas import columns_for, plain_ticks
from market_sim.report.text.clock import clock_of
from market_sim.results.tables import ResultTables

_UNIT_NAMES = {"d": "days", "h": "hours", "min": "minutes", "s": "seconds"}
_MOST_DAYS = 36_500  # over which dates are shown; Matplotlib has none after the year 9999
_MOST_DATES = {1: 8, 2: 5, 3: 4}  # along a panel, by the panels in a row
# For ticks that are years, months, days, hours, minutes and seconds apart.
_FORMATS = ["%Y", "%b", "%d\n%b", "%H:%M", "%H:%M", "%H:%M\n%S s"]
_FIRST_FORMATS = ["%Y", "%b\n%Y", "%d\n%b", "%H:%M\n%d %b", "%H:%M", "%H:%M\n%S s"]


class TimeAxis:
    """Where the story's times go on an axis, and how that is labelled."""

    def __init__(self, results: ResultTables) -> None:
        clock = clock_of(results)
        end = float(np.max(results.story["time"].to_numpy()))
        self.first_date = clock.first_date if _has_dates(clock.first_date, end) else None
        self.origin, self.scale = 0.0, 1.0
        self.title = "time"
        if self.first_date:
            self.origin = dates.date2num(self.first_date)  # type: ignore[no-untyped-call]
            self.title = f"date and time, from {self.first_date:%Y-%m-%d %H:%M %Z}".strip()
        elif clock.counts_days:
            unit = unit_for(end)
            self.scale = float(1 / days_a_unit(unit))
            self.title = f"time since the start ({_UNIT_NAMES[unit]})"

    def places(self, times: Floats) -> Floats:
        return self.origin + self.scale * times

    def dress(self, axes: Sequence[Axes], stacked: bool = False) -> None:
        """Give ticks and a title to panels that share this axis."""
        axis = axes[0].xaxis
        figure = axes[0].get_figure(root=True)
        assert figure is not None
        figure.supxlabel(self.title, size="medium")
        if self.first_date is None:
            plain_ticks(axis)
            return
        most = _MOST_DATES[1 if stacked else columns_for(len(axes))]
        locator = dates.AutoDateLocator(UTC, minticks=2, maxticks=most)  # type: ignore[no-untyped-call]
        formatter = dates.ConciseDateFormatter(  # type: ignore[no-untyped-call]
            locator, UTC, _FORMATS, zero_formats=_FIRST_FORMATS, show_offset=False
        )
        axis.set_major_locator(locator)
        axis.set_major_formatter(formatter)
        for ax in axes:
            ax.tick_params(axis="x", labelsize="small")


def _has_dates(first_date: datetime | None, end: float) -> bool:
    """Whether a story that ends after so many days can be drawn against dates."""
    is_usual = first_date is not None and 1000 < first_date.year < 9000
    return is_usual and days_a_unit("min") <= end <= _MOST_DAYS
