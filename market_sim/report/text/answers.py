"""The answers of `plan` and `tune`, as tables and sentences."""

import polars as pl

from market_sim.core.errors import counted
from market_sim.market.money import show
from market_sim.report.text.score import BOUND_NOTE, Row, at_most, has_bounds
from market_sim.report.text.tables import Table, cut_note, interval, marked, short_names, table_of
from market_sim.report.text.words import cell, listed, number
from market_sim.results.tables import ResultTables

MOST_TUNED = 4  # rows that each get a sentence


def plan_table(results: ResultTables) -> Table:
    is_exact = results.manifest["commands"]["plan"]["opt_exact"]
    rows = []
    for row in results.plan.iter_rows(named=True):
        budget = "none" if row["budget"] is None else show(row["budget"])
        if row["chance"] is None:
            budget = "failed"
        elif row["policy"] == "OPT" and row["budget"] is not None and not is_exact:
            budget = f"≥ {budget}"
        ends = interval(row["chance_low"], row["chance_high"], 3)
        is_certain = row["chance_low"] == row["chance_high"]
        label, chance = marked(results, row["policy"]), number(row["chance"], 3)
        rows.append([label, budget, chance, "" if is_certain else ends])
    note = "Chances are from markets that had no part in the search."
    if (results.plan["chance_low"] == results.plan["chance_high"]).all():
        note = "Nothing here is random, so each chance is 0 or 1. It holds for these bids alone."
    return table_of(["policy"], ["budget", "chance", "95% interval"], rows, note)


def plan_findings(results: ResultTables) -> list[str]:
    if not results.plan.height:
        return []
    details = results.manifest["commands"]["plan"]
    best, *policies = results.plan.drop_nulls("chance").to_dicts()
    goal = f"{counted(details['tasks'], 'task')} with a chance of {details['chance']:g}"
    if best["budget"] is None and not any(row["budget"] for row in policies):
        return [f"No budget assigns {goal}: even OPT lacks the workers or the tasks."]
    enough = [row for row in policies if row["budget"] is not None]
    online = [row for row in enough if row["policy"] not in results.manifest["offline"]]
    sentences = []
    if online or enough:
        row = min(online or enough, key=lambda row: row["budget"])
        least = "the least: " if len(policies) > 1 else ""
        name = marked(results, row["policy"])
        sentences.append(f"To assign {goal}, {name} needs {least}{show(row['budget'])}.")
    if best["budget"] is not None:
        amount = (
            show(best["budget"]) if details["opt_exact"] else f"at least {show(best['budget'])}"
        )
        sentences.append(f"OPT, which knows every worker in advance, needs {amount}.")
    if short := [row["policy"] for row in policies if row["budget"] is None]:
        sentences.append(f"No budget that was tried is enough for {listed(short)}.")
    return sentences + _plan_caveats(results)


def _plan_caveats(results: ResultTables) -> list[str]:
    details = results.manifest["commands"]["plan"]
    sentences = [
        f"The budget for {label} is not pinned to 3%: it may fall short, or {show(floor)} may do."
        for label, floor in details["rough"].items()
    ]
    refuted = results.plan.drop_nulls("budget").filter(pl.col("chance_high") < details["chance"])
    if refuted.height:
        names = listed(refuted["policy"].to_list())
        sentences.append(
            f"On fresh markets the chance fell short for {names}; allow a little more."
        )
    return sentences


def chosen_values(results: ResultTables, row: Row) -> str:
    """A row's swept values, as in "budget = 50, price = 3"."""
    own = f"policies.{row['policy']}."
    names = short_names(results.manifest["swept"])
    values = {key: row[key] for key in names if row[key] is not None}
    short = {key: key.removeprefix(own) if key.startswith(own) else names[key] for key in values}
    return ", ".join(f"{short[key]} = {cell(value)}" for key, value in values.items())


def tuned_table(results: ResultTables, most: int) -> Table:
    rows = [
        [
            marked(results, row["policy"]),
            chosen_values(results, row),
            at_most(row, "trained_ratio", 3),
            at_most(row, "ratio_of_means", 3),
            interval(row["ratio_low"], row["ratio_high"], 3),
        ]
        for row in results.tuned.head(most).iter_rows(named=True)
    ]
    notes = [cut_note(len(rows), results.tuned.height, "tuned")]
    if has_bounds(results.tuned):
        notes.append(BOUND_NOTE)
    numbers = ["ratio when chosen", "fair ratio", "95% interval"]
    return table_of(["policy", "values"], numbers, rows, " ".join(notes).strip())


def tune_findings(results: ResultTables) -> list[str]:
    if not results.tuned.height:
        return []
    split = results.manifest["commands"]["tune"]["split"]
    fresh = "on the later workers" if split else "on fresh markets"
    rows = [row for row in results.tuned.iter_rows(named=True) if _was_tuned(row)]
    sentences = []
    for row in rows[:MOST_TUNED]:
        score = at_most(row, "ratio_of_means", 2)
        if row["ratio_low"] is not None:
            score += f" (95% interval {interval(row['ratio_low'], row['ratio_high'], 2)})"
        values = chosen_values(results, row)
        sentences.append(
            f"{row['policy']} did best at {values}, and has a ratio of {score} {fresh}."
        )
    if rest := len(rows[MOST_TUNED:]):
        sentences.append(f"The table has {counted(rest, 'more choice')}.")
    if split:
        sentences.append(
            f"The values were chosen on the first {100 * split:g}% of the workers. One trace gives "
            "no interval."
        )
    return [*sentences, "The ratio when chosen can flatter, so quote the fair one."]


def _was_tuned(row: Row) -> bool:
    values = (value for key, value in row.items() if key.startswith("policies."))
    return row["ratio_of_means"] is not None and any(value is not None for value in values)
