"""The summary and the comparisons of a point's runs, gathered a block at a time."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, groupby
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from market_sim.market.money import UNIT, Floats, Ints
from market_sim.results.moments import Moments, student_t
from market_sim.scenario.scenario import Point


class Summary(NamedTuple):
    """One policy at one point: a row of `summary`. It is empty if every run failed."""

    policy: str
    replications: int
    assigned: float | None = None
    spent: float | None = None
    opt: float | None = None
    ratio_of_means: float | None = None
    ratio_low: float | None = None
    ratio_high: float | None = None
    mean_ratio: float | None = None
    zero_runs: int | None = None
    assigned_low: float | None = None
    assigned_high: float | None = None
    mean_share: float | None = None
    surplus: float | None = None
    overpayment: float | None = None
    unspent: float | None = None
    # The table has these only where the market has the feature.
    value: float | None = None
    value_low: float | None = None
    value_high: float | None = None
    opt_value: float | None = None
    opt_found: float | None = None
    opt_exact: bool | None = None
    abandoned: float | None = None
    mean_wait: float | None = None
    finish_time: float | None = None
    completed: float | None = None
    late: float | None = None


class Comparison(NamedTuple):
    """Two policies at one point: a row of `comparisons`."""

    policy: str
    versus: str
    difference: float | None
    low: float | None
    high: float | None


# Each is averaged over the runs in which it is finite, under the same name or else the one given.
_AVERAGED = {
    "ratio": "mean_ratio",
    "share": "mean_share",
    **{name: name for name in ("spent", "surplus", "overpayment", "unspent", "opt_found")},
    **{name: name for name in ("abandoned", "mean_wait", "finish_time", "completed", "late")},
}
_MEASURED = {"assigned", "opt", "value", "opt_value", "opt_exact", *_AVERAGED}


class _Averages:
    """One column's mean for each policy."""

    def __init__(self, policies: int) -> None:
        self.sums: list[list[float]] = []  # for each block, every policy's
        self.counts = np.zeros(policies, np.int64)

    def add(self, column: Floats) -> None:
        self.counts += np.isfinite(column).sum(axis=0)
        by_policy = np.nan_to_num(column, posinf=0).T.tolist()
        self.sums.append([math.fsum(values) for values in by_policy])

    def mean(self, slot: int) -> float | None:
        count = int(self.counts[slot])
        return math.fsum(sums[slot] for sums in self.sums) / count if count else None


class Tally:
    """The runs of one point. Ratios and comparisons are by value, if the runs have one."""

    def __init__(self, labels: list[str], by_value: bool = False) -> None:
        self.labels, self.by_value = labels, by_value
        policies = len(labels)
        self.tasks = Moments(policies)
        self.score = Moments(policies, UNIT) if by_value else self.tasks
        self.averages = {name: _Averages(policies) for name in _AVERAGED}
        self.zero_runs = np.zeros(policies, np.int64)
        self.bounds = np.zeros(policies, np.int64)  # the runs whose OPT is only a bound

    def add(self, columns: dict[str, Any]) -> None:
        """Take in whole replications. A run that failed has NaN throughout."""
        table = {name: values.reshape(-1, len(self.labels)) for name, values in columns.items()}
        ran = ~np.isnan(table["assigned"])
        self.tasks.add(ran, _whole(table["assigned"]), _whole(table["opt"]))
        if self.by_value:
            self.score.add(ran, _whole(table["value"] * UNIT), _whole(table["opt_value"] * UNIT))
        if "opt_exact" in table:
            self.bounds += (table["opt_exact"] == 0).sum(axis=0)
        self.zero_runs += (table["assigned"] == 0).sum(axis=0)
        with np.errstate(divide="ignore"):
            table["share"] = np.nan_to_num(1 / table["ratio"], nan=np.nan, posinf=0)
        for name in self.averages.keys() & table.keys():
            self.averages[name].add(table[name])

    def summary(self) -> list[Summary]:
        return [self._summary(slot) for slot in range(len(self.labels))]

    def _summary(self, slot: int) -> Summary:
        count = self.tasks.count(slot)
        if not count:
            return Summary(self.labels[slot], replications=0)
        means: dict[str, Any] = {_AVERAGED[name]: a.mean(slot) for name, a in self.averages.items()}
        tasks, value = self.tasks.mean(slot), self.score.mean(slot)
        of_means = self.score.ratio_of_means(slot)
        return Summary(
            policy=self.labels[slot],
            replications=count,
            assigned=tasks.value,
            assigned_low=tasks.low,
            assigned_high=tasks.high,
            opt=self.tasks.mean_opt(slot),
            value=value.value,
            value_low=value.low,
            value_high=value.high,
            opt_value=self.score.mean_opt(slot),
            opt_exact=not self.bounds[slot],
            ratio_of_means=of_means.value,
            ratio_low=of_means.low,
            ratio_high=of_means.high,
            zero_runs=int(self.zero_runs[slot]),
            **means,
        )

    def comparisons(self) -> Iterator[Comparison]:
        for (slot, label), (other, versus) in combinations(enumerate(self.labels), 2):
            yield Comparison(label, versus, *self.score.difference(slot, other))

    def margin(self) -> float:
        """How far the widest interval reaches from its ratio; infinite if one has no hire yet."""
        widest = 0.0
        for row in self.summary():
            if row.ratio_of_means == math.inf:
                return math.inf
            if row.ratio_high is not None and row.ratio_of_means is not None:
                reach = row.ratio_high - row.ratio_of_means
                # Runs that all agree leave room for a rare one that would not: the rule of three.
                widest = max(widest, reach or 3 / row.replications)
        return widest


def within_noise(
    runs: pl.DataFrame, keys: list[str], best: tuple[Any, ...], gain: str
) -> list[tuple[Any, ...]]:
    """The other values of these keys over which the best one's lead may be chance.

    They are one policy's runs, paired by market. The best was picked from many, so the 5% of
    error is shared among its rivals.
    """
    runs = runs.unique([*keys, "replication"], maintain_order=True)
    is_best = pl.all_horizontal(pl.col(key) == value for key, value in zip(keys, best, strict=True))
    leader = runs.filter(is_best).select("replication", leader=gain)
    paired = runs.filter(~is_best).join(leader, "replication", maintain_order="left")
    lead = pl.col("leader") - pl.col(gain)
    leads = paired.group_by(keys, maintain_order=True).agg(
        count=pl.len(), mean=lead.mean(), error=lead.std() / pl.len().sqrt()
    )
    return [
        tuple(values)
        for *values, count, mean, error in leads.iter_rows()
        if count > 1 and mean <= error * student_t(count, 1 - 0.025 / leads.height)
    ]


def _whole(numbers: Floats) -> Ints:
    return np.rint(np.nan_to_num(numbers)).astype(np.int64)


def tallies(blocks: Iterable[pl.DataFrame], points: Sequence[Point]) -> Iterator[tuple[int, Tally]]:
    """Each point's number and tally in turn, from blocks of runs in order."""
    for index, stretches in groupby(_stretches(blocks), key=lambda stretch: stretch.point):
        tally = None
        for stretch in stretches:
            tally = tally or Tally(points[index].labels, by_value="value" in stretch.columns)
            tally.add(stretch.columns)
        assert tally is not None
        yield index, tally


class _Stretch(NamedTuple):
    """The runs of one point within one block."""

    point: int
    columns: dict[str, Any]


def _stretches(blocks: Iterable[pl.DataFrame]) -> Iterator[_Stretch]:
    for block in blocks:
        names = _MEASURED.intersection(block.columns)
        columns = {name: block[name].cast(pl.Float64).to_numpy() for name in names}
        start = 0
        for length, point in block["point"].rle().struct.unnest().iter_rows():
            rows = slice(start, start + length)
            yield _Stretch(point, {name: column[rows] for name, column in columns.items()})
            start += length
