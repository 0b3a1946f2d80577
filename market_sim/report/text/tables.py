"""Results as short tables of text, for the terminal and the page alike."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import polars as pl

from market_sim.core.errors import counted
from market_sim.market.money import show
from market_sim.report.text.clock import clock_of
from market_sim.report.text.leads import Lead, leads
from market_sim.report.text.score import (
    BOUND_NOTE,
    TASKS,
    at_most,
    count_of,
    has_bounds,
    is_random,
    score_of,
)
from market_sim.report.text.words import cell, money, number
from market_sim.results.tables import ResultTables

T = TypeVar("T")
MOST_POINTS = 3  # that are named; more are counted


class Table(NamedTuple):
    header: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    note: str = ""


class Counterexample(NamedTuple):
    title: str
    verdict: str
    file: str


def table_of(texts: list[str], numbers: list[str], rows: list[list[str]], note: str = "") -> Table:
    """A table with the headings of its text columns, and then those of its numbers."""
    numeric = [False for _ in texts] + [True for _ in numbers]
    return Table(texts + numbers, numeric, rows, note)


def _with_text(table: Table, heading: str, texts: Iterable[str]) -> Table:
    """The table with one more column, of text."""
    rows = [[*row, text] for row, text in zip(table.rows, texts, strict=True)]
    return Table([*table.header, heading], [*table.numeric, False], rows, table.note)


def _swept_headings(results: ResultTables) -> list[str]:
    return list(short_names(results.manifest["swept"]).values())


def _swept_cells(results: ResultTables, row: dict[str, Any]) -> list[str]:
    return [cell(row[key]) for key in results.manifest["swept"]]


def short_names(swept: Sequence[str]) -> dict[str, str]:
    """Each swept key's last part or two, unless the rest is needed to tell keys apart."""
    short = [".".join(key.split(".")[1:][-2:]) or key for key in swept]
    return {
        key: name if short.count(name) == 1 else key for key, name in zip(swept, short, strict=True)
    }


def where(results: ResultTables, row: dict[str, Any]) -> str:
    names = short_names(results.manifest["swept"])
    return ", ".join(f"{name} = {cell(row[key])}" for key, name in names.items())


def extent(results: ResultTables) -> str:
    """How much was run."""
    summary, swept = results.summary, results.manifest["swept"]
    counts = summary["replications"].sort()
    replications = counted(counts[-1], "replication")
    if counts[0] != counts[-1]:
        replications = f"{counts[0]:,} to {replications}"
    if not swept:
        return replications
    return f"{counted(summary.select(swept).n_unique(), 'point')}, {replications} each"


def summary(results: ResultTables, most: int | None = None) -> Table:
    """A row for each policy at each point, and one for OPT where there is one point."""
    table, swept = results.summary, results.manifest["swept"]
    score = score_of(results)
    digits, hire_digits = score.digits(table), TASKS.digits(table)
    has_completed = "completed" in table.columns
    count, noun = count_of(results).noun, score.noun
    counts = {} if score.is_count else {count: "assigned"}  # those beside the score
    counts |= {"completed": "completed"} if has_completed else {}
    rows = []
    fullest = table.sort("replications", descending=True).row(0, named=True)
    if not swept and fullest["replications"]:
        opt, blanks = at_most(fullest, score.opt_column, digits), [""] * len(counts)
        rows.append(["OPT", opt, *blanks, "", "1.000", ""])
    for row in table.head(most or table.height).iter_rows(named=True):
        label = marked(results, row["policy"])
        if results.manifest["commands"]["run"]["failed"]:
            label += f" ({row['replications']:,} runs)"
        cells = [*_swept_cells(results, row), label, number(row[score.column], digits)]
        if swept:
            cells.append(at_most(row, score.opt_column, digits))
        cells += [number(row[column], hire_digits) for column in counts.values()]
        ends = interval(row["ratio_low"], row["ratio_high"], 3, is_random(results))
        rows.append([*cells, money(row["spent"]), at_most(row, "ratio_of_means", 3), ends])
    gains = [noun, "OPT"] if swept else [noun]
    notes = [cut_note(len(rows), table.height, "summary") if most else ""]
    if has_bounds(table):
        notes.append(BOUND_NOTE)
    return table_of(
        texts=[*_swept_headings(results), "policy"],
        numbers=[*gains, *counts, "spent", f"OPT / {noun}", "95% interval"],
        rows=rows,
        note=" ".join(notes).strip(),
    )


def sweep(results: ResultTables, most: int, width: int) -> Table:
    """A row for each of some evenly spread points, with as many policies across as fit."""
    every_lead = leads(results)
    shown_leads = spread(every_lead, most)
    labels = results.summary["policy"].unique(maintain_order=True).to_list()
    shown_labels = _fitting(results, labels, every_lead, width)
    score = score_of(results)
    digits = max(score.digits(results.summary), 1)
    keys = [*results.manifest["swept"], "policy"]
    ratios = {
        tuple(row[key] for key in keys): at_most(row, "ratio_of_means", 3)
        for row in results.summary.iter_rows(named=True)
    }
    rows = [
        [
            *map(cell, lead.cells),
            at_most(lead.leader, score.opt_column, digits),
            *(ratios.get((*lead.cells, label), number(None)) for label in shown_labels),
        ]
        for lead in shown_leads
    ]
    note = f"Ratios of means, OPT / {score.noun}."
    if has_bounds(results.summary):
        note += f" {BOUND_NOTE}"
    if any(lead.verdict == "noise" for lead in shown_leads):
        note += " A ~ marks a lead within noise."
    if results.summary["ratio_of_means"].has_nulls():
        note += " A – means that every run failed."
    if len(shown_leads) < len(every_lead) or len(shown_labels) < len(labels):
        note += (
            f"\nShown: {len(rows)} of {len(every_lead):,} points and {len(shown_labels)} of "
            f"{len(labels)} policies. The rest, with intervals, are in summary.csv."
        )
    headings = [*_swept_headings(results), "OPT", *(marked(results, one) for one in shown_labels)]
    if "completed" in results.summary.columns:
        headings.append("completed")
        note += "\nCompleted tasks are those of the point's leader."
        for row, lead in zip(rows, shown_leads, strict=True):
            row.append(number(lead.leader["completed"], 1))
    table = table_of([], headings, rows, note)
    if all(lead.verdict == "alone" for lead in every_lead):
        return table
    return _with_text(table, "leader", map(_leader, shown_leads))


def _fitting(results: ResultTables, labels: list[str], found: list[Lead], width: int) -> list[str]:
    """The best policies, as many as have room for a column, and at least two."""
    wins = Counter(lead.leader["policy"] for lead in found if lead.verdict != "tie")
    gains = dict(results.summary.group_by("policy").agg(pl.sum(score_of(results).column)).rows())
    opt_and_leader = 14 + max(map(len, labels))
    swept = sum(max(len(heading), 9) + 2 for heading in _swept_headings(results))
    room = width - opt_and_leader - swept - 11 * ("completed" in results.summary.columns)
    fitting: set[str] = set()
    for label in sorted(labels, key=lambda label: (-wins[label], -gains[label])):
        room -= max(len(marked(results, label)), 8 if has_bounds(results.summary) else 6) + 2
        if room >= 0 or len(fitting) < 2:
            fitting.add(label)
    return [label for label in labels if label in fitting]


def _leader(lead: Lead) -> str:
    if lead.verdict == "tie":
        return f"({len(lead.tied)} tie)" if lead.leader["assigned"] else "(no hire)"
    if lead.verdict == "alone":
        return "(no rival)"
    return f"{lead.leader['policy']} ~" if lead.verdict == "noise" else str(lead.leader["policy"])


def timing(results: ResultTables, most: int | None = None) -> Table:
    """For a market in which time matters."""
    shown = results.summary.head(most or results.summary.height)
    digits, clock = TASKS.digits(results.summary), clock_of(results)
    counts = [name for name in ("abandoned", "late") if name in shown.columns]
    rows = [
        [
            *_swept_cells(results, row),
            marked(results, row["policy"]),
            *(number(row[name], digits) for name in counts),
            clock.length(row["mean_wait"]),
            clock.moment(row["finish_time"]),
        ]
        for row in shown.iter_rows(named=True)
    ]
    return table_of(
        texts=[*_swept_headings(results), "policy"],
        numbers=[*counts, "mean wait", "finish time"],
        rows=rows,
        note=cut_note(len(rows), results.summary.height, "summary"),
    )


def comparisons(results: ResultTables, most: int) -> Table:
    rows = [
        [
            *_swept_cells(results, row),
            marked(results, row["policy"]),
            marked(results, row["versus"]),
            number(row["difference"], 2),
            interval(row["low"], row["high"], 2, is_random(results)),
        ]
        for row in results.comparisons.head(most).iter_rows(named=True)
    ]
    return table_of(
        texts=[*_swept_headings(results), "policy", "versus"],
        numbers=[f"more {score_of(results).noun}", "95% interval"],
        rows=rows,
        note=cut_note(len(rows), results.comparisons.height, "comparisons"),
    )


def at_points(results: ResultTables, some: pl.DataFrame, of: pl.DataFrame) -> str:
    """Where some rows of a table stand, as in " at budget = 5". It is empty without a sweep."""
    swept = results.manifest["swept"]
    if not swept:
        return ""
    points, total = some.unique(swept, maintain_order=True), of.select(swept).n_unique()
    if points.height == total > MOST_POINTS:
        return f" at all {total:,} points"
    if results.manifest.get("sampled"):  # whose values are too long to name
        return f" at {points.height:,} of {total:,} points"
    named = "; ".join(where(results, row) for row in points.head(MOST_POINTS).to_dicts())
    if points.height <= MOST_POINTS:
        return f" at {named}"
    return f" at {points.height:,} of {total:,} points, such as {named}"


def audit(results: ResultTables) -> Table:
    """A verdict for each policy and kind of misreport, over all points."""
    totals = results.audit.group_by("policy", "deviation", maintain_order=True).agg(
        pl.sum("tried", "profitable"), pl.max("max_gain")
    )
    details = results.manifest["commands"]["audit"]
    failed = {failure["policy"] for failure in details.get("failures", ())}
    rows, verdicts = [], []
    for label, deviation, tried, profitable, gain in totals.iter_rows():
        rows.append([label, deviation, f"{tried:,}", f"{profitable:,}", show(gain)])
        own = results.audit.filter(policy=label, deviation=deviation)
        if label in results.manifest["offline"]:
            verdicts.append("offline: not audited")
        elif profitable:
            verdicts.append(
                f"manipulable{at_points(results, own.filter(own['profitable'] > 0), own)}"
            )
        elif label in failed:
            verdicts.append("failed: not audited")
        elif not tried:
            verdicts.append("not tested: none could pay")
        else:
            untested = own.filter(tried=0)
            rest = f"; not tested{at_points(results, untested, own)}" if untested.height else ""
            verdicts.append(f"no gain found{rest}")
    numbers = ["tried", "profitable", "best gain"]
    table = table_of(["policy", "misreport"], numbers, rows, _audit_note(details))
    return _with_text(table, "verdict", verdicts)


def _audit_note(details: dict[str, Any]) -> str:
    if "exhaustive" not in details:  # the first release's audit
        return (
            "Each lie was tried alone and alike in all turns, so where bids are paid, hide and "
            "delay could not have shown a gain. Audit again for a wider search."
        )
    who = f"Up to {counted(details['sample'], 'worker')} of one replication lied, one at a time,"
    if details["exhaustive"]:
        who = "Every worker of one replication lied, one at a time,"
    how = "in every way" if details["exhaustive"] else "in a selection of the ways"
    return (
        f"{who} {how} on a grid of bids (see audit.csv).\n"
        "Hide and delay are tried with false bids too, and then count only what they add."
    )


def counterexamples(results: ResultTables) -> Iterator[Counterexample]:
    """The best misreport of each policy and kind."""
    paying = results.audit.filter(pl.col("profitable") > 0)
    best = paying.filter(
        pl.int_range(pl.len()).over("policy", "deviation")
        == pl.col("max_gain").arg_max().over("policy", "deviation")
    )
    for row in best.iter_rows(named=True):
        title = ", ".join(filter(None, (row["policy"], row["deviation"], where(results, row))))
        story, _, _ = row["verdict"].partition(" Searched: ")  # the table's note sums that up
        yield Counterexample(title, story, row["scenario"])


def stress(results: ResultTables, most: int) -> Table:
    shown = results.stress.head(most)
    rows = [
        [
            *_swept_cells(results, row),
            marked(results, row["policy"]),
            number(row["ratio"], 3),
            "none known" if row["bound"] is None else number(row["bound"], 3),
            *(f"{row[key]:,}" for key in ("opt", "assigned", "workers")),
        ]
        for row in shown.iter_rows(named=True)
    ]
    note = cut_note(len(rows), results.stress.height, "stress")
    if results.stress.select("low", "high").n_unique() == 1:
        low, high = map(show, results.stress.select("low", "high").row(0))
        note = f"The search and the bounds are for bids from {low} to {high}. {note}".strip()
    else:
        note = f"Each row holds only for its own range of bids; see stress.csv. {note}".strip()
    numbers = ["ratio found", "proven bound", "OPT", "tasks", "workers"]
    table = table_of([*_swept_headings(results), "policy"], numbers, rows, note)
    return _with_text(table, "replay with", shown["scenario"])


def marked(results: ResultTables, label: str) -> str:
    """The label, with a mark if the policy is offline."""
    return f"{label} (offline)" if label in results.manifest["offline"] else label


def interval(low: float | None, high: float | None, digits: int, is_random: bool = False) -> str:
    if low is None:
        return ""
    return (
        "unsure"
        if is_random and low == high
        else f"{number(low, digits)} to {number(high, digits)}"
    )


def spread(items: list[T], most: int) -> list[T]:
    if len(items) <= most:
        return items
    return [items[round(index * (len(items) - 1) / (most - 1))] for index in range(most)]


def cut_note(shown: int, total: int, name: str) -> str:
    return f"The first {shown:,} of {total:,} rows; all are in {name}.csv." if shown < total else ""
