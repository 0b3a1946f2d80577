"""The answers of `tune`, as a table and sentences."""

from itertools import zip_longest

from market_sim.core.errors import counted
from market_sim.report.text.score import BOUND_NOTE, UNSURE_NOTE, Row, at_most, has_bounds
from market_sim.report.text.tables import Table, cut_note, interval, marked, short_names, table_of
from market_sim.report.text.words import cell, settings
from market_sim.results.tables import ResultTables

MOST_TUNED = 4  # rows that each get a sentence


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
            interval(row["ratio_low"], row["ratio_high"], 3, is_random=True),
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
    close = results.manifest["commands"]["tune"].get("within_noise", [])
    with_close = zip_longest(results.tuned.to_dicts(), close)
    rows = [row | {"close": others} for row, others in with_close if _was_tuned(row)]
    sentences = []
    for row in rows[:MOST_TUNED]:
        score = at_most(row, "ratio_of_means", 2)
        if row["ratio_low"] is not None:
            score += f" (95% interval {interval(row['ratio_low'], row['ratio_high'], 2, True)})"
        values = chosen_values(results, row)
        sentences.append(
            f"{row['policy']} did best at {values}, and has a ratio of {score} {fresh}."
        )
        if row["close"]:
            others = settings(list(row["close"][0]), [list(c.values()) for c in row["close"]])
            sentences.append(f"That choice was within noise of {others}.")
    if rest := len(rows[MOST_TUNED:]):
        sentences.append(f"The table has {counted(rest, 'more choice')}.")
    if (results.tuned["ratio_low"] == results.tuned["ratio_high"]).any():
        sentences.append(UNSURE_NOTE)
    if split:
        sentences.append(
            f"The values were chosen on the first {100 * split:g}% of the workers. One trace gives "
            "no interval."
        )
    return [*sentences, "The ratio when chosen can flatter, so quote the fair one."]


def _was_tuned(row: Row) -> bool:
    values = (value for key, value in row.items() if key.startswith("policies."))
    return row["ratio_of_means"] is not None and any(value is not None for value in values)
