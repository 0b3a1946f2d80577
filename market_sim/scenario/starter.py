"""A first scenario for a user's own table, with comments that say what was guessed."""

import json
import math
from pathlib import Path
from typing import Any

from market_sim.core.errors import InputError, notices, silenced
from market_sim.core.streams import Streams
from market_sim.market.money import MOST, UNIT
from market_sim.offline.opt import frontier
from market_sim.scenario import yaml_text
from market_sim.scenario.guesses import Guess, guess
from market_sim.scenario.scenario import load
from market_sim.sources.traces import FileFormat, Trace
from market_sim.sources.traces.cells.table import Wanted
from market_sim.sources.traces.formats.reading import file_table

_GUESSED = "Each line marked GUESS may be wrong. `market-sim check` shows how the file is read."


def write_starter(table_file: Path, into: Path) -> Path:
    """Write the scenario into this folder, under the table's name. It replaces nothing."""
    target = into / f"{Path(table_file.name.removesuffix('.gz')).stem}.yaml"
    if target.is_symlink() or target.exists():
        raise InputError(f"{target}: already exists, and is not replaced")
    with silenced():  # `check` and `run` give the notices that still apply
        found = guess(file_table(table_file, FileFormat(), Wanted({})))
        budget, problem = 1.0, None
        try:
            budget = _binding_budget(_settled(found, table_file))
            found.remarks["budget"] = "about half of what all the work would cost, so that it binds"
        except InputError as error:
            problem = str(error)
            found.remarks["budget"] = "a mere placeholder, since the file could not be read"
    try:
        with target.open("x", encoding="utf-8") as file:
            file.write(_text(found, table_file, budget))
    except OSError as error:
        raise InputError(f"{target}: cannot be written: {error.strerror}") from None
    if problem:
        notices.warning("%s needs an edit before it runs: %s", target, problem)
    return target


def _settled(found: Guess, table_file: Path) -> Trace:
    """The trace, once the guess is corrected by what reading it shows."""
    try:
        trace = _trace(found, table_file)
    except InputError as error:
        time = found.columns.pop("time", None)
        if time is None:
            raise
        try:
            trace = _trace(found, table_file)
        except InputError:
            found.columns["time"] = time
            raise error from None
        found.preface.append(f"Workers come in the file's order, since {time} is left out: {error}")
    if trace.returning_workers() and "layout" not in found.keys:
        worker = found.columns["worker"]
        found.columns["worker"] = [worker, found.columns["time"]]
        found.remarks["worker"] = f"each visit is a worker; or name {worker} alone, with a capacity"
        return _trace(found, table_file)
    return trace


def _trace(found: Guess, table_file: Path) -> Trace:
    market = {"kind": "trace", "path": table_file, "budget": 0, "columns": found.columns}
    trace = load({"market": market | found.keys, "policies": ["oha"]}).points[0].market
    assert isinstance(trace, Trace)
    return trace


def _binding_budget(trace: Trace) -> float:
    """Half the cost of the most hires, cut to two digits; but enough for one hire, if it binds."""
    best = frontier(trace.draw(Streams(0, 0)), MOST)
    _, whole = best.at(MOST)
    if whole < 2:
        return 0
    precision = 10 ** max(math.floor(math.log10(whole / 2)) - 1, 0)
    half, cheapest = whole // 2 // precision * precision, best.cost_of(1) or 0
    return (cheapest if half < cheapest < whole else half) / UNIT


def _text(found: Guess, table_file: Path, budget: float) -> str:
    def line(indent: int, key: str, value: Any) -> str:
        remark = f": {found.remarks[key]}" if key in found.remarks else ""
        return f"{' ' * indent}{key}: {_yaml(value)}  # GUESS{_one_line(remark)}"

    lines = [f"# {_one_line(text)}" for text in (f"Policies on {table_file.name}.", *found.preface)]
    lines.append(f"# {_GUESSED}")
    if "bids" in found.keys:
        lines.append("replications: 50")
    lines += ["market:", "  kind: trace", f"  path: {_yaml(table_file.as_posix())}"]
    lines.append(line(2, "budget", int(budget) if budget == int(budget) else budget))
    lines += [line(2, key, value) for key, value in found.keys.items()]
    if found.columns:
        lines += ["  columns:", *(line(4, role, name) for role, name in found.columns.items())]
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
