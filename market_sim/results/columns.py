"""The columns of every table, after the swept ones, and the command that writes it."""

from collections.abc import Collection
from typing import Any, NamedTuple

import polars as pl

from market_sim.engine.events import SCHEMA as EVENT

Columns = dict[str, Any]


def _floats(*names: str) -> Columns:
    return dict.fromkeys(names, pl.Float64)


def _counts(*names: str) -> Columns:
    return dict.fromkeys(names, pl.Int64)


def _texts(*names: str) -> Columns:
    return dict.fromkeys(names, pl.String)


_RUN = _counts("replication") | _texts("policy")
_MEASURES = {
    **_counts("assigned"),
    **_floats("spent", "budget"),
    **_counts("opt"),
    **_floats("opt_cost", "ratio", "surplus", "overpayment", "unspent"),
}
_EVENT = {name: EVENT[name] for name in EVENT if name not in ("value", "paid", "is_repeat")}

COLUMNS: dict[str, Columns] = {
    "runs": _RUN | _MEASURES,
    "summary": {
        **_texts("policy"),
        **_counts("replications"),
        **_floats("assigned", "spent", "opt", "ratio_of_means", "ratio_low", "ratio_high"),
        **_floats("mean_ratio"),
        **_counts("zero_runs"),
        **_floats("assigned_low", "assigned_high", "mean_share"),
        **_floats("surplus", "overpayment", "unspent"),
    },
    "comparisons": _texts("policy", "versus") | _floats("difference", "low", "high"),
    "importance": _texts("policy", "measure", "key") | _floats("share"),  # it has no swept ones
    "failures": _RUN | _texts("error", "traceback"),
    "events": _RUN | _EVENT,
    "story": _RUN | _EVENT,
    "curve": _counts("replication") | _floats("budget") | _counts("opt"),
    "policy_curves": _RUN | _floats("budget") | _counts("assigned") | _floats("spent"),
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
    "plan": _texts("policy") | _floats("budget", "chance", "chance_low", "chance_high"),
    "chances": _texts("policy") | _floats("budget", "chance") | _counts("replications"),
    "tuned": _texts("policy")
    | _floats("trained_ratio", "ratio_of_means", "ratio_low", "ratio_high"),
    "candidates": _texts("policy") | _floats("opt", "ratio_of_means", "ratio_low", "ratio_high"),
}


class Written(NamedTuple):
    tables: tuple[str, ...]
    subfolders: tuple[str, ...] = ()


_STATISTICS = ("summary", "comparisons", "importance")
COMMANDS = {
    "run": Written(("runs", *_STATISTICS, "failures", "events", "story", "curve", "policy_curves")),
    "plan": Written(("plan", "chances")),
    "tune": Written(("tuned", "candidates")),
    "audit": Written(("audit", "gains", "earnings"), ("misreports",)),
    "stress": Written(("stress",), ("worst",)),
}
_EXACT = {"opt_exact": pl.Boolean}
# What follows those columns, where a market of the scenario has values, or where time matters.
_WITH_VALUES: dict[str, Columns] = {
    "runs": _floats("value", "opt_value", "opt_found") | _EXACT,
    "summary": _floats("value", "value_low", "value_high", "opt_value", "opt_found") | _EXACT,
    "events": _floats("value"),
    "story": _floats("value"),
    "policy_curves": _floats("value", "opt_value") | _EXACT,
    "tuned": _EXACT,
    "candidates": _EXACT,
}
_WITH_TIME: dict[str, Columns] = {
    "runs": _EXACT | _counts("abandoned") | _floats("mean_wait", "finish_time"),
    "summary": _EXACT | _floats("abandoned", "mean_wait", "finish_time"),
    "events": _floats("paid"),
    "story": _floats("paid"),
    "policy_curves": _EXACT,
    "tuned": _EXACT,
    "candidates": _EXACT,
}


# Then one count for each of these features: in `runs`, and its mean in `summary`.
_COUNTS = {"completed": "completed", "due": "late"}


def has_time(features: Collection[str]) -> bool:
    return any(key in features for key in ("patience", "duration", "dropout", "batch", "due"))


def columns_of(table: str, features: Collection[str] = ()) -> Columns:
    columns = dict(COLUMNS[table])
    if "values" in features:
        columns |= _WITH_VALUES.get(table, {})
    if has_time(features):
        columns |= _WITH_TIME.get(table, {})
    if table in ("runs", "summary"):
        names = (name for feature, name in _COUNTS.items() if feature in features)
        columns |= _counts(*names) if table == "runs" else _floats(*names)
    return columns


def measured(table: str, features: Collection[str]) -> Columns:
    """A table's columns, after those that say which run a row is of."""
    return {name: dtype for name, dtype in columns_of(table, features).items() if name not in _RUN}


def with_point(table: str, features: Collection[str] = ()) -> Columns:
    """A table's columns while it is computed, with a point's number for the swept ones."""
    return _counts("point") | columns_of(table, features)
