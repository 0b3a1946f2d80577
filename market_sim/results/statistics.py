"""Means, ratios and 95% intervals, from sums that are gathered a block at a time."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np
import polars as pl

from market_sim.scenario.scenario import Point
from market_sim.sweeps.batch import ratio

SUMMARY = {"policy": pl.String, "replications": pl.Int64}
SUMMARY |= dict.fromkeys(
    ("assigned", "spent", "opt", "ratio_of_means", "ratio_low", "ratio_high", "mean_ratio"),
    pl.Float64,
)
SUMMARY |= {"zero_runs": pl.Int64}
SUMMARY |= dict.fromkeys(("assigned_low", "assigned_high", "mean_share"), pl.Float64)
SUMMARY |= dict.fromkeys(("surplus", "overpayment", "unspent"), pl.Float64)
COMPARISONS: dict[str, Any] = {"policy": pl.String, "versus": pl.String}
COMPARISONS |= dict.fromkeys(("difference", "low", "high"), pl.Float64)

_AVERAGED = ("spent", "surplus", "overpayment", "unspent", "ratio", "share")


@cache
def _t(replications: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(replications - 1, 0.975))


def _mean(n: int, total: int, squares: int) -> tuple[float | None, ...]:
    """A mean, and the ends of its Student's t interval."""
    if n < 2:
        return total / n if n else None, None, None
    margin = _t(n) * math.sqrt((n * squares - total**2) / (n * n * (n - 1)))
    return total / n, total / n - margin, total / n + margin


class Tally:
    """The runs of one point. Counts are summed as whole numbers, so variances lose no digits."""

    def __init__(self, labels: list[str]) -> None:
        self.labels = labels
        count = len(labels)
        # Sums of products among: whether each policy ran, its tasks, their squares, and OPT.
        self.products = np.zeros((4 * count, 4 * count), object)
        self.sums: list[Any] = []
        self.finite, self.zeros = np.zeros((2, count), np.int64)

    def add(self, columns: dict[str, Any]) -> None:
        """Take in whole replications. A run that failed has NaN throughout."""
        table = {name: values.reshape(-1, len(self.labels)) for name, values in columns.items()}
        ran = ~np.isnan(table["assigned"])
        assigned, opt = (
            np.nan_to_num(table[name]).astype(np.int64) for name in ("assigned", "opt")
        )
        if int(max(opt.max(), assigned.max())) ** 4 * len(ran) >= 2**63:
            assigned, opt = assigned.astype(object), opt.astype(object)
        terms = np.hstack((ran.astype(np.int64), assigned, assigned * assigned, opt))
        self.products += (terms.T @ terms).astype(object)
        self.finite += np.isfinite(table["ratio"]).sum(axis=0)
        self.zeros += (table["assigned"] == 0).sum(axis=0)
        with np.errstate(divide="ignore"):
            table["share"] = 1 / table["ratio"]
        floats = (np.nan_to_num(table[name], posinf=0).T.tolist() for name in _AVERAGED)
        self.sums.append([list(map(math.fsum, by_policy)) for by_policy in floats])

    def summary(self) -> Iterator[tuple[Any, ...]]:
        count, sums = len(self.labels), np.array(self.sums)
        for ran, label in enumerate(self.labels):
            tasks, best = ran + count, ran + 3 * count
            n, assigned, opt = self.products[ran, [ran, tasks, best]]
            if not n:
                yield (label, 0, *[None] * (len(SUMMARY) - 2))
                continue
            total = dict(zip(_AVERAGED, map(math.fsum, sums[:, :, ran].T), strict=True))
            of_means, low, high = ratio(opt, assigned), None, None
            if n > 1 and assigned and opt:
                # The delta method on the logarithm, from the residuals opt - ratio × assigned.
                squares = (
                    self.products[best, best] * assigned**2
                    - 2 * self.products[tasks, best] * assigned * opt
                    + self.products[tasks, tasks] * opt**2
                )
                spread = math.exp(
                    _t(n) * math.sqrt(squares * n / ((n - 1) * (assigned * opt) ** 2))
                )
                # Only bids below cost can take a ratio under 1.
                low, high = max(of_means / spread, float(of_means >= 1)), of_means * spread
            finite = int(self.finite[ran])
            yield (
                *(label, n, assigned / n, total["spent"] / n, opt / n, of_means, low, high),
                *(total["ratio"] / finite if finite else None, int(self.zeros[ran])),
                *_mean(n, assigned, self.products[tasks, tasks])[1:],
                *(total[name] / n for name in ("share", "surplus", "overpayment", "unspent")),
            )

    def comparisons(self) -> Iterator[tuple[Any, ...]]:
        """Each pair's difference in tasks, over the replications in which both ran."""
        count, products = len(self.labels), self.products
        for one, other in combinations(range(count), 2):
            n = products[one, other]
            total = products[count + one, other] - products[count + other, one]
            squares = products[2 * count + one, other] + products[2 * count + other, one]
            squares -= 2 * products[count + one, count + other]
            yield self.labels[one], self.labels[other], *_mean(n, total, squares)

    def margin(self) -> float:
        """How far the widest interval reaches from its ratio; infinite if one has no hire yet."""
        margins = [0.0]
        for _, n, _, _, _, of_means, _, high, *_ in self.summary():
            if n and (high is not None or of_means == math.inf):
                # Runs that all agree leave room for a rare one that would not: the rule of three.
                margins.append(math.inf if high is None else (high - of_means) or 3 / n)
        return max(margins)


def tallies(blocks: Iterable[pl.DataFrame], points: Sequence[Point]) -> Iterator[tuple[int, Tally]]:
    """Each point's tally in turn, from blocks of runs in order."""
    current: tuple[int, Tally] | None = None
    for block in blocks:
        names = ("assigned", "opt", *_AVERAGED[:-1])
        columns, start = {name: block[name].cast(pl.Float64).to_numpy() for name in names}, 0
        for length, index in block["point"].rle().struct.unnest().iter_rows():
            if current is None or current[0] != index:
                if current:
                    yield current
                current = index, Tally(points[index].labels)
            current[1].add(
                {name: column[start : start + length] for name, column in columns.items()}
            )
            start += length
    if current:
        yield current
