"""Times as people read them. A dated trace counts days from its first date."""

import contextlib
from datetime import datetime, timedelta
from typing import NamedTuple

from market_sim.core.units import days_a_unit, unit_for
from market_sim.report.text.words import span
from market_sim.results.tables import ResultTables


class Clock(NamedTuple):
    counts_days: bool  # otherwise time has no known unit
    first_date: datetime | None  # at time 0, if every point has the same

    def length(self, time: float | None) -> str:
        """A length of time, in the largest unit of which it has two."""
        if time is None or not self.counts_days:
            return span(time)
        unit = unit_for(time)
        return f"{span(time / days_a_unit(unit))} {unit}"

    def moment(self, time: float | None) -> str:
        """A point in time: its date if it has one, or else the time since the start."""
        return self._date(time) or self.length(time)

    def when(self, time: float) -> str:
        """The same, to follow a verb."""
        if date := self._date(time):
            return f"at {date}"
        if self.counts_days:
            return f"{self.length(time)} after the start"
        return f"at time {span(time)}"

    def _date(self, time: float | None) -> str | None:
        if time is None or self.first_date is None:
            return None
        with contextlib.suppress(OverflowError):  # after the year 9999
            date = self.first_date + timedelta(days=time, seconds=0.5)  # to the nearest second
            return f"{date:%Y-%m-%d %H:%M:%S %Z}".strip()
        return None


def clock_of(results: ResultTables) -> Clock:
    first_date = results.manifest.get("first_date")
    return Clock(
        counts_days=results.manifest.get("time_unit") == "day",
        first_date=datetime.fromisoformat(first_date) if first_date else None,
    )
