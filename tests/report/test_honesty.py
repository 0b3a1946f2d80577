"""Sentences and figures, on markets small enough to work out by hand."""

import shutil

import polars as pl
import pytest
from matplotlib.colors import to_hex

import market_sim as ms
from market_sim.report.figures.canvas import FAINT
from market_sim.report.figures.catalogue import KINDS
from market_sim.report.figures.looks import BY_KIND, SPARE
from market_sim.report.text import tables
from market_sim.report.text.words import number
from market_sim.results.statistics import within_noise
from tests.samples import ROOT, SMALL, spec

# Four workers who each do any of four tasks for 2.
TWOS = {"workers": 4, "tasks": 4, "budget": 40, "bids": {"kind": "constant", "value": 2}}
FIXED = BY_KIND["fixed_threshold"].colour


class HalfPrice(ms.Strategy):
    def report(self, costs, offer):
        return [cost / 2 for cost in costs]


class OnlyInCrowds(ms.PricePolicy):
    """Fails unless the first worker is early, and then hires all but one."""

    def price(self, state):
        if state.seen == 0 and state.time > 0.3:
            raise ValueError
        return 2 if state.seen else ms.NO_OFFER


def posted(price):
    return spec("fixed_threshold", price=price, payment="posted", label=f"at{price}")


def run(*policies, market=TWOS, **keys):
    return ms.run({"market": market, "policies": list(policies)} | keys)


def picture(results, name):
    return next(kind for kind in KINDS if kind.name == name).picture(results)


def legend_of(figure):
    return [text.get_text() for text in figure.legends[0].texts]


def test_a_tie_names_all_who_tie_and_who_spent_least():
    assert run(posted(10), posted(1), posted(3), posted(2)).findings == [
        "at10, at3 and at2 tie for the lead, with 4 tasks against OPT's 4 (ratio 1.00).",
        "at2 spent the least, 8; at10 spent 40.0.",
    ]
    assert run(*map(posted, range(2, 9))).findings[0].startswith("7 policies tie for the lead")
    assert run(posted(2), "greedy").findings[1] == "Each spent 8."


def test_hiring_nobody_is_no_lead():
    assert run(posted(0), posted(1)).findings == ["at0 and at1 hire nobody, where OPT assigns 4."]


def test_ties_in_a_sweep_and_on_the_map():
    sweep = {"market.budget": [1, 8, 12, 40], "market.order": ["given"]}
    results = run(posted(10), posted(3), posted(2), sweep=sweep)
    assert results.findings == [
        "At 1 point OPT is 0: the budget buys no bid.",
        "Of 3 other points, at2 leads at 1 and the best policies tie at 2.",
        "at3 and at2 tie at 1 point, where at2 spent the least.",
        "at10, at3 and at2 tie at 1 point, where at2 spent the least.",
        "One replication gives no error bars.",
    ]
    winners = picture(results, "winners")
    bands = list(map(to_hex, winners.figure.axes[0].collections[0].get_facecolors()))
    at10, at3, at2 = FIXED, SPARE[0].colour, SPARE[1].colour
    assert bands == ["#d0d0d0", at2, at3, at2, at10, at3, at2]
    assert "any lead may be chance" in winners.caption
    assert [text.get_text() for text in winners.figure.axes[0].texts] == ["+1"]  # 4 against 3
    assert legend_of(winners.figure) == ["at10", "at3", "at2", "margin (tasks)", "tie", "no hire"]


def test_a_map_too_large_for_numbers_shades_the_margin():
    market = TWOS | {"workers": 60, "tasks": 60}
    sweep = {"market.budget": [*range(100, 130), 176], "market.order": ["given"]}
    figure = run(posted(2), posted(3), market=market, sweep=sweep).plot("winners")
    wide, *_, narrow = map(to_hex, figure.axes[0].collections[0].get_facecolors())
    assert wide == FIXED != narrow and not figure.axes[0].texts  # 50 against 33, 60 against 59
    shades = zip(legend_of(figure), figure.legends[0].legend_handles, strict=True)
    assert {name: to_hex(patch.get_fc()) for name, patch in shades}["pale: lead under 2%"] == narrow


def test_an_offline_policy_that_is_ahead_is_named():
    assert run(posted(20), posted(1), "oa").findings[::2] == [
        "at20 leads among the online policies, with 2 tasks against OPT's 4 (ratio 2.00).",
        "oa assigns 4, but is offline: it sees every bid in advance.",
    ]
    assert run("oa").findings[0].startswith("oa (offline) assigns 4")


def test_a_policy_does_not_lead_by_failing_in_the_poor_markets():
    market = TWOS | {"workers": None, "horizon": 2, "tasks": 40}
    results = run(OnlyInCrowds, "greedy", market=market, replications=12, seed=9)
    lucky, greedy = results.summary["assigned"]
    assert lucky > greedy
    assert results.findings[0].startswith("greedy leads")
    assert results.findings[1] == "It is 1.0 ahead of OnlyInCrowds in every replication."


def test_a_tuned_ratio_is_called_so():
    results = run(posted(2), sweep={"policies.at2.price": [1, 2, 3, 20]})
    assert "did best at price = 2 (ratio 1.00), and as well at 1 other value" in results.findings[1]
    assert "same markets that chose the value" in results.findings[2]
    assert "tuned to these markets" in picture(results, "ratios").caption


def test_a_ratio_below_1_is_explained_and_drawn():
    results = run("greedy", market=TWOS | {"strategy": HalfPrice}, sweep={"market.budget": [4, 8]})
    assert results.summary["ratio_of_means"].to_list() == [0.5, 1]
    assert "paid below their cost" in results.findings[-1]
    assert results.plot("ratios").axes[0].get_ylim()[0] < 0.5


@pytest.mark.parametrize(("value", "text"), [(0.004, "0.004"), (-0.03, "-0.03"), (-0.0, "0.0")])
def test_a_small_number_is_not_shown_as_0(value, text):
    assert number(value) == text


def test_hired_and_refused_bids_differ_under_a_posted_price():
    bids = pl.DataFrame({"worker": ["a", "b"], "task": ["x", "y"], "bid": [1, 5]})
    results = run(posted(3), market={"kind": "trace", "frame": bids, "budget": 9})
    refused, hired, stems = results.plot("offers").axes[0].collections
    assert (refused.get_offsets()[0, 1], to_hex(refused.get_facecolor()[0])) == (5, FAINT)
    assert (hired.get_offsets()[0, 1], to_hex(hired.get_facecolor()[0])) == (1, FIXED)
    assert [stem[:, 1].tolist() for stem in stems.get_segments()] == [[1, 3]]


def lines_of(results, colour):
    (ax,) = results.plot("curve").axes
    return [line.get_xydata().tolist() for line in ax.lines if line.get_color() == colour]


def test_tasks_are_drawn_against_the_budget_given():
    (points,) = lines_of(run(posted(4), market=TWOS | {"budget": 16}), FIXED)
    # Each hire takes 4, but a last offer of 2 or 3 is still accepted.
    assert len(points) > 10
    assert all(tasks == min((budget + 2) // 4, 4) for budget, tasks in points)


def test_a_format_1_folder_shows_each_policy_at_its_own_budget(tmp_path):
    shutil.copytree(ROOT / "tests/stored/format1/results", tmp_path / "results")
    results = ms.load_results(tmp_path / "results")
    oha = results.runs.filter(pl.col("market.budget") == 8, policy="oha", replication=0)
    assert oha["spent"][0] < 8 and lines_of(results, BY_KIND["oha"].colour) == [
        [[8, oha["assigned"][0]]]
    ]
    assert picture(results, "curve").title == "What budget does OPT need?"


def test_no_line_joins_seeds():
    results = run("oha", market=SMALL, sweep={"seed": [1, 2, 3]})
    assert {line.get_linestyle() for line in results.plot("ratios").axes[0].lines} == {"None"}


def test_an_interval_of_no_width_is_unsure_where_the_market_is_random():
    market = SMALL | {"feasibility": "all", "budget": 999}
    results = ms.run({"replications": 80, "market": market, "policies": ["greedy"]})
    assert "| unsure |" in results.table() and "1.000 to 1.000" not in results.table()
    assert "is unsure: up to 4% of markets could differ" in results.findings[-1]
    assert "unsure" in picture(results, "tasks").caption
    fixed = ms.run(ROOT / "scenarios/trace.yaml", set={"replications": 2})
    assert "unsure" not in fixed.table() + " ".join(fixed.findings)


def test_the_values_within_noise_of_the_best_are_named():
    # Against the best, the second value is 1 behind in one market of six, and the third 3 in all.
    gains = {1: [9, 7, 8, 9, 7, 8], 2: [8, 7, 8, 9, 7, 8], 3: [6, 4, 5, 6, 4, 5]}
    rows = [(value, at, gain) for value in gains for at, gain in enumerate(gains[value])]
    runs = pl.DataFrame(rows, ["price", "replication", "assigned"], orient="row")
    assert within_noise(runs, ["price"], (1,), "assigned") == [(2,)]

    bids = {"kind": "uniform", "low": 1, "high": 9, "per": "worker"}
    scenario = {
        "replications": 30,
        "market": {"workers": 60, "tasks": 60, "budget": 40, "bids": bids},
        "policies": [spec("fixed_threshold")],
        "sweep": {"policies.fixed_threshold.price": [1.5, 3.7, 3.75]},
    }
    for results in (ms.run(scenario), ms.tune(scenario)):
        (sentence,) = [said for said in results.findings if "within noise of price = 3.7" in said]
        assert "1.5" not in sentence


def test_a_swept_audit_says_at_which_points_a_lie_pays():
    sweep = {"policies.fixed_threshold.payment": ["bid", "posted"]}
    results = ms.audit({"market": TWOS, "policies": [spec("fixed_threshold")], "sweep": sweep})
    assert "(false bids at fixed_threshold.payment = bid)" in results.findings[0]
    assert tables.audit(results).rows[0][-1] == "manipulable at fixed_threshold.payment = bid"
