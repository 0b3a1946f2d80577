"""Means, ratios and 95% intervals, from sums that are gathered a block at a time."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import combinations, groupby
from typing import Any, NamedTuple

import numpy as np
import polars as pl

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


class Comparison(NamedTuple):
    """Two policies at one point: a row of `comparisons`."""

    policy: str
    versus: str
    difference: float | None
    low: float | None
    high: float | None


class Estimate(NamedTuple):
    """A value, and the ends of its 95% interval where it has one."""

    value: float | None
    low: float | None = None
    high: float | None = None


SUMMARY: dict[str, Any] = dict.fromkeys(Summary._fields, pl.Float64)
SUMMARY |= {"policy": pl.String, "replications": pl.Int64, "zero_runs": pl.Int64}
COMPARISONS: dict[str, Any] = dict.fromkeys(Comparison._fields, pl.Float64)
COMPARISONS |= {"policy": pl.String, "versus": pl.String}

_MEASURED = ("assigned", "opt", "spent", "surplus", "overpayment", "unspent", "ratio")
_AVERAGED = ("spent", "surplus", "overpayment", "unspent", "ratio", "share")


def ratio(opt: float, assigned: float) -> float:
    """OPT over the tasks assigned. Hiring nobody is perfect only where nobody can be hired."""
    if assigned:
        return opt / assigned
    return math.inf if opt else 1.0


@cache
def _student_t(replications: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(replications - 1, 0.975))


def _mean(count: int, total: int, squares: int) -> Estimate:
    """A mean, with Student's t interval."""
    if count == 0:
        return Estimate(None)
    mean = total / count
    if count == 1:
        return Estimate(mean)
    variance_of_mean = (count * squares - total**2) / (count * count * (count - 1))
    margin = _student_t(count) * math.sqrt(variance_of_mean)
    return Estimate(mean, mean - margin, mean + margin)


class _Terms(NamedTuple):
    """Where one policy's whole numbers stand in `Tally.products`."""

    ran: int  # 1 in a replication that it finished, and 0 in one that failed
    tasks: int
    tasks_squared: int
    opt: int


class Tally:
    """The runs of one point. Counts are summed as whole numbers, so variances lose no digits."""

    def __init__(self, labels: list[str]) -> None:
        self.labels = labels
        policies = len(labels)
        size = len(_Terms._fields) * policies
        self.terms = [_Terms(*range(slot, size, policies)) for slot in range(policies)]
        # For each two terms, the sum of their product over the replications.
        self.products = np.zeros((size, size), object)
        # For each averaged column and each block, every policy's sum.
        self.sums: dict[str, list[list[float]]] = {name: [] for name in _AVERAGED}
        self.finite_ratios = np.zeros(policies, np.int64)
        self.zero_runs = np.zeros(policies, np.int64)

    def add(self, columns: dict[str, Any]) -> None:
        """Take in whole replications. A run that failed has NaN throughout."""
        table = {name: values.reshape(-1, len(self.labels)) for name, values in columns.items()}
        ran = ~np.isnan(table["assigned"])
        assigned = np.nan_to_num(table["assigned"]).astype(np.int64)
        opt = np.nan_to_num(table["opt"]).astype(np.int64)
        could_overflow = int(max(opt.max(), assigned.max())) ** 4 * len(ran) >= 2**63
        if could_overflow:
            assigned, opt = assigned.astype(object), opt.astype(object)
        terms = np.hstack((ran.astype(np.int64), assigned, assigned * assigned, opt))
        self.products += (terms.T @ terms).astype(object)
        self.finite_ratios += np.isfinite(table["ratio"]).sum(axis=0)
        self.zero_runs += (table["assigned"] == 0).sum(axis=0)
        with np.errstate(divide="ignore"):
            table["share"] = 1 / table["ratio"]
        for name, sums in self.sums.items():
            by_policy = np.nan_to_num(table[name], posinf=0).T.tolist()
            sums.append([math.fsum(values) for values in by_policy])

    def summary(self) -> list[Summary]:
        return [self._summary(slot) for slot in range(len(self.labels))]

    def _summary(self, slot: int) -> Summary:
        terms, products = self.terms[slot], self.products
        count = products[terms.ran, terms.ran]
        if not count:
            return Summary(self.labels[slot], replications=0)
        total = {name: math.fsum(sums[slot] for sums in self.sums[name]) for name in _AVERAGED}
        tasks = _mean(count, products[terms.ran, terms.tasks], products[terms.tasks, terms.tasks])
        of_means = self._ratio_of_means(terms)
        finite_ratios = int(self.finite_ratios[slot])
        return Summary(
            policy=self.labels[slot],
            replications=count,
            assigned=tasks.value,
            spent=total["spent"] / count,
            opt=products[terms.ran, terms.opt] / count,
            ratio_of_means=of_means.value,
            ratio_low=of_means.low,
            ratio_high=of_means.high,
            mean_ratio=total["ratio"] / finite_ratios if finite_ratios else None,
            zero_runs=int(self.zero_runs[slot]),
            assigned_low=tasks.low,
            assigned_high=tasks.high,
            mean_share=total["share"] / count,
            surplus=total["surplus"] / count,
            overpayment=total["overpayment"] / count,
            unspent=total["unspent"] / count,
        )

    def _ratio_of_means(self, terms: _Terms) -> Estimate:
        products = self.products
        count, assigned, opt = products[terms.ran, [terms.ran, terms.tasks, terms.opt]]
        value = ratio(opt, assigned)
        if count < 2 or not assigned or not opt:
            return Estimate(value)
        # The delta method on the logarithm, from the residuals opt - ratio × assigned.
        squares = (
            products[terms.opt, terms.opt] * assigned**2
            - 2 * products[terms.tasks, terms.opt] * assigned * opt
            + products[terms.tasks, terms.tasks] * opt**2
        )
        variance_of_log = squares * count / ((count - 1) * (assigned * opt) ** 2)
        spread = math.exp(_student_t(count) * math.sqrt(variance_of_log))
        floor = 1.0 if value >= 1 else 0.0  # only bids below cost can take a ratio under 1
        return Estimate(value, max(value / spread, floor), value * spread)

    def comparisons(self) -> Iterator[Comparison]:
        """Each pair's difference in tasks, over the replications in which both ran."""
        products = self.products
        policies = zip(self.labels, self.terms, strict=True)
        for (label, one), (versus, other) in combinations(policies, 2):
            count = products[one.ran, other.ran]
            total = products[one.tasks, other.ran] - products[other.tasks, one.ran]
            squares = (
                products[one.tasks_squared, other.ran]
                + products[other.tasks_squared, one.ran]
                - 2 * products[one.tasks, other.tasks]
            )
            yield Comparison(label, versus, *_mean(count, total, squares))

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


def tallies(blocks: Iterable[pl.DataFrame], points: Sequence[Point]) -> Iterator[tuple[int, Tally]]:
    """Each point's number and tally in turn, from blocks of runs in order."""
    for index, stretches in groupby(_stretches(blocks), key=lambda stretch: stretch.point):
        tally = Tally(points[index].labels)
        for stretch in stretches:
            tally.add(stretch.columns)
        yield index, tally


class _Stretch(NamedTuple):
    """The runs of one point within one block."""

    point: int
    columns: dict[str, Any]


def _stretches(blocks: Iterable[pl.DataFrame]) -> Iterator[_Stretch]:
    for block in blocks:
        columns = {name: block[name].cast(pl.Float64).to_numpy() for name in _MEASURED}
        start = 0
        for length, point in block["point"].rle().struct.unnest().iter_rows():
            rows = slice(start, start + length)
            yield _Stretch(point, {name: column[rows] for name, column in columns.items()})
            start += length
