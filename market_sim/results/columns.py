"""The columns of every table, after the swept ones."""

from typing import Any

import polars as pl

from market_sim.engine.events import SCHEMA as EVENT
from market_sim.results.statistics import COMPARISONS, SUMMARY

Columns = dict[str, Any]


def _floats(*names: str) -> Columns:
    return dict.fromkeys(names, pl.Float64)


def _counts(*names: str) -> Columns:
    return dict.fromkeys(names, pl.Int64)


def _texts(*names: str) -> Columns:
    return dict.fromkeys(names, pl.String)


_RUN = _counts("replication") | _texts("policy")
MEASURES = {
    **_counts("assigned"),
    **_floats("spent", "budget"),
    **_counts("opt"),
    **_floats("opt_cost", "ratio", "surplus", "overpayment", "unspent"),
}
AT_A_BUDGET = _floats("budget") | _counts("assigned") | _floats("spent")

COLUMNS: dict[str, Columns] = {
    "runs": _RUN | MEASURES,
    "summary": SUMMARY,
    "comparisons": COMPARISONS,
    "failures": _RUN | _texts("error", "traceback"),
    "events": _RUN | dict(EVENT),
    "story": _RUN | dict(EVENT),
    "curve": _counts("replication") | _floats("budget") | _counts("opt"),
    "policy_curves": _RUN | AT_A_BUDGET,
    "audit": {
        **_texts("policy", "deviation"),
        **_counts("tried", "profitable"),
        **_floats("max_gain"),
        **_counts("underpaid"),
        **_texts("verdict", "scenario"),
    },
    "gains": _texts("policy", "worker") | _floats("cost", "offer", "report", "gain"),
    "earnings": {
        **_texts("policy", "deviation", "worker"),
        **_counts("delay"),
        **_floats("truthful", "without", "earned"),
    },
    "stress": {
        **_texts("policy"),
        **_floats("ratio", "bound"),
        **_texts("scenario"),
        **_counts("opt", "assigned", "workers"),
        **_floats("low", "high"),
    },
}


def with_point(table: str) -> Columns:
    """A table's columns while it is computed, with a point's number for the swept ones."""
    return _counts("point") | COLUMNS[table]
