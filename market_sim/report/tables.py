"""Results as short tables of text, for the terminal and the page alike."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import polars as pl

from market_sim.core.errors import counted
from market_sim.market.money import show
from market_sim.report.findings import Lead, leads, number
from market_sim.results.tables import Results

T = TypeVar("T")


class Table(NamedTuple):
    header: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    note: str = ""


def short_names(swept: Sequence[str]) -> dict[str, str]:
    """Each swept key's last part or two, unless the rest is needed to tell keys apart."""
    short = [".".join(key.split(".")[1:][-2:]) or key for key in swept]
    return {
        key: name if short.count(name) == 1 else key for key, name in zip(swept, short, strict=True)
    }


def cell(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:,.12g}" if isinstance(value, int | float) else str(value)


def where(results: Results, row: dict[str, Any]) -> str:
    names = short_names(results.manifest["swept"])
    return ", ".join(f"{name} = {cell(row[key])}" for key, name in names.items())


def extent(results: Results) -> str:
    """How much was run."""
    summary, swept = results.summary, results.manifest["swept"]
    counts = summary["replications"].sort()
    replications = counted(counts[-1], "replication")
    if counts[0] != counts[-1]:
        replications = f"{counts[0]:,} to {replications}"
    return (
        f"{counted(summary.select(swept).n_unique(), 'point')}, {replications} each"
        if swept
        else replications
    )


def summary(results: Results, most: int | None = None) -> Table:
    """A row for each policy at each point, and one for OPT where there is one point."""
    swept, digits = results.manifest["swept"], int((results.summary["replications"] > 1).any())
    failed = results.manifest["commands"]["run"]["failed"]
    rows = [
        [
            *(cell(row[key]) for key in swept),
            _label(results, row["policy"]) + (f" ({row['replications']:,} runs)" if failed else ""),
            number(row["assigned"], digits),
            *([number(row["opt"], digits)] if swept else []),
            _money(row["spent"]),
            number(row["ratio_of_means"], 3),
            _interval(row["ratio_low"], row["ratio_high"], 3),
        ]
        for row in results.summary.head(most or results.summary.height).iter_rows(named=True)
    ]
    header = ["policy", "tasks", *["OPT"] * bool(swept), "spent", "OPT / tasks", "95% interval"]
    fullest = results.summary.sort("replications", descending=True).row(0, named=True)
    if not swept and fullest["replications"]:
        rows.insert(0, ["OPT", number(fullest["opt"], digits), "", "1.000", ""])
    numeric = [False] * (len(swept) + 1) + [True] * (len(header) - 1)
    note = _cut(len(rows), results.summary.height, "summary") if most else ""
    return Table([*short_names(swept).values(), *header], numeric, rows, note)


def sweep(results: Results, most: int, width: int) -> Table:
    """A row for each of some evenly spread points, with as many policies across as fit."""
    swept, table = results.manifest["swept"], results.summary
    found = leads(results.manifest, table, results.comparisons)
    labels = table["policy"].unique(maintain_order=True).to_list()
    wins = Counter(lead.leader["policy"] for lead in found if lead.verdict != "tie")
    tasks = dict(table.group_by("policy").agg(pl.sum("assigned")).rows())
    room = width - 14 - max(map(len, labels))
    room -= sum(max(len(name), 9) + 2 for name in short_names(swept).values())
    fitting: list[str] = []
    for label in sorted(labels, key=lambda label: (-wins[label], -tasks[label])):
        if (room := room - max(len(_label(results, label)), 6) - 2) >= 0 or len(fitting) < 2:
            fitting.append(label)
    shown = [label for label in labels if label in fitting]
    ratios = {row[:-1]: row[-1] for row in table.select(*swept, "policy", "ratio_of_means").rows()}
    rows = [
        [
            *map(cell, lead.cells),
            number(lead.leader["opt"]),
            *(number(ratios.get((*lead.cells, label)), 3) for label in shown),
            *[_leader(lead)] * (len(labels) > 1),
        ]
        for lead in spread(found, most)
    ]
    note = "Ratios of means, OPT / tasks." + " A ~ marks a lead within noise." * any(
        r[-1].endswith(" ~") for r in rows
    )
    if len(found) > most or len(labels) > len(shown):
        note += (
            f"\nShown: {len(rows)} of {len(found):,} points and {len(shown)} of {len(labels)} "
            "policies. The rest, with intervals, are in summary.csv."
        )
    header = [*short_names(swept).values(), "OPT", *(_label(results, x) for x in shown)]
    return Table(
        header + ["leader"] * (len(labels) > 1),
        [True] * len(header) + [False] * (len(labels) > 1),
        rows,
        note,
    )


def _leader(lead: Lead) -> str:
    if lead.verdict == "tie":
        return "(tie)" if lead.leader["opt"] else "(no hire)"
    return f"{lead.leader['policy']} ~" if lead.verdict == "noise" else str(lead.leader["policy"])


def comparisons(results: Results, most: int) -> Table:
    swept, table = results.manifest["swept"], results.comparisons
    rows = [
        [*map(cell, cells), one, other, number(difference, 2), _interval(low, high, 2)]
        for *cells, one, other, difference, low, high in table.head(most).iter_rows()
    ]
    header = [*short_names(swept).values(), "policy", "versus", "more tasks", "95% interval"]
    numeric = [False] * (len(swept) + 2) + [True] * 2
    return Table(header, numeric, rows, _cut(len(rows), table.height, "comparisons"))


def audit(results: Results) -> Table:
    """A verdict for each policy and kind of misreport, over all points."""
    totals = results.audit.group_by("policy", "deviation", maintain_order=True).agg(
        pl.sum("tried", "profitable"), pl.max("max_gain")
    )
    rows = []
    for label, deviation, tried, profitable, gain in totals.iter_rows():
        verdict = "manipulable" if profitable else "no gain found" if tried else "nothing to try"
        if label in results.manifest["offline"]:
            verdict = "offline: not audited"
        rows.append([label, deviation, f"{tried:,}", f"{profitable:,}", show(gain), verdict])
    header = ["policy", "misreport", "tried", "profitable", "best gain", "verdict"]
    return Table(header, [False, False, True, True, True, False], rows)


def counterexamples(results: Results) -> Iterator[tuple[str, str, str]]:
    """The title, the words and the file of the best misreport of each policy and kind."""
    paying = results.audit.filter(pl.col("profitable") > 0)
    best = paying.filter(
        pl.int_range(pl.len()).over("policy", "deviation")
        == pl.col("max_gain").arg_max().over("policy", "deviation")
    )
    for row in best.iter_rows(named=True):
        title = ", ".join(filter(None, (row["policy"], row["deviation"], where(results, row))))
        yield title, row["verdict"], row["scenario"]


def stress(results: Results, most: int) -> Table:
    swept = results.manifest["swept"]
    rows = [
        [
            *(cell(row[key]) for key in swept),
            row["policy"],
            number(row["ratio"], 3),
            "none" if row["bound"] is None else number(row["bound"], 3),
            *(f"{row[key]:,}" for key in ("opt", "assigned", "workers")),
            row["scenario"],
        ]
        for row in results.stress.head(most).iter_rows(named=True)
    ]
    header = ["policy", "ratio found", "proven bound", "OPT", "tasks", "workers", "replay with"]
    numeric = [False] * (len(swept) + 1) + [True] * 5 + [False]
    note = _cut(len(rows), results.stress.height, "stress")
    if results.stress.select("low", "high").n_unique() == 1:
        low, high = map(show, results.stress.select("low", "high").row(0))
        note = f"The search and the bounds are for bids from {low} to {high}. {note}".strip()
    return Table([*short_names(swept).values(), *header], numeric, rows, note)


def _label(results: Results, label: str) -> str:
    return f"{label} (offline)" if label in results.manifest["offline"] else label


def _money(amount: float | None) -> str:
    if amount is not None and 0 < amount < 10:
        return f"{amount:.3g}"
    return number(amount, 1 if amount is None or amount < 1e5 else 0)


def _interval(low: float | None, high: float | None, digits: int) -> str:
    return "" if low is None else f"{number(low, digits)} to {number(high, digits)}"


def spread(items: list[T], most: int) -> list[T]:
    if len(items) <= most:
        return items
    return [items[round(index * (len(items) - 1) / (most - 1))] for index in range(most)]


def _cut(shown: int, total: int, name: str) -> str:
    return f"The first {shown:,} of {total:,} rows; all are in {name}.csv." if shown < total else ""
