"""Which policy leads at each point, and how sure that is."""

import math
from collections import Counter, defaultdict
from typing import Any, Literal, NamedTuple

import polars as pl

from market_sim.report.text.score import Row, score_of
from market_sim.results.statistics import Comparison
from market_sim.results.tables import ResultTables

Verdict = Literal["clear", "noise", "tie", "untested", "alone"]
Cells = tuple[Any, ...]  # a point's value for each swept key


class Lead(NamedTuple):
    """The online policy with the most tasks, or the most value, at one point."""

    cells: Cells
    leader: Row  # its row of the summary
    over: Comparison | None  # with its closest rival, if it has one
    verdict: Verdict
    tied: list[Row]  # the rows of all that gain as much, its own included
    within_noise: list[str]  # the other rivals over which its lead may be chance
    margin: float | None = None  # its mean lead over the runner-up

    @property
    def thriftiest(self) -> list[str]:
        """Those that spent the least, of the policies that tie."""
        least = min(row["spent"] for row in self.tied)
        return [
            row["policy"] for row in self.tied if math.isclose(row["spent"], least, rel_tol=1e-12)
        ]


def contenders(results: ResultTables) -> list[str]:
    """The policies that can lead: the online ones, unless there are none."""
    labels = results.manifest["policies"]
    return [label for label in labels if label not in results.manifest["offline"]] or labels


def leads(results: ResultTables) -> list[Lead]:
    rows_at: dict[Cells, list[Row]] = defaultdict(list)
    for row in results.summary.filter(pl.col("replications") > 0).iter_rows(named=True):
        rows_at[tuple(row[key] for key in results.manifest["swept"])].append(row)
    compared: dict[Cells, list[Comparison]] = defaultdict(list)
    for cells, comparison in comparisons(results):
        if comparison.difference is not None:
            compared[cells] += [comparison, turned(comparison)]
    return [_lead(results, cells, rows, compared[cells]) for cells, rows in rows_at.items()]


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


def _lead(results: ResultTables, cells: Cells, rows: list[Row], compared: list[Comparison]) -> Lead:
    offline, gain = results.manifest["offline"], score_of(results).column
    rows = [row for row in rows if row["policy"] not in offline] or rows
    labels = {row["policy"] for row in rows}
    compared = [pair for pair in compared if {pair.policy, pair.versus} <= labels]
    # Where runs failed, means cover different markets, and only paired differences are fair.
    defeats = Counter(pair.policy for pair in compared if (pair.difference or 0) < 0)
    leader = min(rows, key=lambda row: (defeats[row["policy"]], -row[gain]))
    rivals = [pair for pair in compared if pair.policy == leader["policy"]]
    if not rivals:
        return Lead(cells, leader, None, "alone", [leader], [])
    rivals.sort(key=lambda pair: pair.difference or 0)
    level = {leader["policy"], *(pair.versus for pair in rivals if pair.difference == 0)}
    tied = [row for row in rows if row["policy"] in level]
    unsure = [pair for pair in rivals if _within_noise(pair) and pair.versus not in level]
    # The lead is only as sure as its weakest comparison.
    closest = unsure[0] if unsure and len(tied) == 1 else rivals[0]
    within_noise = [pair.versus for pair in unsure]
    return Lead(cells, leader, closest, _verdict(closest), tied, within_noise, rivals[0].difference)


def _within_noise(pair: Comparison) -> bool:
    return pair.low is not None and pair.low <= 0


def _verdict(pair: Comparison) -> Verdict:
    if pair.difference == 0:
        return "tie"
    if pair.low is None:
        return "untested"
    return "noise" if _within_noise(pair) else "clear"
