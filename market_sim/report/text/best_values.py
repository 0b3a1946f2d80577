"""Which of a policy's swept values did best in a run, and which are within noise of it."""

import polars as pl

from market_sim.core.errors import counted
from market_sim.report.text.clock import clock_of
from market_sim.report.text.score import (
    Row,
    at_most,
    score_of,
)
from market_sim.report.text.words import cell, settings
from market_sim.results.statistics import within_noise
from market_sim.results.tables import ResultTables


def best_value_findings(results: ResultTables) -> list[str]:
    """Where only policies' own parameters are swept, the best values of each."""
    swept = results.manifest["swept"]
    if not all(key.startswith("policies.") for key in swept):
        return []
    sentences = []
    for label in results.manifest["policies"]:
        parameters = [key for key in swept if key.startswith(f"policies.{label}.")]
        rows = results.summary.filter(pl.col("policy") == label, pl.col("assigned") > 0)
        if parameters and rows.height:
            sentences += _best_values(results, label, rows, parameters)
    if sentences:
        sentences.append(
            "A best ratio comes from the same markets that chose the value, so it may flatter. "
            "For a fair one, use `market-sim tune`."
        )
    return sentences


def _best_values(
    results: ResultTables, label: str, rows: pl.DataFrame, parameters: list[str]
) -> list[str]:
    rows = rows.unique(parameters, maintain_order=True)
    best = rows.filter(pl.col("ratio_of_means") == pl.col("ratio_of_means").min())
    first = best.row(0, named=True)
    at = ", ".join(f"{key.rpartition('.')[2]} = {cell(first[key])}" for key in parameters)
    ratio = at_most(first, "ratio_of_means", 2)
    if best.height == rows.height > 1:
        return [f"{label} did equally well at every value at which it hired (ratio {ratio})."]
    also = f", and as well at {counted(best.height - 1, 'other value')}" if best.height > 1 else ""
    sentences = [f"Of the values tried, {label} did best at {at} (ratio {ratio}){also}."]
    runs = results.runs.filter(policy=label)
    values = tuple(first[key] for key in parameters)
    close = within_noise(runs, parameters, values, score_of(results).column)
    as_good = best.select(parameters).rows()
    if close := [other for other in close if other not in as_good]:
        sentences.append(f"That is within noise of {settings(parameters, close)}.")
    if any(key.endswith(".batch") for key in parameters):
        sentences += _cost_of_batching(results, rows, first, parameters)
    return sentences


def _cost_of_batching(
    results: ResultTables, rows: pl.DataFrame, best: Row, parameters: list[str]
) -> list[str]:
    quickest = rows.sort("mean_wait", nulls_last=True).row(0, named=True)
    if best["mean_wait"] is None or best["mean_wait"] == quickest["mean_wait"]:
        return []
    wait, least = (clock_of(results).length(row["mean_wait"]) for row in (best, quickest))
    at = settings(parameters, [[quickest[key] for key in parameters]])
    return [f"At the best value a task waits {wait} on average, against {least} at {at}."]
