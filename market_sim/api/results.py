"""Results as users get them: the tables, with what the report says of them."""

import html
import os
from typing import TYPE_CHECKING

import polars as pl

from market_sim.core.forks import check_not_forked
from market_sim.core.paths import user_path
from market_sim.report.figures.backend import import_matplotlib
from market_sim.report.text.export import Markup, summary_as
from market_sim.report.text.findings import all_findings
from market_sim.results.tables import ResultTables, load_tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Results(ResultTables):
    """The tables of a scenario, as Polars frames. One that was not produced has no rows."""

    @property
    def findings(self) -> list[str]:
        """What the tables say, in a few sentences for people to read."""
        return all_findings(self)

    def plot(self, name: str | None = None) -> "Figure":
        """One of the report's figures, by the name of its file in `figures/`. Default: the first.

        It is a new Matplotlib figure, which pyplot does not know of. No folder is needed.
        """
        import_matplotlib()
        from market_sim.report.figures.catalogue import plot  # Matplotlib is slow to import

        return plot(self, name)

    def table(self, format: Markup = "markdown") -> str:
        """The summary as the source of a table, in "markdown" or "latex"."""
        return summary_as(self, format)

    def __repr__(self) -> str:
        tables = map(str, self._overview())
        return "\n".join([f"Results of {self.manifest['name']}", *self.findings, *tables])

    def _repr_html_(self) -> str:
        name = html.escape(self.manifest["name"])
        findings = html.escape(" ".join(self.findings))
        tables = "".join(table._repr_html_() for table in self._overview())
        return f"<p><strong>{name}.</strong> {findings}</p>{tables}"

    def _overview(self) -> list[pl.DataFrame]:
        tables = (self.summary, self.plan, self.tuned, self.audit, self.stress)
        return [table for table in tables if table.height]


def as_results(tables: ResultTables) -> Results:
    """The same tables, with nothing read again: their folder may have changed since."""
    results = Results.__new__(Results)
    vars(results).update(vars(tables))
    return results


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Open a results folder. Each table is read when it is first used, and no code is run."""
    check_not_forked()
    return as_results(load_tables(user_path(folder)))
