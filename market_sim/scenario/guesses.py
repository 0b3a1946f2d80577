"""Guessing how a table holds a market, for `market-sim new FILE`.

A wrong guess is worse than none. A key gets a value only where a column's heading and its cells
agree, and is otherwise left open.
"""

import re
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from market_sim.core.errors import InputError
from market_sim.scenario import headings
from market_sim.scenario.document import OPEN
from market_sim.scenario.headings import hints_at, mentions, naming, noun_of
from market_sim.sources.traces import exports
from market_sim.sources.traces.cells.numbers import CURRENCY, mixed_currencies
from market_sim.sources.traces.cells.table import BLANKS, Table, as_text, fold, has_column, is_word
from market_sim.sources.traces.formats.headers import is_pandas_index

Texts = dict[str, pl.Series]  # the first cells of each column, with null for a blank

SAMPLE = 5000  # rows
DRAWN_BIDS = {"kind": "uniform", "low": 1, "high": 10, "per": "worker"}
_AMOUNT = rf"^[-(]?{CURRENCY}?[-( ]?\.?\d[\d.,'\u2019\s]*(?:[eE][+-]?\d+)?{CURRENCY}?\)?$"
_MONEY = r"\p{Sc}\s?\d|\d\s?\p{Sc}|^[\d,.]+[.,]\d\d?$"
_NO_BIDDER = r"(?i)\bestimated?\b|\beng\S* ?est\b|^(ee|average|mean|median|budget|(grand )?total)$"
_VOID = r"(?i)withdr[ae]w|disqualif|no[nt].?responsive|invalid|cancel|void|retract"
_DONE = r"(?i)^((partially.)?approved|submitted|awaiting.review)$"
_NOT_DONE = r"(?i)^(rejected|returned|timed.out|screened.out|active|reserved)$"


@dataclass
class Guess:
    """Keys for a trace, each with a remark on how it was guessed or what it might be."""

    keys: dict[str, Any] = field(default_factory=dict)  # under `market`
    columns: dict[str, Any] = field(default_factory=dict)
    where: dict[str, Any] = field(default_factory=dict)
    remarks: dict[tuple[str, str], str] = field(default_factory=dict)  # by section and key
    preface: list[str] = field(default_factory=list)

    def put(self, section: str, key: str, value: Any, remark: str) -> None:
        getattr(self, section)[key] = value
        self.remarks[section, key] = remark

    @property
    def is_open(self) -> bool:
        return OPEN in (*self.keys.values(), *self.columns.values(), *self.where.values())


def has_header(table: Table) -> bool | None:
    """Whether the row that was taken for the header is one, or None if nothing tells."""
    if not table.header[0]:
        return True
    alike = []
    for heading, cells in zip(table.header, map(_texts, table.columns), strict=True):
        is_like = _shapes(pl.Series([heading]))[0] in _shapes(cells)
        names_role = any(noun_of(heading, role) for role in ("worker", "task", "bid"))
        if names_role or (is_word(heading) and _are_amounts(cells) and not is_like):
            return True
        alike.append(is_like)
    return False if all(alike) else None


def guess(table: Table, found: Guess) -> None:
    """Add the keys that say which column is which, and which rows count."""
    if len(table.header) < 2:
        raise InputError(
            f"{table.name} needs a column of workers and one of tasks, and has only "
            f"{table.header[0]!r}"
        )
    texts = {
        heading: _texts(table.columns[at])
        for at, heading in enumerate(table.header)
        if heading and not is_pandas_index(table, at)
    }
    if export := exports.known_export(has_column(table.header)):
        _for_export(table, export, found)
    elif not _for_matrix(table, texts, found):
        _for_rows(table, texts, found)
    if "bid" not in found.columns and "layout" not in found.keys:
        found.put("keys", "bids", DRAWN_BIDS, "no column looks like a bid, so costs are drawn")
        return
    for heading, used in mixed_currencies(table):
        found.put("where", heading, OPEN, f"bids must be in one currency: {_any_of(used)}")


def _for_export(table: Table, export: exports.Export, found: Guess) -> None:
    found.columns = export.columns(has_column(table.header))
    found.preface.append(f"This looks like {export.title}, which holds no bids.")
    cost = "what was paid, which is at least what the worker would ask"
    if table.find(export.seconds) is not None:
        cost = f"seconds worked, at an assumed {exports.RATE * 3600:.2f} an hour for everyone"
    found.remarks["columns", "bid"] = cost
    if table.find("AssignmentId") is not None:
        found.remarks["columns", "task"] = "done once; AssignmentId makes every answer a task"
    statuses = _distinct(table, export.status)
    done = statuses.filter(statuses.str.contains(_DONE)).to_list()
    if done and statuses.str.contains(f"{_DONE}|{_NOT_DONE}").all():
        found.put("where", export.status, done, "only work that was not rejected or given up")
    elif len(statuses):
        found.put("where", export.status, OPEN, f"which of {statuses.to_list()} count as done")


def _for_matrix(table: Table, texts: Texts, found: Guess) -> bool:
    """Whether it is one: a name for each row, and then columns of like amounts."""
    has_corner = not table.header[0] and not is_pandas_index(table, 0)
    has_corner |= not table.header[0] and all(map(_are_amounts, texts.values()))
    first = "" if has_corner else next(iter(texts), "")
    rows = texts.get(first, _texts(table.columns[0])).drop_nulls()
    lead = (headings.words(first) or ["name"])[0]
    down = next((role for role in ("worker", "task") if noun_of(lead, role)), None)
    times = naming(list(texts), "time")[:1] if down != "task" else []
    others = [name for name in texts if name not in (first, *times) and fold(name) != "capacity"]
    aside = [name for name in others if re.search(_NO_BIDDER, name) or fold(name) == "rank"]
    across = [name for name in others if name not in aside and texts[name].count()]
    if not (down or lead == "name") or len(across) < 2 or not rows.is_unique().all():
        return False
    are_labels = mentions(" ".join([first, *across]), headings.LABELLING)
    if are_labels or not _are_columns_of_bids({name: texts[name] for name in across}):
        return False
    found.put("keys", "layout", "wide", "each other column holds bids; `ignore` lists any without")
    if aside:
        found.put("keys", "ignore", aside, "these look like no bids")
    if first:
        found.put("columns", down or "worker", first, "from its name")
    for time in times:
        found.put("columns", "time", time, "from its name")
    return True


def _are_columns_of_bids(across: Texts) -> bool:
    """Whether all hold amounts of one kind, under headings that say nothing else of them."""
    for name, cells in across.items():
        has_role = any(noun_of(name, role) for role in ("worker", "task"))
        says_more = mentions(name, headings.MONEY | headings.NO_MONEY | headings.QUANTITIES)
        if has_role or says_more or not _are_amounts(cells):
            return False
    if _are_classes(pl.concat(across.values())):
        return False
    are_numbered = _shapes(pl.Series(list(across))).n_unique() == 1
    digits = [_usual_digits(cells) for cells in across.values()]
    are_alike = max(digits) - min(digits) <= 2 and not any(map(_are_serial, across.values()))
    return are_numbered or are_alike


def _for_rows(table: Table, texts: Texts, found: Guess) -> None:
    """A table with one row a bid."""
    times = naming(list(texts), "time")
    free = {name: cells for name, cells in texts.items() if name not in times and cells.count()}
    has_lines = _has_lines(free)
    labels = [name for name, cells in free.items() if _share(cells, _MONEY) <= 0.5]
    named = {role: naming(labels, role) for role in ("worker", "task")}
    if not named["worker"] and "bid" in map(fold, free):
        named["worker"] = [name for name in labels if fold(name) == "name"]
    for role in named:
        name = _who(named[role], role, texts)
        if name and not (has_lines and noun_of(name, "task") == "item"):
            found.put("columns", role, name, "from its name")
            del free[name]
        else:
            ids = [name for name in labels if name in free and mentions(name, headings.ID)]
            likely = [name for name in labels if hints_at(name, role) or name in ids]
            likely = likely or [name for name in labels if not hints_at(name, "bid")]
            found.put("columns", role, OPEN, f"perhaps {_any_of(likely)}")
    _guess_bid(free, texts.get(found.columns["task"]), has_lines, found)
    if times:
        _guess_time(times[0], texts[times[0]], found)
    if found.columns["task"] == found.columns.get("bid") == OPEN and not has_lines:
        found.preface.append("If each column is a task, set `layout: wide` and name only `worker`.")
    if "bid" not in found.columns:
        return
    if (has_lines and found.is_open) or _pairs_repeat(texts, found):
        remark = "sum, if a worker's rows for a task are the lines of one bid; or lowest, or last"
        found.put("keys", "duplicates", OPEN, remark)
    voiding = dict.fromkeys(named["worker"], _NO_BIDDER)
    voiding |= {name: _VOID for name in free if mentions(name, {"status"})}
    for name, pattern in voiding.items():
        values = _distinct(table, name)
        if void := values.filter(values.str.contains(pattern)).to_list():
            found.put("where", name, {"not": void}, "these look like no bids that could be taken")


def _has_lines(texts: Texts) -> bool:
    """Whether a bid may take several rows: there are quantities, or items under one number."""
    has_items = any(noun_of(name, "task") == "item" for name in texts)
    for name, cells in texts.items():
        is_other_id = mentions(name, headings.ID) and not naming([name], "worker")
        is_other_id = is_other_id and noun_of(name, "task") != "item"
        groups_items = has_items and is_other_id and cells.is_duplicated().any()
        if groups_items or mentions(name, headings.QUANTITIES):
            return True
    return False


def _pairs_repeat(texts: Texts, found: Guess) -> bool:
    """Whether many rows have the same worker, task and time as another."""
    names = [found.columns[role] for role in ("worker", "task", "time") if role in found.columns]
    if OPEN in names:
        return False
    rows = pl.DataFrame([texts[name].alias(str(at)) for at, name in enumerate(names)])
    return rows.is_duplicated().sum() > max(rows.height / 3, 2)


def _guess_time(name: str, cells: pl.Series, found: Guess) -> None:
    """In a record of work done, small numbers in no order may be how long it took."""
    are_small = _share(cells, r"^\d{1,6}(\.\d*)?$") == 1
    if (
        "bid" not in found.columns
        and are_small
        and not cells.drop_nulls().cast(pl.Float64, strict=False).is_sorted()
    ):
        remark = f"{name!r} if it says when a worker came; or else delete this, and `ignore` it"
        found.put("columns", "time", OPEN, remark)
    else:
        found.put("columns", "time", name, "from its name")


def _who(named: list[str], role: str, texts: Texts) -> str | None:
    """The column of workers or of tasks, unless the headings leave a choice."""
    for name in named:
        if fold(name) == role:
            return name
    # A `task_id` or a `bidder` says more than the `question` or the `company` beside it.
    named = [name for name in named if noun_of(name, role) in (role, "bidder")] or named
    if len({noun_of(name, role) for name in named}) != 1:
        return None
    return max(named, key=lambda name: texts[name].drop_nulls().n_unique())  # an id, or a name


def _guess_bid(free: Texts, tasks: pl.Series | None, has_lines: bool, found: Guess) -> None:
    """Name the column of bids; or leave it open; or, if none can be money, leave it out."""
    named = naming(list(free), "bid")
    named = [name for name in named if mentions(name, headings.OFFERS)] or named
    sure = [name for name in named if fold(name) == "bid"]
    if not (sure or has_lines) and len(named) == 1 and _are_bids(free[named[0]], tasks):
        sure = named
    if sure:
        found.put("columns", "bid", sure[0], "from its name")
        return
    numbers = [name for name, cells in free.items() if _share(cells, r"\d") > 0.5]
    numbers = [name for name in numbers if not mentions(name, headings.NO_MONEY)]
    likely = [name for name in numbers if mentions(name, headings.MONEY)] or [
        name for name in numbers if _are_amounts(free[name]) and not _are_classes(free[name])
    ]
    if likely:
        drawn = "If none is, delete this line and add `bids`, a law, under `market`"
        found.put("columns", "bid", OPEN, f"perhaps {_any_of(likely)}. {drawn}")


def _are_bids(cells: pl.Series, tasks: pl.Series | None) -> bool:
    """Whether they are amounts, but neither serial numbers nor one figure for each task."""
    if not _are_amounts(cells) or _are_serial(cells):
        return False
    if tasks is None:
        return True
    pairs = pl.DataFrame({"task": tasks, "bid": cells}).drop_nulls()
    n_tasks = pairs["task"].n_unique()
    return pairs.n_unique() > n_tasks or pairs.height < n_tasks + 3  # too few rivals tell nothing


def _are_amounts(cells: pl.Series) -> bool:
    return _share(cells, _AMOUNT) >= 0.8


def _are_serial(cells: pl.Series) -> bool:
    steps = cells.cast(pl.Int64, strict=False).diff().slice(1)
    return len(steps) > 5 and steps.eq_missing(1).all()


def _usual_digits(cells: pl.Series) -> int:
    wholes = cells.drop_nulls().str.replace(r"[.,]\d\d?\b|\.\d{4,}", "")
    return int(wholes.str.count_matches(r"\d").sort()[len(wholes) // 2])


def _are_classes(cells: pl.Series) -> bool:
    """Whether they are a few digits, used over and over."""
    kinds = cells.drop_nulls().n_unique()
    return _share(cells, r"^-?\d$") == 1 and kinds <= 7 and cells.count() >= 3 * kinds


def _share(cells: pl.Series, pattern: str) -> float:
    return int(cells.str.contains(pattern).sum()) / max(cells.count(), 1)


def _shapes(cells: pl.Series) -> pl.Series:
    return cells.str.replace_all(r"\d[\d.,]*", "0")


def _texts(column: pl.Series, rows: int | None = SAMPLE) -> pl.Series:
    try:
        texts = as_text(column.slice(0, rows)).str.strip_chars()
    except pl.exceptions.PolarsError:  # lists and the like
        return pl.Series(dtype=pl.String)
    return texts.set(texts.str.to_lowercase().is_in(BLANKS).fill_null(False), None)


def _distinct(table: Table, name: str) -> pl.Series:
    """The values in all of a column, if there is such a one."""
    place = table.find(name)
    cells = pl.Series(dtype=pl.String) if place is None else _texts(table.columns[place], None)
    return cells.drop_nulls().unique(maintain_order=True)


def _any_of(names: list[str]) -> str:
    return " or ".join(map(repr, names[:8])) or "a column that has to be added"
