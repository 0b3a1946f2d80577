"""What each picture says by itself, without the caption of the report."""

import numpy as np
import polars as pl
import pytest
from matplotlib.colors import to_hex
from scipy.stats import binomtest

import market_sim as ms
from market_sim.report.figures.looks import BY_KIND
from tests.samples import SMALL, spec


def run(*policies, market=SMALL, **keys):
    return ms.run({"market": market, "policies": list(policies)} | keys)


def legend_of(figure):
    (legend,) = figure.legends
    return legend.get_title().get_text(), [text.get_text() for text in legend.texts]


def line_of(ax, label):
    (line,) = (line for line in ax.lines if line.get_label() == label)
    return line


def band_of(band):
    """Its two ends at each place."""
    corners = pl.DataFrame(band.get_paths()[0].vertices, ["x", "y"], orient="row")
    return corners.group_by("x").agg(low=pl.min("y"), high=pl.max("y")).sort("x").to_numpy()


def trace(budget, **columns):
    bids = pl.DataFrame(columns).with_row_index("time").with_columns(worker="time", task="time")
    named = {"value": "value"} if "value" in columns else {}
    return {"kind": "trace", "frame": bids, "columns": named, "budget": budget}


@pytest.mark.parametrize(
    ("name", "sweep"),
    [
        ("tasks", {}),
        ("differences", {}),
        ("ratios", {"market.budget": [10, 20, 30]}),
        ("ratios", {"market.order": ["given", "shuffled"]}),
    ],
)
def test_a_picture_says_what_its_bands_and_bars_are(name, sweep):
    title, entries = legend_of(run("oha", "greedy", replications=3, sweep=sweep).plot(name))
    assert title == "Means over 3 markets" and "95% interval" in entries
    title, entries = legend_of(run("oha", "greedy", sweep=sweep).plot(name))
    assert title == "One market" and "95% interval" not in entries


def test_offers_that_differ_by_task_are_a_median_and_a_range():
    market = trace(999, bid=[1, 9, 5] * 25, value=[1, 2, 4] * 25)
    figure = run(spec("fixed_threshold", price=2), market=market).plot("offers")
    (ax,) = figure.axes
    assert set(line_of(ax, "offer").get_ydata()) == {4}
    assert {(low, high) for _, low, high in band_of(ax.collections[-1])} == {(2, 8)}
    assert "range of offers, around the median" in legend_of(figure)[1]


def test_an_offer_above_every_bid_runs_along_the_top():
    figure = run("greedy", market=trace(31, bid=[10, 10, 10, 10])).plot("offers")
    (ax,) = figure.axes
    assert list(line_of(ax, "offer").get_ydata()) == [31, 21, 11, 1]
    assert list(line_of(ax, "offer off the scale").get_ydata()) == [11.5, 11.5, 11, 1]
    assert ax.get_ylim() == (0, 11.5) and "offer off the scale" in legend_of(figure)[1]


def test_the_legend_of_offers_has_every_panels_colour():
    figure = run("oha", "rpa", market=trace(9, bid=[1, 2, 3, 1])).plot("offers")
    marks = figure.legends[0].findobj(lambda artist: hasattr(artist, "get_markerfacecolor"))
    colours = {to_hex(mark.get_markerfacecolor()) for mark in marks}
    assert {BY_KIND["oha"].colour, BY_KIND["rpa"].colour} <= colours


@pytest.mark.parametrize(
    ("time", "unit", "name"),
    [([0, 1], "", "time units"), (["2026-01-05 10:00", "2026-01-05 10:01"], " min", "min")],
)
def test_a_sweep_over_batches_shows_the_wait(time, unit, name):
    """Both tasks are open from 0. The first worker is hired then, and the second at a tick."""
    bids = {"worker": ["a", "b"], "task": ["x", "y"], "bid": [1, 1], "time": time}
    market = {"kind": "trace", "frame": bids, "budget": 9, "patience": f"20{unit}" if unit else 20}
    batches = [f"{batch}{unit}" if unit else batch for batch in (4, 6, 10)]
    _, waits = run("greedy", market=market, sweep={"policies.greedy.batch": batches}).plot().axes
    assert waits.get_ylabel() == f"wait of a task\n({name})"
    assert list(waits.lines[0].get_ydata()) == pytest.approx([2, 3, 5])


def test_the_best_batch_is_given_with_its_wait():
    """At once, a takes the task at 1 for all the money. At 4, b and c do both."""
    bids = {"worker": [*"zabc"], "task": [*"wxxy"], "bid": [9, 2, 1, 1], "time": [0, 1, 2, 3]}
    market = {"kind": "trace", "frame": bids, "budget": 2, "patience": 9}
    results = run("greedy", market=market, sweep={"policies.greedy.batch": [0, 4]})
    wait = "At the best value a task waits 4 on average, against 1 at batch = 0."
    assert wait in results.findings


def test_a_sweep_shows_what_is_completed_and_late_in_each_panel():
    """Workers come at 1 to 6, and the work of those at 5 and 6 ends after it is due."""
    market = {"workers": 6, "tasks": 3, "needs": 2, "budget": 6, "duration": 2.5, "due": 7}
    market |= {"arrivals": {"kind": "regular", "rate": 1}, "bids": {"kind": "constant", "value": 1}}
    sweep = {"market.budget": [3, 5, 6], "market.duration": [2.5, 0.5]}
    figure = run("greedy", market=market, sweep=sweep).plot("ratios")
    names = [ax.get_ylabel().split("\n")[0] for ax in figure.axes[::2]]
    assert names == ["OPT / hires", "tasks completed", "hires late"]
    heights = [list(ax.lines[0].get_ydata()) for ax in figure.axes[2:]]
    assert heights == [[1, 2, 2], [1, 2, 3], [0, 1, 2], [0, 0, 0]]
    assert figure.axes[2].get_ylim() == figure.axes[3].get_ylim() != figure.axes[0].get_ylim()


def ticks_of(sweep):
    figure = run("oha", sweep=sweep).plot("ratios")
    return [label.get_text() for label in figure.axes[0].get_xticklabels()], figure


def test_ticks_give_every_key_of_their_axis():
    keys = "market.capacity, market.workers"
    assert ticks_of({keys: [[1, 30], [2, 15], [3, 10]]})[0] == ["1,\n30", "2,\n15", "3,\n10"]
    ticks, figure = ticks_of({keys: [[1, 30], [3, 10]]})
    assert ticks == ["1, 30", "3, 10"] and figure.axes[0].lines[0].get_linestyle() == "None"


def test_of_many_keys_a_tick_names_those_that_are_unusual():
    keys = "market.order, market.budget, market.workers, market.tasks"
    steps = [["given", 9, 20, 5], ["shuffled", 9, 20, 5], ["given", 7, 20, 5]]
    ticks, figure = ticks_of({keys: steps})
    assert ticks == ["as below", "order = shuffled", "budget = 7"]
    assert figure.get_supxlabel().startswith("unless stated, order = given, budget = 9")


def test_a_planned_chance_has_wilsons_interval():
    bids = {"kind": "uniform_int", "low": 1, "high": 3, "per": "worker"}
    market = {"workers": 4, "tasks": 4, "budget": 9, "bids": bids}
    results = ms.plan({"market": market, "policies": ["greedy"]}, tasks=2, chance=0.8, jobs=1)
    figure, curve = results.plot("plan"), results.chances.filter(policy="greedy")
    expected = [
        (budget, *binomtest(round(chance * runs), runs).proportion_ci(method="wilson"))
        for _, budget, chance, runs in curve.rows()
    ]
    assert band_of(figure.axes[0].collections[-1]) == pytest.approx(np.array(expected), abs=1e-6)
    assert "95% interval" in legend_of(figure)[1]
    fixed = ms.plan({"market": trace(9, bid=[1, 2]), "policies": ["greedy"]}, tasks=2).plot("plan")
    assert not fixed.axes[0].collections and "95% interval" not in legend_of(fixed)[1]


PRICE, ALPHA = "policies.fixed_threshold.price", "policies.rpa.alpha"


def test_tuning_draws_a_curve_over_each_policys_own_key_in_each_market():
    sweep = {"market.budget": [15, 30], PRICE: [1, 2, 3, 4], ALPHA: [0, 0.5, 1]}
    policies = [spec("fixed_threshold"), "rpa", "oha"]
    scenario = {"replications": 8, "market": SMALL, "policies": policies, "sweep": sweep}
    summary, results = ms.run(scenario).summary, ms.tune(scenario)
    assert results.candidates.equals(summary.select(results.candidates.columns))
    _, *curves = results.plot("tuned").axes
    assert [ax.get_xlabel() for ax in curves] == ["price of fixed_threshold", "alpha of rpa"] * 2
    rows = summary.filter(**{"market.budget": 30, ALPHA: 0}, policy="fixed_threshold")
    line, ring = curves[2].lines
    assert line.get_xydata().tolist() == rows.select(PRICE, "ratio_of_means").to_numpy().tolist()
    assert ring.get_xydata().tolist() == [min(line.get_xydata().tolist(), key=lambda xy: xy[1])]
    ends = rows.select(PRICE, "ratio_low", "ratio_high").to_numpy()
    assert band_of(curves[2].collections[0]).tolist() == ends.tolist()


def test_no_line_joins_values_that_were_sampled_with_others():
    sweep = {"policies.oha.low": {"between": [0.5, 1]}, "policies.oha.high": {"between": [2, 9]}}
    scenario = {"replications": 2, "samples": 32, "market": SMALL, "policies": ["oha"]}
    _, low, high = ms.tune(scenario | {"sweep": sweep}).plot("tuned").axes
    for dots in (low.lines[0], high.lines[0]):
        assert dots.get_linestyle() == "None"
        assert len(dots.get_xdata()[:: dots.get_markevery()]) == 32
