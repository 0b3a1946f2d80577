import pytest

import market_sim as ms
from market_sim.scenario.scenario import load
from tests.samples import SMALL

BASE = {"market": SMALL, "policies": ["oha", {"kind": "rpa", "label": "v1.2"}]}


def points(sweep, overrides=()):
    return load(BASE | {"sweep": sweep}, overrides).points


@pytest.mark.parametrize(
    ("axis", "values"),
    [
        ([3, 1], [3, 1]),
        ({"from": 2, "to": 4}, [2, 3, 4]),
        ({"from": 2, "to": 7, "step": 2}, [2, 4, 6]),
        ({"from": 3, "to": 1, "step": -1}, [3, 2, 1]),
        ({"from": 0.1, "to": 0.4, "step": 0.1}, [0.1, 0.2, 0.3, 0.4]),
        ({"from": 1, "to": 1000, "times": 10}, [1, 10, 100, 1000]),
        ({"from": 1, "to": 0.2, "times": 0.5}, [1, 0.5, 0.25]),
    ],
)
def test_lists_and_ranges(axis, values):
    assert [point.market.budget for point in points({"market.budget": axis})] == values


def test_axes_combine_and_keys_move_together():
    found = points({"market.workers, market.tasks": [[1, 2], 3], "policies.v1.2.alpha": [0.5, 1]})
    expected = [(1, 2, 0.5), (1, 2, 1), (3, 3, 0.5), (3, 3, 1)]
    assert [(p.market.workers, p.market.tasks, p.policies[1].alpha) for p in found] == expected
    assert [point.cells for point in found] == expected


def test_whole_components_are_swept_before_the_keys_inside_them():
    bids = [{"kind": "uniform", "low": 1}, {"kind": "uniform_int", "low": 2}]
    found = points({"market.bids.high": [7], "market.bids": bids, "policies.oha": ["greedy"]})
    assert [point.market.bids.stated_range() for point in found] == [(1, 7), (2, 7)]
    assert found[0].cells == (7, "{kind: uniform, low: 1}", "greedy")
    assert (found[0].policies[0].kind, found[0].labels[0]) == ("greedy", "oha")


def test_a_key_of_a_default_component_can_be_swept():
    assert points({"market.arrivals.rate": [5]})[0].market.arrivals.rate == 5


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"market.budget": []}, "has no values"),
        ({"market.budget": {"from": 5, "to": 1}}, "has no values"),
        ({"market.budget": 5}, "must be a list"),
        ({"market.budget": [1, 1.0]}, "twice"),
        ({"market.budget": {"from": 1, "to": 2, "step": 0}}, "cannot be 0"),
        ({"market.budget": {"from": 0, "to": 2, "times": 2}}, "above 0"),
        ({"market.budget": {"from": 1, "to": 2, "stpe": 1}}, "Did you mean 'step'"),
        ({"market.budget": [1, -1]}, r"\(sweep\): market\.budget: must be greater"),
        ({"market.bids.hihg": [1]}, "Did you mean 'high'"),
        ({"market.budget.x": [1]}, "matches nothing"),
        ({"policies.ohaa.low": [1]}, r"matches nothing.*Did you mean 'oha'"),
        ({"replications": [1]}, "cannot be swept"),
        ({"market.workers, market.tasks": [[1]]}, "has 2 keys"),
        ({"market.workers, seed": [1], "seed": [1]}, "swept twice"),
    ],
)
def test_a_wrong_axis_is_an_error(sweep, message):
    with pytest.raises(ms.InputError, match=message):
        points(sweep)


def test_setting_a_swept_key_pins_it_and_an_axis_can_be_set():
    sweep = {"market.budget": [1, 2]}
    assert [point.market.budget for point in points(sweep, [("market.budget", 7)])] == [7]
    assert [point.market.budget for point in points(sweep, [("sweep.market.budget", [8, 9])])] == [
        8,
        9,
    ]


@pytest.mark.parametrize(
    "sweep",
    [
        {"market.bids.high": {"from": 2, "to": 8, "times": 2}, "seed": [1, 2]},
        {"policies.v1.2.kind": ["rpa", "greedy"]},
        {
            "market.feasibility": ["all", {"kind": "bernoulli", "p": 0.5}],
            "market.capacity": [1, [1, 2]],
        },
        {"policies": [["oha"], ["rpa", "greedy"]]},
        {"policies.0": ["greedy", {"kind": "pacing", "guard": 0.5}]},
        {"market.windows": [None, {"kind": "rolling", "low": 1, "high": 2}]},
    ],
)
def test_the_resolved_scenario_gives_the_same_tables(tmp_path, sweep):
    first = ms.run(BASE | {"sweep": sweep, "replications": 2}, out=tmp_path, report=False)
    again = ms.run(tmp_path / "scenario.yaml")
    assert again.runs.equals(first.runs) and again.summary.equals(first.summary)
    assert again.manifest["fingerprint"] == first.manifest["fingerprint"]


@pytest.mark.parametrize(
    ("sweep", "overrides"),
    [
        ({"market.bids": [{"kind": "uniform", "low": 1, "high": 2}]}, [("market.bids.high", 9)]),
        ({"policies.oha.low": [1]}, [("policies.0.low", 2)]),
        ({"policies.oha.low": [1], "policies.0.low": [2]}, []),
    ],
)
def test_no_axis_silently_undoes_another_value(sweep, overrides):
    with pytest.raises(ms.InputError, match="would undo"):
        points(sweep, overrides)
