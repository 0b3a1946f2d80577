"""How much of a measure's variance over a sampled sweep each key explains alone.

The share is Sobol's first-order index: the variance of the measure's mean at each value of the
key, over its whole variance. For the sampled keys, those means are broken lines, one for each key,
whose sum is fitted to the samples by least squares. What a line would owe to chance is taken off
its variance, and an F test says whether chance could explain it all. "Chance" is all that the
lines leave over: keys that act together, and the luck of the markets. A listed axis meets every
sample, so its means need no fit, and its steps are compared sample by sample.

In the bundled `where_oha_loses`, the shares from each 128 of 2,048 samples have a standard
deviation of up to 0.05, and lie about 0.01 below those from all. They lean lower where the measure
has sudden steps, which a broken line cannot follow.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from market_sim.market.money import Floats
from market_sim.results.columns import COLUMNS
from market_sim.results.moments import student_t
from market_sim.scenario.sweep import split_keys

MEASURES = {"assigned": "assigned", "ratio": "ratio_of_means"}  # and their columns in `summary`

_LEVEL = 0.05  # the chance that any of the keys which do nothing is said to matter
_FEWEST_PIECES, _MOST_PIECES, _SAMPLES_A_PIECE = 4, 16, 16  # of a broken line
_ROUNDING = 1e-12  # a share of the variance that may be only the floats' own error


class Effect(NamedTuple):
    """What one axis does to one policy's measure, averaged over all the other axes."""

    key: str  # keys that move together are one
    share: float
    may_be_chance: bool
    values: list[Any]  # where the line bends; of a listed axis, each step
    means: Floats  # of the measure there
    margins: Floats | None = None  # of their 95% intervals


def axis_names(manifest: dict[str, Any]) -> list[str]:
    """The sampled axes, and then the listed ones."""
    _, *listed = manifest["axes"]
    return [*manifest["sampled"], *(", ".join(keys) for keys in listed)]


def importance(summary: pl.DataFrame, manifest: dict[str, Any]) -> pl.DataFrame:
    rows = []
    for (label,), own in summary.partition_by("policy", as_dict=True).items():
        for measure in MEASURES:
            shares = {effect.key: effect.share for effect in effects(own, measure, manifest)}
            rows += [(label, measure, key, shares.get(key)) for key in axis_names(manifest)]
    return pl.DataFrame(rows, COLUMNS["importance"], orient="row")


def obstacle(own: pl.DataFrame, measure: str, manifest: dict[str, Any]) -> str | None:
    """Why one policy's rows of the summary give no shares, if so.

    To leave out the points at which it did worst would flatter it.
    """
    column, sampled = own[MEASURES[measure]], manifest["axes"][0]
    if not _pieces(own.select(sampled).n_unique(), len(manifest["sampled"])):
        return "there are too few samples"
    if column.has_nulls():
        return f"every run failed at {column.null_count():,} of the points"
    if endless := column.is_infinite().sum():
        return f"it hires nobody at {endless:,} of the points"
    return "it is the same at every point" if column.n_unique() == 1 else None


def effects(own: pl.DataFrame, measure: str, manifest: dict[str, Any]) -> list[Effect]:
    """Of every axis, in one policy's rows of the summary; or of none, if there is an obstacle."""
    if obstacle(own, measure, manifest):
        return []
    own = own.with_columns(measure=MEASURES[measure])
    sampled, *listed = manifest["axes"]
    variance, level = float(own["measure"].to_numpy().var()), _LEVEL / len(axis_names(manifest))
    samples = own.group_by(sampled, maintain_order=True).agg(pl.mean("measure"))
    of_samples = _of_sampled(samples, manifest["sampled"], variance, level)
    within_samples = variance - samples["measure"].to_numpy().var()
    return [*of_samples, *_of_listed(own, listed, within_samples, variance, level)]


def _pieces(samples: int, keys: int) -> int:
    """Of each line. At least half of the samples are left over to judge chance by."""
    wanted = min(max(samples // _SAMPLES_A_PIECE, _FEWEST_PIECES), _MOST_PIECES)
    return min(wanted, (samples - 1) // (2 * keys))


class _Line(NamedTuple):
    """One key's terms. Each is 1 at one bend and 0 at the others, less the samples' mean."""

    bends: Floats
    at_samples: Floats
    at_bends: Floats


def _line(values: Floats, is_log: bool, pieces: int) -> _Line:
    bends = np.unique(np.quantile(values, np.linspace(0, 1, pieces + 1), method="inverted_cdf"))
    places, bend_places = (np.log(values), np.log(bends)) if is_log else (values, bends)
    at_bends = np.eye(len(bends))
    at_samples = np.column_stack([np.interp(places, bend_places, term) for term in at_bends])
    means = at_samples.mean(axis=0)
    return _Line(bends, (at_samples - means)[:, 1:], (at_bends - means)[:, 1:])  # one is implied


def _of_sampled(
    samples: pl.DataFrame, scales: dict[str, str], variance: float, level: float
) -> Iterator[Effect]:
    count, measure = samples.height, samples["measure"].to_numpy()
    lines = [
        _line(samples[split_keys(name)[0]].to_numpy(), scale == "log", _pieces(count, len(scales)))
        for name, scale in scales.items()
    ]
    terms = np.hstack([line.at_samples for line in lines])
    inverse = np.linalg.pinv(terms.T @ terms)
    weights = inverse @ terms.T @ (measure - measure.mean())
    left_over = measure - measure.mean() - terms @ weights
    freedom = count - 1 - len(weights)
    noise = max(float(left_over @ left_over) / freedom, _ROUNDING * variance)

    stop = 0
    for name, line in zip(scales, lines, strict=True):
        start, stop = stop, stop + len(line.bends) - 1
        own, covariance = weights[start:stop], noise * inverse[start:stop, start:stop]
        owed_to_chance = np.trace(covariance @ line.at_samples.T @ line.at_samples) / count
        explained = (line.at_samples @ own).var() - owed_to_chance
        squares = float(own @ np.linalg.pinv(covariance) @ own)
        errors = np.sqrt(noise / count + (line.at_bends @ covariance * line.at_bends).sum(axis=1))
        yield Effect(
            key=name,
            share=_share(explained, variance),
            may_be_chance=_may_be_chance(squares, len(own), freedom, level),
            values=line.bends.tolist(),
            means=measure.mean() + line.at_bends @ own,
            margins=student_t(freedom + 1) * errors,
        )


def _of_listed(
    own: pl.DataFrame, axes: list[list[str]], within_samples: float, variance: float, level: float
) -> Iterator[Effect]:
    """`within_samples` is the variance that is left once each sample's mean is taken off."""
    tables = [own.group_by(keys, maintain_order=True).agg(pl.mean("measure")) for keys in axes]
    explained = [steps["measure"].to_numpy().var() for steps in tables]
    left_over = max(within_samples - sum(explained), _ROUNDING * variance)
    samples = own.height // math.prod(steps.height for steps in tables)
    freedom = own.height - samples - sum(steps.height - 1 for steps in tables)
    for keys, steps, part in zip(axes, tables, explained, strict=True):
        squares = freedom * part / left_over
        yield Effect(
            key=", ".join(keys),
            share=_share(part, variance),
            may_be_chance=_may_be_chance(squares, steps.height - 1, freedom, level),
            values=steps.select(keys).rows(),
            means=steps["measure"].to_numpy(),
        )


def _share(explained: float, variance: float) -> float:
    """Rounded, since the last digits of a fit differ between machines."""
    return round(float(min(max(explained / variance, 0), 1)), 4)


def _may_be_chance(squares: float, terms: int, freedom: int, level: float) -> bool:
    """The F test of some terms, whose sum of squares is in units of the noise."""
    from scipy.special import fdtrc

    return not terms or bool(fdtrc(terms, freedom, squares / terms) > level)
