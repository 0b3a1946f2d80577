"""What results are judged by, tasks or value, and how a bound on OPT is told from an optimum."""

from typing import Any, NamedTuple

import polars as pl

from market_sim.report.text.words import number
from market_sim.results.columns import has_time
from market_sim.results.tables import ResultTables
from market_sim.scenario.document import as_mapping, label_of

Row = dict[str, Any]
BOUND_NOTE = "A ≤ marks a proven bound on OPT, or a ratio to one. The true figure may be lower."
UNSURE_NOTE = "An interval of no width is unsure: a rare market could differ from all those drawn."


class Score(NamedTuple):
    column: str
    opt_column: str
    noun: str

    @property
    def is_count(self) -> bool:
        return self.column == "assigned"

    @property
    def gained(self) -> str:
        return self.noun if self == HIRES else f"{self.noun} assigned"

    def digits(self, table: pl.DataFrame) -> int:
        """For these rows of the summary: none for a count, and more for small values."""
        is_mean = bool((table["replications"] > 1).any())
        amounts = pl.concat([table[self.column], table[self.opt_column]]).drop_nulls()
        if not is_mean and (amounts == amounts.round()).all():
            return 0
        largest = max(amounts, default=0)
        return 1 if self.is_count or largest >= 100 else 2 if largest >= 1 else 6


TASKS = Score("assigned", "opt", "tasks")
HIRES = Score("assigned", "opt", "hires")
VALUE = Score("value", "opt_value", "value")


def score_of(results: ResultTables) -> Score:
    return VALUE if "values" in results.manifest.get("features", ()) else count_of(results)


def count_of(results: ResultTables) -> Score:
    """Where a task needs several workers, `assigned` is no number of tasks."""
    return HIRES if "completed" in results.manifest.get("features", ()) else TASKS


def kinds_of(results: ResultTables) -> dict[str, str]:
    """The kind of each label, but for one whose kind is swept."""
    lists = results.scenario.get("sweep", {}).get("policies", [])
    policies = [policy for listed in (*lists, results.scenario["policies"]) for policy in listed]
    return {label_of(policy): str(as_mapping(policy).get("kind")) for policy in policies}


def posts_prices(results: ResultTables, label: str) -> bool:
    """In a run without a sweep."""
    policies = {label_of(policy): as_mapping(policy) for policy in results.scenario["policies"]}
    return policies[label].get("payment") in ("posted", "held")


def best_online_means(results: ResultTables) -> dict[str, float]:
    """By label, the exact mean of each policy of that kind in a run without a sweep."""
    means: dict[str, float] = results.manifest["commands"].get("run", {}).get("best_online", {})
    return {} if results.manifest["swept"] else means


def is_timed(results: ResultTables) -> bool:
    return has_time(results.manifest.get("features", ()))


def is_bound(row: Row) -> bool:
    return row.get("opt_exact") is False


def has_bounds(table: pl.DataFrame) -> bool:
    return "opt_exact" in table.columns and not table["opt_exact"].all()


def is_random(results: ResultTables) -> bool:
    """Whether replications could differ. An earlier release kept no record of that."""
    market = results.scenario["market"]
    by_kind = market.get("kind") != "trace" or market.get("order") == "shuffled"
    return bool(results.manifest["commands"].get("run", {}).get("random", by_kind))


def unsure_note(results: ResultTables, table: pl.DataFrame, prefix: str = "ratio_") -> str:
    """The note, if the table has an interval of no width that is only the luck of the draw."""
    has_no_width = (table[f"{prefix}low"] == table[f"{prefix}high"]).any()
    return UNSURE_NOTE if has_no_width and is_random(results) else ""


def at_most(row: Row, column: str, digits: int) -> str:
    """A row's OPT or ratio, marked if it is only a bound."""
    shown = number(row[column], digits)
    return f"≤ {shown}" if is_bound(row) else shown
