"""A first scenario for a user's own table, with comments that say what was guessed."""

import json
import math
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from market_sim.core.errors import InputError, notices, silenced
from market_sim.core.streams import Streams
from market_sim.market.market import Market
from market_sim.market.money import MOST, UNIT, show
from market_sim.offline.opt import frontier
from market_sim.scenario import yaml_text
from market_sim.scenario.document import OPEN
from market_sim.scenario.guesses import Guess, guess, has_header
from market_sim.scenario.scenario import load
from market_sim.sources.traces import FileFormat, Trace
from market_sim.sources.traces.cells.table import Table, Wanted
from market_sim.sources.traces.formats.delimited import SplitBySpaces
from market_sim.sources.traces.formats.reading import file_table

ROWS_SHOWN, COLUMNS_SHOWN = 5, 8
_GUESSED = "Each line marked GUESS may be wrong. `market-sim check` shows how the file is read."


class Starter(NamedTuple):
    file: Path
    first_rows: list[list[str]]  # as they were read, under a row of titles
    preface: list[str]  # what was assumed
    to_fill: dict[str, str]  # the keys left open, each with what it might be


def write_starter(table_file: Path, into: Path) -> Starter:
    """Write the scenario into this folder, under the table's name. It replaces nothing."""
    target = into / f"{Path(table_file.name.removesuffix('.gz')).stem}.yaml"
    if target.is_symlink() or target.exists():
        raise InputError(f"{target}: already exists, and is not replaced")
    if not table_file.is_file():
        raise InputError(f"{table_file} is not a file. Give the path of your own table of bids.")
    found, problem = Guess(), None
    with silenced():  # `check` and `run` give the notices that still apply
        table = _read(table_file, found)
        guess(table, found)
        first_rows = _first_cells(table, found)
        try:
            trace = None if found.is_open else _settled(found, table, table_file)
        except InputError as error:
            trace, problem = None, error
    if trace is None:
        found.put("keys", "budget", OPEN, "what there is to spend, in the unit of the bids")
    else:
        market = trace.draw(Streams(0, 0))
        remark = "about half of what all the work would cost, so that it binds"
        found.put("keys", "budget", _binding_budget(market), remark)
        first_rows = _first_bids(trace, market, found)
    try:
        with target.open("x", encoding="utf-8") as file:
            file.write(_text(found, table_file))
    except OSError as error:
        raise InputError(f"{target}: cannot be written: {error.strerror}") from None
    if problem:
        notices.warning("%s needs an edit before it runs: %s", target, problem)
    to_fill = {
        key if section == "keys" else f"{section}.{key}": remark
        for (section, key), remark in found.remarks.items()
        if getattr(found, section).get(key) == OPEN
    }
    return Starter(target, first_rows, found.preface, to_fill)


def _read(table_file: Path, found: Guess) -> Table:
    """The table, with the keys that it takes to read it."""

    def read(**keys: Any) -> Table:
        return file_table(table_file, FileFormat(**found.keys, **keys), Wanted({}))

    try:
        table = read()
    except SplitBySpaces:
        found.put("keys", "delimiter", "space", "no other mark splits the rows")
        table = read()
    is_parquet = table.notes == ["Parquet"]
    verdict = is_parquet or len(table.header) < 2 or has_header(table)
    if verdict:
        return table
    table = read(header_row=0)
    if verdict is None:
        remark = "0 if there is no header; or else its row, and then give columns by their names"
        found.put("keys", "header_row", OPEN, remark)
    else:
        found.put(
            "keys", "header_row", 0, "the first row is like the rest, so columns go by number"
        )
    return table


def _first_cells(table: Table, found: Guess) -> list[list[str]]:
    """The start of the table itself, or of the columns that the scenario mentions first."""
    mentioned = repr([found.columns, found.remarks])
    by_mention = sorted(enumerate(table.header), key=lambda one: repr(one[1]) not in mentioned)
    columns = [
        [
            heading,
            *(
                "" if cell is None else str(cell)
                for cell in table.columns[at][:ROWS_SHOWN].to_list()
            ),
        ]
        for at, heading in sorted(by_mention[:COLUMNS_SHOWN])
    ]
    return [list(row) for row in zip(*columns, strict=True)]


def _first_bids(trace: Trace, market: Market, found: Guess) -> list[list[str]]:
    """The bids of the first workers, under the names of the columns that they came from."""
    first = market.take(np.arange(min(market.rows, ROWS_SHOWN))).to_frame()
    roles = ["worker", "task", "bid", "time"][: 4 if "time" in found.columns else 3]
    sources = {role: trace.columns.names(role) for role in roles if role in found.columns}
    rows = [[f"{role}: {' + '.join(sources[role])}" if role in sources else role for role in roles]]
    first = first.sort("time", maintain_order=True).head(ROWS_SHOWN)
    start = trace.first_date()
    for worker, task, bid, time in first.select("worker", "task", "bid", "time").rows():
        when = f"{start + timedelta(time):%Y-%m-%d %H:%M}" if start else f"{time:.12g}"
        rows.append([worker, task, "drawn" if trace.bids else show(bid), when][: len(roles)])
    return rows


def _settled(found: Guess, table: Table, table_file: Path) -> Trace:
    """The trace, once the guess is corrected by what reading it shows."""
    try:
        trace = _trace(found, table_file)
    except InputError as error:
        if "time" not in found.columns or table.find("time") is not None:  # which is always read
            raise
        time = found.columns.pop("time")
        try:
            trace = _trace(found, table_file)
        except InputError:
            found.columns["time"] = time
            raise error from None
        found.preface.append(f"Workers come in the file's order, since {time} is left out: {error}")
    if trace.returning_workers() and "layout" not in found.keys:
        worker = found.columns["worker"]
        remark = f"each visit is a worker; or name {worker} alone, with a capacity"
        found.put("columns", "worker", [worker, found.columns["time"]], remark)
        return _trace(found, table_file)
    return trace


def _trace(found: Guess, table_file: Path) -> Trace:
    market = {"kind": "trace", "path": table_file, "budget": 0}
    market |= {"columns": found.columns, "where": found.where}
    trace = load({"market": market | found.keys, "policies": ["oha"]}).points[0].market
    assert isinstance(trace, Trace)
    return trace


def _binding_budget(market: Market) -> float:
    """Half the cost of the most hires, cut to two digits; but enough for one hire, if it binds."""
    best = frontier(market, MOST)
    _, whole = best.at(MOST)
    if whole < 2:
        return 0
    precision = 10 ** max(math.floor(math.log10(whole / 2)) - 1, 0)
    half, cheapest = whole // 2 // precision * precision, best.cost_of(1) or 0
    budget = cheapest if half < cheapest < whole else half
    return budget / UNIT if budget % UNIT else budget // UNIT


def _text(found: Guess, table_file: Path) -> str:
    def section(name: str, indent: str) -> Iterator[str]:
        for key, value in getattr(found, name).items():
            remark = _one_line(found.remarks.get((name, key), "from its name"))
            comment = remark if value == OPEN else f"GUESS: {remark}"
            yield f"{indent}{_yaml(key)}: {_yaml(value)}  # {comment}"

    lines = [f"# {_one_line(text)}" for text in (f"Policies on {table_file.name}.", *found.preface)]
    lines.append(f"# {_GUESSED}")
    if found.is_open:
        lines.append(f"# The file does not tell what each {OPEN} should be. Replace them all.")
    if "bids" in found.keys:
        lines.append("replications: 50")
    lines += ["market:", "  kind: trace", f"  path: {_yaml(table_file.as_posix())}"]
    lines += section("keys", "  ")
    for name in ("columns", "where"):
        if getattr(found, name):
            lines += [f"  {name}:", *section(name, "    ")]
    lines += [
        "policies:",
        "  - greedy  # hires whoever it can afford",
        "  - oha     # lowers its price as the money goes",
        "  - pacing  # spreads the money over the workers to come",
        "  - adaptive  # does so too, and follows a trend in the bids",
    ]
    return "\n".join(lines) + "\n"


def _yaml(value: Any) -> str:
    """One line of YAML. A heading may have a line break, which only JSON's quoting keeps there."""
    text = yaml_text.dump(value, one_line=True)
    return json.dumps(value) if "\n" in text else text


def _one_line(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)
