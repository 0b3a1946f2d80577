"""How a sweep's points are laid out: along which axis, and in what order."""

import polars as pl


def is_scale(summary: pl.DataFrame, keys: list[str]) -> bool:
    """Whether an axis has amounts. A seed is only a name, and has no trend."""
    column = summary[keys[0]]
    is_amount = keys[0] != "seed" and column.dtype.is_numeric()
    return is_amount and summary.select(keys).n_unique() > 1 and bool((column.abs() <= 2**53).all())


def main_axis(summary: pl.DataFrame, axes: list[list[str]]) -> list[str]:
    """The longest axis, of those with amounts if there are any."""
    return max(axes, key=lambda keys: (is_scale(summary, keys), summary.select(keys).n_unique()))
