"""A sampled sweep: each policy's ratio against each key in turn."""

from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from market_sim.report.figures.canvas import (
    MOST_VECTORS,
    Picture,
    band_handle,
    columns_for,
    legend,
    make_room_for_ticks,
    means_over,
    panels,
    plain_ticks,
    wrapped,
)
from market_sim.report.figures.looks import Looks
from market_sim.report.text.key_names import key_names
from market_sim.report.text.sampled import by_policy, share_text
from market_sim.report.text.score import has_bounds, score_of
from market_sim.report.text.tables import spread
from market_sim.report.text.words import cell
from market_sim.results.importance import Effect, axis_names, effects
from market_sim.results.tables import ResultTables
from market_sim.scenario.sweep import split_keys

_MOST_TICKS = 6
_SHARES_A_LINE = 4


def importance(results: ResultTables, looks: Looks) -> Picture:
    manifest, policies = results.manifest, by_policy(results)
    names, key_words = axis_names(manifest), key_names(results)
    found = {label: effects(own, "ratio", manifest) for label, own in policies.items()}
    figure, axes = panels(len(names), 3.4 if len(names) <= 2 else 2.9, sharey=True)
    figure.set_layout_engine("constrained", hspace=0.08)
    ratios = results.summary["ratio_of_means"].drop_nulls()
    finite = ratios.filter(ratios.is_finite())
    for at, (ax, name) in enumerate(zip(axes, names, strict=True)):
        of_axis = {label: own[at] for label, own in found.items() if own}
        draw = _sampled_panel if name in manifest["sampled"] else _listed_panel
        draw(ax, results, name, of_axis, looks)
        _write_shares(ax, of_axis, looks)
        words = ", ".join(key_words[key] for key in split_keys(name))
        ax.set_xlabel(wrapped(words, 72 // columns_for(len(names))))
        if max(finite, default=1) > 8:
            ax.set_yscale("log")
    if finite.n_unique() > 1:  # a band must not flatten the dots, nor a line pass 0
        axes[0].set_ylim(0.95 * min(finite), 1.05 * max(finite))
    for ax in axes:
        plain_ticks(ax.yaxis)
    opt = "bound on OPT" if has_bounds(results.summary) else "OPT"
    figure.supylabel(f"{opt} / {score_of(results).noun} (ratio of means)", size="medium")
    legend(figure, [*looks.handles(policies), band_handle()], extent=means_over(results.summary))
    make_room_for_ticks(figure, axes[-1])
    notes = [
        "Dots: the points. Lines: means over the other keys.",
        "Above: the key's share of the variance, in brackets if chance would explain it.",
    ]
    if len(finite) < len(ratios):
        notes.append("Where a policy hired nobody it has no dot, and then it has no line.")
    figure.supxlabel("\n".join(notes), size="small")
    return Picture("Which keys matter", _caption(results, found), figure)


def _sampled_panel(
    ax: Axes, results: ResultTables, name: str, found: dict[str, Effect], looks: Looks
) -> None:
    for label, own in by_policy(results).items():
        _dots(ax, own[split_keys(name)[0]].to_numpy(), own, looks)
        if effect := found.get(label):
            assert effect.margins is not None
            low, high = effect.means - effect.margins, effect.means + effect.margins
            ax.fill_between(effect.values, low, high, color=looks.colour[label], alpha=0.25, lw=0)
            ax.plot(effect.values, effect.means, color=looks.colour[label])
    if results.manifest["sampled"][name] == "log":
        ax.set_xscale("log")
    else:
        is_whole = results.summary[split_keys(name)[0]].dtype.is_integer()
        ax.locator_params("x", nbins=4, integer=is_whole)
    plain_ticks(ax.xaxis)


def _listed_panel(
    ax: Axes, results: ResultTables, name: str, found: dict[str, Effect], looks: Looks
) -> None:
    """The policies stand side by side at each step, with a short line at each mean."""
    keys, policies = split_keys(name), by_policy(results)
    steps = results.summary.select(keys).unique(maintain_order=True).rows()
    place, width = {step: at for at, step in enumerate(steps)}, 0.8 / len(policies)
    for slot, (label, own) in enumerate(policies.items()):
        left = slot * width - 0.4
        places = np.array([place[step] for step in own.select(keys).rows()])
        _dots(ax, places + left + width / 2, own, looks)
        if effect := found.get(label):
            starts = np.array([place[step] for step in effect.values]) + left
            ax.hlines(effect.means, starts, starts + width, color=looks.colour[label], lw=2)
    shown = spread(steps, _MOST_TICKS)
    texts = [wrapped(", ".join(map(cell, step)), 16) for step in shown]
    is_crowded = sum(map(len, texts)) > 66 / columns_for(len(axis_names(results.manifest)))
    ax.set_xticks([place[step] for step in shown], texts, rotation=90 * is_crowded, size="small")


def _dots(ax: Axes, places: Any, own: pl.DataFrame, looks: Looks) -> None:
    label = own["policy"][0]
    ax.plot(
        places,
        own["ratio_of_means"].to_numpy(),
        looks.marker[label],
        color=looks.colour[label],
        alpha=0.35,
        markersize=3,
        markeredgewidth=0,
        rasterized=own.height > MOST_VECTORS,
    )


def _write_shares(ax: Axes, found: dict[str, Effect], looks: Looks) -> None:
    """Each in its policy's colour, in the legend's order."""
    across = min(len(found), _SHARES_A_LINE)
    for at, (label, effect) in enumerate(found.items()):
        line, column = divmod(at, across)
        lines_below = (len(found) - 1) // across - line
        ax.annotate(
            share_text(effect),
            ((column + 0.5) / across, 1),
            (0, 2 + 13 * lines_below),
            "axes fraction",
            "offset points",
            color=looks.colour[label],
            ha="center",
            size="small",
            weight="bold",
        )


def _caption(results: ResultTables, found: dict[str, list[Effect]]) -> str:
    caption = "Lower is better, and 1 equals OPT. Every panel has a dot for each point and policy."
    if results.manifest["axes"][1:]:
        caption += " The means at listed values have no bands."
    if not all(found.values()):
        caption += " A policy without shares has no lines; the finding says why."
    if has_bounds(results.summary):
        caption += " Where OPT is only a proven bound, the true ratio may be lower."
    return caption
