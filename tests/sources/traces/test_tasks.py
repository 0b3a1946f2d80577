"""Tasks that differ in needs, values and estimates, by column or by key."""

import numpy as np
import pytest

import market_sim as ms
from market_sim.core.errors import InputError
from market_sim.core.streams import Streams
from market_sim.market.money import UNIT
from market_sim.sources.processes.bids import Uniform

NAMED = {"needs": "needs", "value": "value", "estimate": "estimate"}
HEADER = "worker,task,bid,needs,value,estimate\n"
ROWS = HEADER + "a,x,1,,,\na,y,2,,0.5,7\nb,x,3,2,4,2.5\nc,x,4,2.0,4.00,\n"
PAIRS = {"worker": list("aabb"), "task": list("xyxy")}
BIDS = PAIRS | {"bid": [1, 2, 3, 4], "n": [2, 1, 2, 1]}
LAW = {"kind": "uniform", "low": 1, "high": 9}
PRODUCT = {"kind": "product", "level": {"kind": "uniform", "low": 2, "high": 2}, "difficulty": LAW}


def parts(market):
    """Each task's needs, value in units and estimate."""
    tasks = market.tasks
    values = None if tasks.values is None else tasks.values / UNIT
    return [
        None if part is None else part.tolist() for part in (tasks.needs, values, tasks.estimates)
    ]


def draw(frame, replication=0, **keys):
    market = {"kind": "trace", "frame": frame, "budget": 9, **keys}
    return ms.draw({"market": market, "policies": ["oha"]}, replication)


def test_any_row_of_a_task_may_give_them(trace):
    source = trace(ROWS, columns=NAMED)
    assert parts(source.draw(Streams(0, 0))) == [[2, 1], [4, 0.5], [2.5, 7]]
    assert source.features() == {"needs", "values", "estimate"}
    assert not source.is_random()
    lines = ["needs up to 2, 3 in all", "values from 0.5 to 4", "estimates from 2.5 to 7"]
    assert source.describe()[-3:] == lines


def test_columns_that_are_not_named_are_not_read(trace):
    source = trace(HEADER + "a,x,1,many,-1,?\n")
    assert parts(source.draw(Streams(0, 0))) == [None, None, None]
    assert source.features() == set()


def test_columns_of_ones_leave_the_tasks_alike_and_are_still_features(trace):
    source = trace(HEADER + "a,x,1,1,1,1\n", columns=NAMED)
    assert parts(source.draw(Streams(0, 0))) == [None, None, None]
    assert source.features() == {"needs", "values", "estimate"}
    assert "each task has the value 1" in source.describe()


def test_a_dropped_row_still_speaks_for_its_task(load):
    text = HEADER + ",y,,3,5,6\nz,unbid,,?,?,?\na,x,1,,,\na,y,2,,,\nb,x,,2,7,8\nb,,1,?,?,?\n"
    market = load(text, columns=NAMED)
    assert market.tasks.names.to_list() == ["x", "y"]
    assert parts(market) == [[2, 3], [7, 5], [8, 6]]
    with pytest.raises(InputError, match="row 8, column 'needs': '4' differs from row 6"):
        load(text + "c,x,1,4,,\n", columns=NAMED)


def test_rows_that_where_leaves_out_are_not_read(load):
    market = load(ROWS + "z,x,1,9,9,oops\n", columns=NAMED, where={"worker": {"not": "z"}})
    assert parts(market) == [[2, 1], [4, 0.5], [2.5, 7]]


@pytest.mark.parametrize(("blank_parts", "values"), [("drop", [2, 3]), ("keep", [2, 3, 4])])
def test_a_compound_key(load, blank_parts, values):
    text = "worker,job,lot,bid,v\na,j,2,,3\na,j,1,1,2\nb,j,2,1,\nb,j,,1,4\n"
    market = load(text, columns={"task": ["job", "lot"], "value": "v"}, blank_parts=blank_parts)
    assert parts(market)[1] == values


def test_spellings_and_scales(load):
    text = "worker;task;bid;v;e\na;x;2,5;1.200 €;$1.000,5\na;y;;3,5 €;\nb;y;1;;$2\n"
    columns = {"value": {"column": "v", "times": 0.1}, "estimate": {"column": "e", "times": 2}}
    assert parts(load(text, columns=columns)) == [None, [120, 0.35], [2001, 4]]


def test_values_are_compared_to_the_millionth(load):
    text = "worker,task,bid,v\na,x,1,900000000000.000001\nb,x,1,900000000000.00000{}\n"
    assert load(text.format(1), columns={"value": "v"}).tasks.values[0] == 9 * 10**17 + 1
    with pytest.raises(InputError, match="differs"):
        load(text.format(2), columns={"value": "v"})


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ("2,1,1", "3,1,1", "row 3, column 'needs': '3' differs from row 2.*for the same task"),
        ("1,1,1", "1,2,1", "row 3, column 'value': '2' differs"),
        ("1,1,1", "1,1,2", "row 3, column 'estimate': '2' differs"),
        ("0,1,1", ",,", "row 2, column 'needs': '0' .* a whole number"),
        ("1.5,1,1", ",,", "row 2, column 'needs': '1.5' .* a whole number"),
        ("inf,1,1", ",,", "row 2, column 'needs': 'inf' .* a whole number"),
        ("1,0.0000004,1", ",,", "row 2, column 'value'.* is 0 to the nearest millionth"),
        ("1,-1,1", ",,", "row 2, column 'value': '-1' is negative, and a value is above 0"),
        ("1,1,0", ",,", "row 2, column 'estimate': '0' is not above 0"),
        ("1,1,inf", ",,", "row 2, column 'estimate': 'inf' gives an estimate outside"),
        ("1,1,soon", ",,", "row 2, column 'estimate': 'soon' is not a number"),
        ("1,,1", ",NA,", "row 2, column 'value'.* leaves the task 't' without a value"),
        ("1,1,", ",,", "row 2, column 'estimate'.* leaves the task 't' without an estimate"),
        ("2,6e11,1", ",,", "column 'value': the tasks' values add up to 1.2e"),
    ],
)
def test_bad_cells(load, first, second, message):
    with pytest.raises(InputError, match=f"bids.csv, {message}"):
        load(f"{HEADER}a,t,1,{first}\nb,t,2,{second}\n", columns=NAMED)


def test_a_matrix_has_them_only_if_rows_are_tasks(load, listed):
    text = "job,a,needs,b,value,estimate\nidle,,?,,,\nx,1,2,3,4,5\ny,,,2,6,7\n"
    market = load(text, layout="wide", columns={"task": "job", **NAMED})
    assert listed(market) == [("a", "x", UNIT), ("b", "y", 2 * UNIT), ("b", "x", 3 * UNIT)]
    assert parts(market) == [[2, 1], [4, 6], [5, 7]]
    with pytest.raises(InputError, match=r"rows are workers.*`columns.needs`"):
        load(text, layout="wide", columns={"worker": "job", **NAMED})
    with pytest.raises(InputError, match=r"`columns.value` names column 'value', which `ignore`"):
        load(text, layout="wide", columns={"task": "job", **NAMED}, ignore=["Value"])


def test_a_named_column_loses_the_role_of_its_own_name(load):
    market = load("worker,task,bid,capacity\na,x,1,3\n", columns={"needs": "capacity"})
    assert market.tasks.needs.tolist() == [3] and market.workers.capacities is None


@pytest.mark.parametrize(
    ("keys", "features", "is_random"),
    [
        ({"needs": 2}, {"needs"}, False),
        ({"needs": [1, 3]}, {"needs"}, True),
        ({"values": 2}, {"values"}, False),
        ({"values": Uniform(low=1, high=2)}, {"values"}, True),
        ({"estimate_noise": 0.1}, {"estimate_noise"}, True),
    ],
)
def test_features_of_keys(trace, keys, features, is_random):
    source = trace(ROWS, **keys)
    assert (source.features(), source.is_random()) == (features, is_random)
    assert len(source.describe()) == len(trace(ROWS).describe()) + 1


def test_keys_state_or_draw_them():
    assert parts(draw(BIDS, needs=3, values=2.5)) == [[3, 3], [2.5, 2.5], None]
    assert parts(draw(BIDS, 0, values=LAW)) != parts(draw(BIDS, 1, values=LAW))


def test_noise_multiplies_the_estimates_of_a_column():
    noise = draw(BIDS, estimate_noise=0.5).tasks.estimates
    noisy = draw(BIDS, estimate_noise=0.5, columns={"estimate": "n"}).tasks.estimates
    assert (noisy / noise).tolist() == [2, 1]


def test_the_difficulty_of_product_bids_is_the_estimate():
    frame = draw(PAIRS, bids=PRODUCT).to_frame()
    assert np.allclose(frame["bid"], 2 * frame["estimate"], atol=1e-5)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"needs": 2, "columns": {"needs": "n"}}, "needs: takes the place of `columns.needs`"),
        ({"values": LAW, "columns": {"value": "n"}}, "values: takes the place of `columns.value`"),
        ({"bids": PRODUCT, "columns": {"estimate": "n"}}, "place of `columns.estimate`"),
        ({"columns": {"value": "worth"}}, "no column is named 'worth'.*`columns.value`"),
        ({"needs": 2, "columns": {"value": {"column": "n", "times": 3e11}}}, "with `needs`.*1e12"),
    ],
)
def test_keys_that_do_not_fit(keys, message):
    with pytest.raises(InputError, match=message):
        draw(BIDS, **keys)


def test_a_market_takes_only_the_keys_for_what_it_lacks():
    with_needs = draw(BIDS, columns={"needs": "n"})
    assert parts(draw(with_needs, values=3)) == [[2, 1], [3, 3], None]
    with pytest.raises(InputError, match=r"Market whose tasks have needs.*`needs` too"):
        draw(with_needs, needs=2)
    with pytest.raises(InputError, match=r"Market whose tasks have values.*`values` too"):
        draw(draw(BIDS, values=3), values=2)
    runs = ms.draw({"market": {"kind": "halving", "R": 16, "budget": 32}, "policies": ["oha"]})
    with pytest.raises(InputError, match="cannot take `needs`"):
        draw(runs, needs=2)


def test_memory_follows_the_bids_whatever_the_capacity(trace):
    assert trace("worker,task,bid,capacity\na,x,1,1e9\na,y,1,\n").size() == (10**9, 1, 2)
    assert trace("worker,task,bid\na,x,1\na,y,1\n", capacity=10**6).size() == (10**6, 1, 2)
