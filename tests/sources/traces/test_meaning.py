"""Saying what a table means: which rows count, how amounts scale, and what it lacks."""

import numpy as np
import pytest

import market_sim as ms
from market_sim.market.money import UNIT

ROWS = """firm,job,total,status,is_estimate,round
Estimate,1,90,Approved,TRUE,1
Alder,1,120,Approved,false,1.0
Blank form,2,0,,false,2
Birch,2,150, Submitted ,false,2
Cedar,3,oops,Rejected,false,3
"""
COLUMNS = {"worker": "firm", "task": "job", "bid": "total"}


def run(frame, budget=1000, policies=("greedy",), replications=1, **keys):
    market = {"kind": "trace", "frame": frame, "budget": budget, **keys}
    scenario = {"replications": replications, "market": market, "policies": list(policies)}
    return ms.run(scenario, events=True, fail_fast=True)


@pytest.mark.parametrize(
    ("where", "firms"),
    [
        ({"status": "Approved"}, ["Estimate", "Alder"]),
        ({"Status": ["Approved", "Submitted"], "firm": {"not": "Estimate"}}, ["Alder", "Birch"]),
        ({"is_estimate": False, "total": {"not": [0, "oops"]}}, ["Alder", "Birch"]),
        ({"is_estimate": True}, ["Estimate"]),
        ({"round": 1}, ["Estimate", "Alder"]),
        ({"round": "1"}, ["Estimate"]),
        ({"status": None}, ["Blank form"]),
        ({"status": {"not": "Rejected"}}, ["Estimate", "Alder", "Blank form", "Birch"]),
    ],
)
def test_where_keeps_rows_before_anything_is_asked_of_them(load, where, firms):
    assert load(ROWS, columns=COLUMNS, where=where).workers.names.to_list() == firms


def test_a_value_that_no_row_has_is_pointed_out(load, caplog):
    load(ROWS, columns=COLUMNS, where={"status": {"not": ["Rejected", "approved"]}})
    assert "no row has 'approved' in 'status' (`where`). Did you mean 'Approved'?" in caplog.text
    with pytest.raises(ms.InputError, match="no row meets `where`"):
        load(ROWS, columns=COLUMNS, where={"round": 9})
    with pytest.raises(ms.InputError, match=r"no column is named 'state'.*Set `where`"):
        load(ROWS, columns=COLUMNS, where={"state": "x"})


def test_bids_of_0_are_counted(trace):
    described = trace(ROWS, columns=COLUMNS, where={"round": [1, 2]}).describe()
    assert any(line.startswith("1 bid of 0, such as row 4") for line in described)
    assert "`where` keeps 4 of 5 rows" in described


def test_a_scaled_column_is_exact(load):
    text = "worker,task,seconds\na,x,3\nb,y,0.000005\nc,z,\nd,w,9000000000000\n"
    market = load(text, columns={"bid": {"column": "seconds", "times": 0.1}})
    assert market.bids.amounts.tolist() == [300_000, 1, 9 * 10**11 * UNIT]
    with pytest.raises(ms.InputError, match=r"row 5.*above 1e12"):
        load(text, columns={"bid": {"column": "seconds", "times": 2}})


def test_duplicates_can_be_summed(load, listed):
    text = "worker,task,bid\nA,C1,9000\nA,C1,1\nB,C1,8000\nB,C2,0.1\nB,C1,1\nB,C2,0.2\n"
    expected = [("A", "C1", 9001 * UNIT), ("B", "C2", 300_000), ("B", "C1", 8001 * UNIT)]
    assert listed(load(text, duplicates="sum")) == expected
    assert load(text, duplicates="sum", low=0.3).bid_range == (300_000, 9001 * UNIT)
    with pytest.raises(ms.InputError, match="a pair's sum of 9,001 is above `high`"):
        load(text, duplicates="sum", high=9000)
    with pytest.raises(ms.InputError, match="sum above 1e12"):
        load("worker,task,bid\n" + "A,C1,1e12\n" * 20, duplicates="sum")


def test_a_blank_part_of_a_key_is_named_and_can_be_kept(load, caplog):
    text = "worker,lot,alt,bid\nA,1,,5\nB,1,,6\nA,1,x,7\nB,,,8\n"
    columns = {"task": ["lot", "alt"]}
    assert load(text, columns=columns).n_bids == 1
    assert "2 rows with a blank 'alt'" in caplog.text and "`blank_parts: keep`" in caplog.text
    kept = load(text, columns=columns, blank_parts="keep")
    assert (kept.tasks.names.to_list(), kept.n_bids) == (["1 | ", "1 | x"], 3)


def test_workers_who_return_get_a_notice_until_that_is_settled(load, caplog):
    text = "worker,task,bid,time\na,x,1,1\nb,y,1,1\na,z,1,5\n"
    assert load(text, columns={"worker": ["worker", "time"]}).n_workers == 3
    assert load(text, capacity=2).n_turns == 4 and not caplog.text
    load(text)
    assert "1 of 2 workers bid at several times" in caplog.text
    assert "`columns.worker: [worker, time]`, or give a `capacity`" in caplog.text


def test_a_matrix_lists_its_tasks_and_can_ignore_or_filter_by_a_column(trace, load):
    text = "Bidder,Base,Extra,Rank,Note\nA,900,40,1,ok\nB,1200,,2,late\n"
    keys = {"layout": "wide", "columns": {"worker": "Bidder"}, "where": {"Note": "ok"}}
    assert any("task columns: 'Base', 'Extra', 'Rank'" in n for n in trace(text, **keys).describe())
    assert load(text, **keys, ignore="rank").tasks.names.to_list() == ["Base", "Extra"]
    with pytest.raises(ms.InputError, match=r"no column is named 'Rnak'.*Set `ignore`"):
        load(text, **keys, ignore=["Rnak"])


@pytest.mark.parametrize("heading", ["Item", "task"])
def test_rows_can_be_tasks(load, listed, heading):
    text = f"{heading},Estimate,Alder,Birch\ngravel,50,60,40\nsand,1,,\nkerb,160,,180\n"
    market = load(text, layout="wide", columns={"task": heading}, ignore=["Estimate"])
    bids = [("Alder", "gravel", 60), ("Birch", "gravel", 40), ("Birch", "kerb", 180)]
    assert listed(market) == [(worker, task, bid * UNIT) for worker, task, bid in bids]
    with pytest.raises(ms.InputError, match=r"rows are tasks.*no column for time"):
        load(f"{heading},time,Alder\ngravel,1,60\n", layout="wide", columns={"task": heading})


PAIRS = {"worker": list("aabc"), "task": list("xyxz"), "time": [5, 5, 7, 9]}


def test_drawn_bids_keep_the_real_pairs_and_times(caplog):
    bids = {"kind": "uniform", "low": 1, "high": 9, "per": "worker"}
    scenario = {"market": {"kind": "trace", "frame": PAIRS, "budget": 99, "bids": bids}}
    scenario |= {"policies": ["greedy"], "replications": 300}
    first, again, other = (ms.draw(scenario, number).to_frame() for number in (0, 0, 1))
    assert first.equals(again) and not first.equals(other)
    assert set(first.select("worker", "task", "time").rows()) == set(
        zip(*PAIRS.values(), strict=True)
    )
    assert first.filter(worker="a")["bid"].n_unique() == 1
    costs = ms.run(scenario).runs["opt_cost"]  # of three workers, who each cost 5 on average
    assert costs.mean() == pytest.approx(15, abs=3 * costs.std() / 300**0.5)
    assert "same rows" not in caplog.text


def test_policies_are_told_the_range_of_the_law_whose_clock_starts_at_the_first_arrival():
    bids = {"kind": "drift", "base": {"kind": "constant", "value": 2}, "end": 3}
    posted = {"kind": "greedy", "payment": "posted"}
    events = run(PAIRS, policies=[posted], bids=bids).events
    assert events.select("cost", "offer").rows() == [(2, 6), (None, 6), (6, 6)]


def test_capacity_can_be_stated_or_drawn():
    frame = PAIRS | {"bid": [1] * 4}
    assert run(frame, capacity=2).events["worker"].to_list() == list("aabbcc")
    arrivals = run(frame, replications=40, capacity=[1, 3]).events.group_by("replication").len()
    assert set(arrivals["len"]) == {3, 5, 7, 9}


ONE = {"kind": "constant", "value": 1}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"bids": ONE}, "has a column 'bid', and the scenario gives `bids` too"),
        ({"bids": ONE, "columns": {"bid": "time"}}, "bids: takes the place of `columns.bid`"),
        ({"capacity": 2}, "has a column 'capacity', and the scenario gives `capacity` too"),
        ({"capacity": 2, "columns": {"capacity": "bid"}}, "takes the place of `columns.capacity`"),
        ({"bids": ONE, "ignore": ["bid"], "low": 1}, "low: does not apply to drawn `bids`"),
        ({"bids": ONE, "duplicates": "sum"}, "duplicates: does not apply"),
        ({"bids": ONE, "layout": "wide"}, "needs `layout: long`"),
        ({"bids": {"kind": "distance", "fee": 1, "rate": 1, "high": 2}}, "from distance"),
        ({"ignore": ["notes"]}, "'notes' is not read anyway"),
        ({"ignore": ["bid"]}, "leaves no bids"),
        ({"ignore": ["task"]}, "'task' is needed"),
        ({"where": {"task": {"but": "x"}}}, "where: must map each column to a value"),
        ({"where": {"task": []}}, "where: must map each column to a value"),
        ({"where": ["task"]}, "where: must map each column to a value"),
        ({"columns": {"bid": {"column": "bid", "times": 0}}}, "times: must be greater than 0"),
        ({"columns": {"bid": {"column": "bid"}}, "layout": "wide"}, "a scaled `bid`"),
    ],
)
def test_keys_that_cannot_apply_are_refused(keys, message):
    with pytest.raises(ms.InputError, match=message):
        run(PAIRS | {"bid": [2] * 4, "capacity": np.ones(4)}, **keys)


def test_an_ignored_column_gives_way_to_a_key_and_the_saved_scenario_replays(write):
    frame = PAIRS | {"bid": [2] * 4, "capacity": [1] * 4}
    market = {"kind": "trace", "frame": frame, "budget": 9, "bids": ONE, "capacity": [2, 2]}
    market |= {"ignore": ["bid", "capacity"], "where": {"task": {"not": ["z", "007"]}, "time": 5}}
    results = ms.run({"market": market, "policies": ["greedy"]}, out="out", report=False)
    assert results.runs.select("assigned", "spent").row(0) == (2, 2)
    assert ms.run("out/scenario.yaml", out="out", report=False).runs.equals(results.runs)
