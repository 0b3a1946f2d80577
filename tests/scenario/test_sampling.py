"""Axes with `between`, and the points that they make."""

import ast
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest

import market_sim as ms
from market_sim.scenario.scenario import load
from tests.samples import SMALL, cli, spec

BUDGET, HIGH, P = "market.budget", "market.bids.high", "market.feasibility.p"
BASE = {"market": SMALL, "policies": ["oha", spec("fixed_threshold")], "samples": 16}


def between(low, high, **more):
    return {"between": [low, high], **more}


THREE = {BUDGET: between(10, 40), HIGH: between(2, 50, log=True), P: between(0.1, 0.3)}


def cells(sweep, **changes):
    return load(BASE | {"sweep": sweep} | changes).cells


def test_each_key_has_one_value_in_each_sixteenth_of_its_span():
    found = cells({BUDGET: between(10, 42), P: between(2**-16, 1, log=True)})
    assert sorted(found[BUDGET]) == pytest.approx(range(11, 42, 2), abs=1)
    assert sorted(np.log2(found[P])) == pytest.approx(np.arange(-15.5, 0), abs=0.5)


def test_keys_that_take_whole_numbers_get_them_equally_often():
    sweep = {"market.capacity": between(1, 4), "market.tasks": between(5, 6), BUDGET: between(1, 4)}
    found = cells(sweep | {"market.values": between(1, 2), "market.patience": between(0, 3)})
    assert Counter(found["market.capacity"]) == dict.fromkeys((1, 2, 3, 4), 4)
    assert Counter(found["market.tasks"]) == {5: 8, 6: 8}
    for key in (BUDGET, "market.values", "market.patience"):
        assert found[key].n_unique() == 16


def test_a_key_is_whole_if_any_of_the_swept_kinds_needs_it():
    found = cells({"market.bids.kind": ["uniform", "uniform_int"], HIGH: between(2, 90)})
    assert found[HIGH].dtype.is_integer() and found.height == 32


def test_the_points_depend_on_the_seed_and_not_on_the_count_or_the_order_of_lines():
    few, many = cells(THREE, samples=5), cells(THREE, samples=100)
    assert many.head(5).equals(few) and many.n_unique() == 100
    assert cells(dict(reversed(THREE.items())), samples=5).select(few.columns).equals(few)
    assert set(cells(THREE, samples=5, seed=1).rows()).isdisjoint(few.rows())


def test_other_axes_multiply_and_keys_move_together():
    found = cells({"seed": [3, 4], "market.workers, market.tasks": between(5, 500)}, samples=3)
    assert found["seed"].to_list() == [3, 4] * 3 and found["market.tasks"].n_unique() == 3
    assert found["market.workers"].to_list() == found["market.tasks"].to_list()


def test_no_point_is_repeated(caplog):
    assert sorted(cells({"market.tasks": between(1, 5)})["market.tasks"]) == [1, 2, 3, 4, 5]
    assert "only 5 different points" in caplog.text


@pytest.mark.parametrize(
    ("axis", "samples", "message"),
    [
        ("market.budget: {between: [40, 10]}", 8, "line 5: .* from a lower number to a higher"),
        ("market.budget: {between: [0, 10], log: true}", 8, "line 5: .* start above 0"),
        ("market.budget: {between: [1, 10], log: 10}", 8, "line 5: .* true or false"),
        ("market.budget: {between: [1, 2, 3]}", 8, "line 5: .* two numbers"),
        ("market.budget: {between: [1, '1,500']}", 8, "line 5: .* Write 1500"),
        ("market.budget: {between: [1, 1.0e+30]}", 8, "line 5: .* an end must be"),
        ("market.budget: {between: [1, 9], step: 2}", 8, "line 5: .* does not go with 'between'"),
        ("market.budget: {between: [1, 9], samples: 2}", 8, "line 5: .* at the top level"),
        ("market.budget: {betwen: [1, 9]}", 8, "line 5: .* Did you mean 'between'"),
        ("market.budget: {from: 1, to: 9, log: true}", 8, "line 5: .* goes with 'between'"),
        ("market.budget: {between: [1, 9]}", "null", "line 5: .* needs `samples`"),
        ("market.budget: {between: [1, 9]}", 1, "line 3: samples: must be greater"),
        ("market.budget: {between: [1, 9]}", "many", "line 3: samples: must be an integer"),
        ("market.budget: [1, 9]", 8, "line 3: samples: needs an axis"),
        ("market.dropout: {between: [0.5, 1.01]}", 8, "line 5 .* less than or equal to 1"),
        ("market.tasks: {between: [1.5, 9]}", 8, "line 5 .* must be an integer"),
        ("market.order: {between: [1, 9]}", 8, "line 5 .* must be 'given'"),
        ("market.bids: {between: [1, 9]}", 8, "line 5 .* must be a kind"),
        ("market.budgt: {between: [1, 9]}", 8, "line 5 .* Did you mean 'budget'"),
        ("policies.oha.label: {between: [1, 9]}", 8, "line 5: .* takes no numbers"),
        ("seed: {between: [1, 9]}", 8, "line 5: .* list some"),
        ("{seed: [1, 2], market.budget: {between: [1, 9]}}", 30000, "line 4: .* 60,000 points"),
    ],
)
def test_bad_input_names_its_line(write, axis, samples, message):
    text = f"market: {SMALL}\npolicies: [oha]\nsamples: {samples}\nsweep:\n  {axis}\n"
    with pytest.raises(ms.InputError, match=rf"bad\.yaml, {message}"):
        load(write("bad.yaml", text))


def test_the_hint_of_draw_fixes_every_sampled_key():
    scenario = BASE | {"sweep": THREE | {"market.workers, market.tasks": between(5, 500)}}
    with pytest.raises(ms.InputError) as error:
        ms.draw(scenario)
    market = ms.draw(scenario, set=ast.literal_eval(str(error.value).partition("set=")[2]))
    assert market.n_workers == market.n_tasks == load(scenario).cells["market.tasks"][0]


def test_a_plug_ins_key_is_checked_without_importing_it(write):
    write("rule.py", "raise SystemExit")
    scenario = BASE | {"policies": [{"kind": "rule.py:Rule", "label": "mine"}]}
    write("s.yaml", str(scenario | {"sweep": {"policies.mine.step": between(1, 2)}}))
    assert "16 samples of policies.mine.step" in cli("check", "s.yaml").stdout


def test_other_scenarios_do_without_the_slow_import():
    scenario = {"market": SMALL, "policies": ["oha"], "sweep": {BUDGET: [1, 2]}}
    code = f"import sys, market_sim as ms; ms.run({scenario}); print('scipy.stats' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
