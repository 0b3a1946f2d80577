"""The answers of `plan`, as a table and sentences."""

from collections.abc import Iterable

import polars as pl

from market_sim.core.errors import counted
from market_sim.market.money import show
from market_sim.report.text.score import Row
from market_sim.report.text.tables import Table, cut_note, interval, marked, short_names, table_of
from market_sim.report.text.words import cell, listed, number
from market_sim.results.tables import ResultTables
from market_sim.studies.plan.planner import OPT
from market_sim.studies.plan.search import PROMISE

MOST_NAMES = 4  # in one sentence; more are counted


def verb_of(results: ResultTables) -> str:
    return "complete" if results.manifest["commands"]["plan"].get("complete") else "assign"


def _rows(results: ResultTables) -> list[Row]:
    """Each has a `floor` too, which is None unless its budget is not pinned down."""
    details = results.manifest["commands"]["plan"]
    floors, by_label = details.get("floors", {}), details.get("rough", {})  # as it once was
    return [
        row | {"floor": floors.get(str(at), by_label.get(row["policy"]))}
        for at, row in enumerate(results.plan.to_dicts())
    ]


def _own_keys(results: ResultTables, label: str) -> dict[str, str]:
    """The swept keys on which this policy's budget can depend, each with a short name."""
    labels, keys = results.manifest["policies"], {}
    for key, name in short_names(results.manifest["swept"]).items():
        owners = [other for other in labels if f"{key}.".startswith(f"policies.{other}.")]
        owner = max(owners, key=len, default=None)
        if owner == label:
            keys[key] = key.removeprefix(f"policies.{label}.")
        elif owner is None and not (label == OPT and key.startswith("policies")):
            keys[key] = name
    return keys


def _name(results: ResultTables, row: Row) -> str:
    keys = _own_keys(results, row["policy"]).items()
    at = ", ".join(f"{name} = {cell(row[key])}" for key, name in keys)
    return marked(results, row["policy"]) + (f" at {at}" if at else "")


def _distinct(results: ResultTables) -> list[Row]:
    """The rows, less those that only repeat another at some other policy's values."""
    rows: dict[tuple[str, float | None], Row] = {}
    for row in _rows(results):
        rows.setdefault((_name(results, row), row["budget"]), row)
    return list(rows.values())


def without_others_values(results: ResultTables, table: pl.DataFrame) -> pl.DataFrame:
    """Some rows of `plan`, each once, with nothing under the keys of other policies."""
    rows = table.to_dicts()
    for row in rows:
        row |= dict.fromkeys(results.manifest["swept"] - _own_keys(results, row["policy"]).keys())
    return pl.DataFrame(rows, table.schema).unique(maintain_order=True)


def _names(results: ResultTables, rows: Iterable[Row]) -> str:
    names = [_name(results, row) for row in rows]
    if len(names) > MOST_NAMES + 1:
        names[MOST_NAMES:] = [counted(len(names) - MOST_NAMES, "other")]
    return listed(names)


def plan_table(results: ResultTables, most: int) -> Table:
    details, distinct = results.manifest["commands"]["plan"], _distinct(results)
    headings, rows = short_names(results.manifest["swept"]), []
    for row in distinct[:most]:
        budget = "none" if row["budget"] is None else show(row["budget"])
        if row["floor"] is not None:
            budget = f"~{budget}"
        if row["chance"] is None:
            budget = "failed"
        elif row["policy"] == OPT and row["budget"] is not None and not details["opt_exact"]:
            budget = f"≥ {budget}"
        ends = interval(row["chance_low"], row["chance_high"], 3)
        is_certain = row["chance_low"] == row["chance_high"]
        label, chance = marked(results, row["policy"]), number(row["chance"], 3)
        own = _own_keys(results, row["policy"])
        cells = [cell(row[key]) if key in own else "" for key in headings]
        rows.append([*cells, label, budget, chance, "" if is_certain else ends])
    notes = ["Chances are from markets that had no part in the search."]
    if not _is_random(results):
        notes = ["Nothing here is random, so each chance is 0 or 1. It holds for these bids alone."]
    if any(row["floor"] is not None for row in distinct):
        notes.append("A ~ marks a budget that is not pinned to 3%.")
    note = " ".join([*notes, cut_note(len(rows), len(distinct), "plan")]).strip()
    return table_of(
        [*headings.values(), "policy"], ["budget", "chance", "95% interval"], rows, note
    )


def _is_random(results: ResultTables) -> bool:
    return not (results.plan["chance_low"] == results.plan["chance_high"]).all()


def plan_findings(results: ResultTables) -> list[str]:
    if not results.plan.height:
        return []
    details = results.manifest["commands"]["plan"]
    rows = [row for row in _distinct(results) if row["chance"] is not None]
    policies = [row for row in rows if row["policy"] != OPT]
    goal = f"{counted(details['tasks'], 'task')} with a chance of {details['chance']:g}"
    if all(row["budget"] is None for row in rows):
        return [f"No budget {verb_of(results)}s {goal}: even OPT lacks the workers or the tasks."]
    sentences = _cheapest(results, policies, goal)
    if needs := [
        row["budget"] for row in rows if row["policy"] == OPT and row["budget"] is not None
    ]:
        ends = " to ".join(dict.fromkeys((show(min(needs)), show(max(needs)))))
        amount = ends if details["opt_exact"] else f"at least {ends}"
        sentences.append(f"OPT, which knows every worker in advance, needs {amount}.")
    if short := [row for row in policies if row["budget"] is None]:
        sentences.append(f"No budget that was tried is enough for {_names(results, short)}.")
    return sentences + _caveats(results, rows)


def _cheapest(results: ResultTables, policies: list[Row], goal: str) -> list[str]:
    enough = [row for row in policies if row["budget"] is not None]
    rivals = [row for row in enough if row["policy"] not in results.manifest["offline"]] or enough
    if not rivals:
        return []
    least = min(row["budget"] for row in rivals)
    tied = [row for row in rivals if row["budget"] == least]
    needs = "needs the least:" if len(policies) > 1 else "needs"
    if len(tied) > 1:
        needs = "tie for the least:"
    sentences = [f"To {verb_of(results)} {goal}, {_names(results, tied)} {needs} {show(least)}."]
    if any(not name.startswith("policies.") for name in results.manifest.get("sampled", ())):
        most = show(max(row["budget"] for row in rivals))
        sentences.append(f"That is in the easiest sampled market; others need up to {most}.")
    if not _is_random(results):
        return sentences
    if near := [row for row in rivals if least < row["budget"] <= PROMISE * least]:
        sentences.append(f"That is within 3% of {_names(results, near)}: too close to call.")
    if results.manifest["swept"] and len(rivals) > 1:
        sentences.append(
            "The cheapest of many may flatter, so go by its chance on fresh markets, "
            f"{number(tied[0]['chance'], 3)}."
        )
    return sentences


def _caveats(results: ResultTables, rows: list[Row]) -> list[str]:
    rough = [row for row in rows if row["floor"] is not None]
    sentences = [
        f"The budget for {_name(results, row)} is not pinned to 3%: it may fall short, or "
        f"{show(row['floor'])} may do."
        for row in rough
    ]
    if len(rough) > MOST_NAMES:
        sentences = [f"The budgets for {_names(results, rough)} are not pinned to 3%."]
    details = results.manifest["commands"]["plan"]
    chance = details["chance"]
    if details.get("complete"):  # OPT's budget is then not meant to be enough
        rows = [row for row in rows if row["policy"] != OPT]
    if refuted := [r for r in rows if r["budget"] is not None and r["chance_high"] < chance]:
        names = _names(results, refuted)
        sentences.append(
            f"On fresh markets the chance fell short for {names}; allow a little more."
        )
    return sentences
