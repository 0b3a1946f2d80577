"""Which policy leads at each point, and how sure that is."""

from collections import defaultdict
from typing import Any, Literal, NamedTuple

import polars as pl

from market_sim.results.statistics import Comparison
from market_sim.results.tables import ResultTables

Verdict = Literal["clear", "noise", "tie", "untested", "alone"]
Cells = tuple[Any, ...]  # a point's value for each swept key
Row = dict[str, Any]


class Lead(NamedTuple):
    """The online policy that assigns the most at one point."""

    cells: Cells
    leader: Row  # its row of the summary
    over: Comparison | None  # with its closest rival, if it has one
    verdict: Verdict


def leads(results: ResultTables) -> list[Lead]:
    rows_at: dict[Cells, list[Row]] = defaultdict(list)
    for row in results.summary.filter(pl.col("replications") > 0).iter_rows(named=True):
        rows_at[tuple(row[key] for key in results.manifest["swept"])].append(row)
    compared: dict[Cells, list[Comparison]] = defaultdict(list)
    for cells, comparison in comparisons(results):
        if comparison.difference is not None:
            compared[cells] += [comparison, turned(comparison)]
    offline = results.manifest["offline"]
    return [_lead(cells, rows, compared[cells], offline) for cells, rows in rows_at.items()]


def comparisons(results: ResultTables) -> list[tuple[Cells, Comparison]]:
    """The rows of that table, each with its point."""
    swept = len(results.manifest["swept"])
    return [(row[:swept], Comparison(*row[swept:])) for row in results.comparisons.iter_rows()]


def turned(pair: Comparison) -> Comparison:
    """The same comparison, from the other policy's side."""
    return Comparison(
        policy=pair.versus,
        versus=pair.policy,
        difference=_negated(pair.difference),
        low=_negated(pair.high),
        high=_negated(pair.low),
    )


def _negated(value: float | None) -> float | None:
    return None if value is None else -value


def _lead(cells: Cells, rows: list[Row], compared: list[Comparison], offline: list[str]) -> Lead:
    online = [row for row in rows if row["policy"] not in offline]
    leader, *rest = sorted(online or rows, key=lambda row: -row["assigned"])
    against = {pair.versus: pair for pair in compared if pair.policy == leader["policy"]}
    rivals = [against[row["policy"]] for row in rest if row["policy"] in against]
    if not rivals:
        return Lead(cells, leader, None, "alone")
    # The lead is only as sure as its weakest comparison.
    closest = next(filter(_within_noise, rivals), rivals[0])
    return Lead(cells, leader, closest, _verdict(closest))


def _within_noise(pair: Comparison) -> bool:
    return pair.low is not None and pair.low <= 0


def _verdict(pair: Comparison) -> Verdict:
    if pair.difference == 0:
        return "tie"
    if pair.low is None:
        return "untested"
    return "noise" if _within_noise(pair) else "clear"
