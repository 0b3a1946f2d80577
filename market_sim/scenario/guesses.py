"""Guessing what a table's columns are, for `market-sim new FILE`."""

import re
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from market_sim.core.errors import InputError
from market_sim.sources.traces import exports
from market_sim.sources.traces.cells.table import Table, as_text, fold
from market_sim.sources.traces.formats.headers import is_pandas_index

# Words in a heading that suggest each role, the likeliest first.
_WORDS = {
    "worker": "worker bidder firm vendor contractor supplier company provider seller freelancer "
    "translator driver courier annotator participant user agent name",
    "task": "task job project contract tender lot auction hit item order request question pid",
    "bid": "bid price amount cost quote total extension reward fee offer ask rate pay value",
    "time": "time timestamp date datetime day submitted received arrived created started",
}
_AMOUNT = r"^\D{0,4}\d[\d.,' \u00a0]*(?:[eE][+-]?\d+)?\s?\D{0,4}$"
_CODE = r"^[A-Za-z_#-]{1,4}\d+$"  # such as W12, which would pass for an amount with its currency
SAMPLE = 2000  # rows


@dataclass
class Guess:
    """Keys for a trace, each with a remark on how it was guessed."""

    columns: dict[str, Any] = field(default_factory=dict)
    keys: dict[str, Any] = field(default_factory=dict)  # under `market`
    remarks: dict[str, str] = field(default_factory=dict)  # by key or by role
    preface: list[str] = field(default_factory=list)


def guess(table: Table) -> Guess:
    export = exports.known_export(lambda name: fold(name) in map(fold, table.header))
    found = _for_export(table, export) if export else _for_any_table(table)
    if "bid" not in found.columns and "layout" not in found.keys:
        found.keys["bids"] = {"kind": "uniform", "low": 1, "high": 10, "per": "worker"}
        found.remarks["bids"] = "no column looks like a bid, so costs are drawn at random"
    return found


def _for_export(table: Table, export: exports.Export) -> Guess:
    def has(name: str) -> bool:
        return fold(name) in map(fold, table.header)

    found = Guess({"worker": exports.first_of(export.worker, has), "task": export.task})
    found.preface.append(f"This looks like {export.title}, which holds no bids.")
    if has(export.seconds):
        found.columns["bid"] = {"column": export.seconds, "times": exports.RATE}
        found.preface.append(
            "The cost of a task is assumed to be the time worked on it, at one wage for everyone."
        )
        found.remarks["bid"] = f"seconds worked, at {exports.RATE * 3600:.2f} an hour"
    elif reward := exports.first_of([export.reward], has):
        found.columns["bid"] = reward
        found.remarks["bid"] = "what was paid, which is at least what the worker would ask"
    if has(export.time):
        found.columns["time"] = export.time
    if has(export.status):
        statuses = _texts(table, export.status).unique(maintain_order=True).to_list()
        accepted = [word for word in statuses if fold(word) in map(fold, export.accepted)]
        if accepted:
            found.keys["where"] = {export.status: accepted}
            found.remarks["where"] = "only work that was not rejected or given up"
    repeated = has("AssignmentId") and _texts(table, export.task).is_duplicated().any()
    if repeated:
        found.remarks["task"] = "each HIT is done once; AssignmentId makes every answer a task"
    return found


def _for_any_table(table: Table) -> Guess:
    headings = [name for name in table.header if name and table.header.count(name) == 1]
    amounts = [name for name in headings if _holds_amounts(table, name)]
    indices = [name for name in amounts if is_pandas_index(table, table.header.index(name))]
    headings = [name for name in headings if name not in indices]
    amounts = [name for name in amounts if name not in indices]
    found = Guess()
    for role in ("time", "bid", "worker", "task"):
        taken = found.columns.values()
        options = [name for name in (amounts if role == "bid" else headings) if name not in taken]
        if name := _best_named(options, role):
            found.columns[role] = name
            found.remarks[role] = "from its name"
    labels = [name for name in headings if name not in (*amounts, found.columns.get("time"))]
    has_corner = not table.header[0] and not (labels and is_pandas_index(table, 0))
    is_matrix = len(labels) + has_corner == 1 and len(amounts) > 1
    if is_matrix and not {"worker", "task"} <= found.columns.keys():
        return _for_matrix(labels, found)
    for role in ("worker", "task", "bid"):
        taken = found.columns.values()
        options = [*reversed(amounts)] if role == "bid" else [*labels, *amounts]
        options = [name for name in options if name not in taken]
        if role not in found.columns and options:
            found.columns[role] = options[0]
            found.remarks[role] = "only from its place and its values"
    if not {"worker", "task"} <= found.columns.keys():
        raise InputError(
            f"{table.name} needs a column of workers and one of tasks, and its header has only "
            f"{', '.join(map(repr, table.header))}"
        )
    found.columns = {role: found.columns[role] for role in _WORDS if role in found.columns}
    return found


def _for_matrix(labels: list[str], by_name: Guess) -> Guess:
    role = "task" if labels and by_name.columns.get("task") == labels[0] else "worker"
    across = "task" if role == "worker" else "worker"
    found = Guess({role: labels[0]} if labels else {}, {"layout": "wide"})
    found.remarks["layout"] = f"each other column is a {across}; `ignore` lists any that is not"
    if role == "worker" and "time" in by_name.columns:
        found.columns["time"] = by_name.columns["time"]
    return found


def _best_named(headings: list[str], role: str) -> str | None:
    for word in _WORDS[role].split():
        matching = [heading for heading in headings if word in _words(heading)]
        if matching:
            return min(matching, key=lambda heading: len(_words(heading)))
    return None


def _words(heading: str) -> list[str]:
    """`WorkerId`, `worker_id` and `Worker ID` all give worker and id."""
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Za-z][a-z]*", heading)]


def _texts(table: Table, name: str) -> pl.Series:
    """The column's cells that are not blank."""
    place = table.find(name)
    assert place is not None
    try:
        texts = as_text(table.columns[place]).str.strip_chars().drop_nulls()
    except pl.exceptions.PolarsError:  # lists and the like
        return pl.Series(dtype=pl.String)
    return texts.filter(texts != "")


def _holds_amounts(table: Table, name: str) -> bool:
    texts = _texts(table, name).head(SAMPLE)
    amounts = texts.str.contains(_AMOUNT) & ~texts.str.contains(_CODE)
    return len(texts) > 0 and amounts.sum() >= 0.8 * len(texts)
