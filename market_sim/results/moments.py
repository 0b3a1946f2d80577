"""Means, ratios and 95% intervals of what policies gain, from sums of whole numbers."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from market_sim.market.money import Ints


class Estimate(NamedTuple):
    """A value, and the ends of its 95% interval where it has one."""

    value: float | None
    low: float | None = None
    high: float | None = None


def ratio(opt: float, gained: float) -> float:
    """OPT over what a policy gained. Hiring nobody is perfect only where nobody can be hired."""
    if gained:
        return opt / gained
    return math.inf if opt else 1.0


@cache
def student_t(replications: int, level: float = 0.975) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(replications - 1, level))


class _Terms(NamedTuple):
    """Where one policy's whole numbers stand in `Moments.products`."""

    ran: int  # 1 in a replication that it finished, and 0 in one that failed
    gain: int
    gain_squared: int
    opt: int


class Moments:
    """The tasks or the value of each policy and of OPT, summed so that no digit is lost.

    Policies go by their slot. `unit` of the whole numbers make one task, or one unit of value.
    """

    def __init__(self, policies: int, unit: int = 1) -> None:
        self.unit = unit
        size = len(_Terms._fields) * policies
        self.terms = [_Terms(*range(slot, size, policies)) for slot in range(policies)]
        # For each two terms, the sum of their product over the replications.
        self.products = np.zeros((size, size), object)

    def add(self, ran: NDArray[np.bool_], gains: Ints, opts: Ints) -> None:
        """Take in arrays with a row for each replication and a column for each policy."""
        # Values are mostly round, and without their common factor they fit in 64 bits.
        factor = 1 if self.unit == 1 else int(np.gcd.reduce([gains, opts], axis=None)) or 1
        gains, opts = gains // factor, opts // factor
        could_overflow = int(max(opts.max(), gains.max())) ** 4 * len(ran) >= 2**63
        if could_overflow:
            gains, opts = gains.astype(object), opts.astype(object)
        terms = np.hstack((ran.astype(np.int64), gains, gains * gains, opts))
        products = (terms.T @ terms).astype(object)
        if factor > 1:
            scales = np.array([1, factor, factor**2, factor], object).repeat(len(self.terms))
            products *= np.outer(scales, scales)
        self.products += products

    def count(self, slot: int) -> int:
        """The replications that the policy finished. The rest is for policies that have some."""
        ran = self.terms[slot].ran
        return int(self.products[ran, ran])

    def mean(self, slot: int) -> Estimate:
        terms = self.terms[slot]
        total, squares = self.products[terms.gain, [terms.ran, terms.gain]]
        return self._mean(self.count(slot), total, squares)

    def mean_opt(self, slot: int) -> float:
        terms = self.terms[slot]
        return float(self.products[terms.ran, terms.opt] / (self.count(slot) * self.unit))

    def ratio_of_means(self, slot: int) -> Estimate:
        terms, products = self.terms[slot], self.products
        count, gained, opt = products[terms.ran, [terms.ran, terms.gain, terms.opt]]
        value = ratio(opt, gained)
        if count < 2 or not gained or not opt:
            return Estimate(value)
        # The delta method on the logarithm, from the residuals opt - ratio × gained.
        squares = (
            products[terms.opt, terms.opt] * gained**2
            - 2 * products[terms.gain, terms.opt] * gained * opt
            + products[terms.gain, terms.gain] * opt**2
        )
        variance_of_log = squares * count / ((count - 1) * (gained * opt) ** 2)
        spread = math.exp(student_t(count) * math.sqrt(variance_of_log))
        floor = 1.0 if value >= 1 else 0.0  # only bids below cost can take a ratio under 1
        return Estimate(value, max(value / spread, floor), value * spread)

    def difference(self, slot: int, versus: int) -> Estimate:
        """How much more one policy gained, over the replications in which both ran."""
        one, other, products = self.terms[slot], self.terms[versus], self.products
        total = products[one.gain, other.ran] - products[other.gain, one.ran]
        squares = (
            products[one.gain_squared, other.ran]
            + products[other.gain_squared, one.ran]
            - 2 * products[one.gain, other.gain]
        )
        return self._mean(products[one.ran, other.ran], total, squares)

    def _mean(self, count: int, total: int, squares: int) -> Estimate:
        """A mean, with Student's t interval."""
        if count == 0:
            return Estimate(None)
        mean = total / (count * self.unit)
        if count == 1:
            return Estimate(mean)
        spread = count * squares - total**2
        variance_of_mean = spread / (count * count * (count - 1) * self.unit**2)
        margin = student_t(count) * math.sqrt(variance_of_mean)
        return Estimate(mean, mean - margin, mean + margin)
