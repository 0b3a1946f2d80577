"""A frame in place of a trace's file."""

import datetime as dt
import json
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import market_sim as ms
from market_sim.scenario.scenario import load
from market_sim.sources.traces import trace
from market_sim.sources.traces.frames import Frame
from tests.samples import cli

BIDS = {
    "worker": ["a", "a", "b", "c", None],
    "task": [1, 2, 1, 3, 3],
    "bid": [1.125, 4.0, 2.0, 3.5, None],
    "time": [dt.datetime(2024, 1, day, tzinfo=dt.UTC) for day in (2, 2, 1, 5, 6)],
}
CHANGED = BIDS | {"bid": [1.125001, 4.0, 2.0, 3.5, None]}


class Three(ms.PricePolicy):
    frame: tuple[int, ...] = ()  # a plug-in's own key of this name is no frame

    def price(self, state):
        return 3


def on(frame, **keys):
    market = {"kind": "trace", "frame": frame, "budget": 9, **keys}
    return {"market": market, "policies": ["greedy", "oha"]}


def run(scenario, out="out", **options):
    return ms.run(scenario, out=out, report=False, **options)


def pandas_frame():
    frame = pd.DataFrame(BIDS, index=[9, 3, 3, 1, 0])
    frame["time"] = frame["time"].dt.tz_convert("Asia/Tokyo").dt.as_unit("ns")
    return frame


FORMS = {
    "dict": lambda: BIDS,
    "arrays": lambda: BIDS | {"task": np.array(BIDS["task"]), "bid": pl.Series(BIDS["bid"])},
    "masked": lambda: BIDS | {"bid": np.ma.masked_equal([1.125, 4, 2, 3.5, -1], -1)},
    "polars": lambda: pl.DataFrame(BIDS).cast({"worker": pl.Categorical, "task": pl.UInt8}),
    "lazy": lambda: pl.LazyFrame(BIDS),
    "pandas": pandas_frame,
    "nullable": lambda: pandas_frame().convert_dtypes(),
    "categorical": lambda: pandas_frame().astype("category"),
    "repeated headings": lambda: pd.concat(
        [pandas_frame().reset_index(), pd.DataFrame({"index": range(5)})], axis=1
    ),
    "unused columns": lambda: pl.DataFrame(BIDS).with_columns(
        pl.Series("*", [[1], [], None, [2, None], [3]]),
        pl.Series("", [{"x": b"\xff"}] * 5),
        pl.Series("^o$", [{1}] * 5, dtype=pl.Object),
        pl.Series("nothing", [None] * 5),
        pl.Series("exact", [Decimal("1.5")] * 5),
        pl.Series("grid", np.ones((5, 2))),
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_plays_as_the_file_does_and_so_does_its_saved_copy(write, form):
    pl.DataFrame(BIDS).write_csv("bids.csv")
    expected = ms.run(on(None, path="bids.csv"), events=True).events
    assert run(on(FORMS[form]()), events=True).events.equals(expected)
    assert run("out/scenario.yaml", events=True).events.equals(expected)


def test_the_users_frame_and_scenario_stay_as_they_were():
    frame = pandas_frame()
    scenario = on(frame)
    ms.run(scenario)
    assert scenario["market"]["frame"] is frame and frame.equals(pandas_frame())


@pytest.mark.parametrize(
    "bids",
    [["1,125", "2"], [1.125, 2.0], [1.125, "2,0"], [Decimal("1.125"), 2], np.array([1.125, 2])],
)
def test_a_decimal_comma_concerns_only_text(bids):
    market = ms.draw(on({"worker": [1, 2], "task": [1, 2], "bid": bids}, decimal=","))
    assert market.to_frame()["bid"].to_list() == [1.125, 2]


@pytest.mark.parametrize("dtype", ["float32", "Float32", "Float64"])
def test_a_float_is_read_as_it_was_written(dtype):
    frame = pd.DataFrame({"worker": [1], "task": [1], "bid": pd.array([120.1], dtype)})
    assert ms.draw(on(frame)).to_frame()["bid"].item() == 120.1


def test_the_keys_for_a_table_apply():
    wide = {"who": ["a", "a"], "when": ["01/02/2024", "01/03/2024"], "x": [1, 5], "y": [2, None]}
    keys = {"layout": "wide", "duplicates": "last", "dates": "dmy", "low": 0.5, "high": 7}
    market = ms.draw(on(wide, columns={"worker": "who", "time": "when"}, **keys))
    assert market.to_frame().rows() == [("a", "x", 5, 0), ("a", "y", 2, 0)]
    assert market.bid_range == (500_000, 7_000_000)


def test_columns_may_be_longer_than_a_scenarios_lists():
    rows = range(200_001)
    frame = {"worker": list(rows), "task": np.zeros(len(rows)), "bid": np.ones(len(rows))}
    assert ms.draw(on(BIDS), set={"market.frame": frame}).n_workers == len(rows)


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (on(BIDS, path="bids.csv"), r"market\.frame: takes the place of `path`"),
        (on(None), r"market\.path: is missing.*`frame`"),
        (on("bids.csv"), r"market\.frame: .*not text.*`path`"),
        (on([1, 2]), r"market\.frame: expected a frame"),
        (on(BIDS | {"bid": [1]}), r"market\.frame: .*differ in length"),
        (on(pl.LazyFrame(BIDS).select("gone")), r"market\.frame: .*cannot be collected"),
        (on(BIDS | {"bid": [1, -2, 1, 1, 1]}), "the frame, row 2, column 'bid'"),
        (on(BIDS, high=3), "the frame, row 2.*above `high`"),
        (on({}), "the frame has no row"),
        (on({"saved": "gone.parquet"}), r"gone\.parquet is not a file"),
        (on(BIDS) | {"sweep": {"market.frame.saved": ["x"]}}, "cannot be swept"),
        (on(BIDS, sheet="a"), r"market\.sheet: is for a file"),
        (on(BIDS, encoding="utf-8"), r"market\.encoding: is for a file"),
        (on(BIDS, delimiter=";"), r"market\.delimiter: is for a file"),
        (on(BIDS, header_row=1), r"market\.header_row: is for a file"),
    ],
)
def test_mistakes(scenario, message):
    with pytest.raises(ms.InputError, match=message):
        ms.run(scenario)


def test_text_in_yaml_is_refused_by_its_line(write):
    file = write("s.yaml", "market:\n  kind: trace\n  frame: df\n  budget: 1\npolicies: [oha]")
    done = cli("check", file)
    assert done.exit_code == 2 and "s.yaml, line 3: market.frame" in done.stderr
    assert ms.run(file, set={"market.frame": BIDS}).runs.height == 1


def test_a_sweep_reads_the_frame_once_and_sends_it_to_other_processes(monkeypatch):
    built, build = [], trace.build
    monkeypatch.setattr(trace, "build", lambda *args: built.append(args) or build(*args))
    scenario = on(BIDS) | {"sweep": {"market.budget": [2, 4, 9], "market.high": [5, 6]}}
    alone = ms.run(scenario, jobs=1).runs
    assert len(built) == 1 and ms.run(scenario, jobs=2).runs.equals(alone)


@pytest.mark.parametrize(
    "sweep",
    [
        {"market.frame": [BIDS, CHANGED]},
        {"market.frame, seed": [[BIDS, 1], [CHANGED, 2]]},
        {"market": [on(BIDS)["market"], on(CHANGED)["market"]]},
    ],
)
def test_frames_can_be_swept(write, sweep):
    runs = run(on(pl.DataFrame(BIDS).head(1)) | {"sweep": sweep}).runs
    assert runs["opt_cost"].n_unique() == 2 == len(list(Path("out/frames").iterdir()))
    assert run("out/scenario.yaml").runs.equals(runs)


def test_an_equal_frame_resumes_and_a_changed_one_is_refused(write, caplog):
    caplog.set_level("INFO", "market_sim")
    frame = pl.DataFrame(BIDS)
    run(on(frame))
    run(on(pl.concat([frame.head(2), frame.tail(3)], rechunk=False).lazy()))
    assert "Resuming" in caplog.text
    with pytest.raises(ms.InputError, match=r"different scenario \(the frame changed\)"):
        run(on(CHANGED))
    files = run(on(CHANGED), force=True).manifest["files"]
    (saved,) = Path("out/frames").iterdir()
    assert f"frames/{saved.name}" in files


def test_the_fingerprint_is_the_same_in_another_process():
    scenario = on({key: BIDS[key] for key in ("worker", "task", "bid")})
    code = f"from market_sim.scenario.scenario import load; print(load({scenario}).fingerprint)"
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert printed.strip() == load(scenario).fingerprint


def test_frames_that_differ_have_different_digests():
    columns = (["ab", "c"], ["a", "bc"], ["", "abc"], [None, "abc"], ["abc", None], [1.0, None])
    assert len({Frame.of({"x": column}).digest for column in columns}) == len(columns)


def test_a_moved_folder_replays_its_run_and_its_misreports(write):
    scenario = on(BIDS) | {"policies": ["greedy", {"kind": Three, "frame": [1]}]}
    runs = run(scenario).runs
    audit = ms.audit(scenario, out="out", report=False).audit.drop_nulls("scenario")
    ms.stress(scenario, out="out", effort=1, report=False)
    Path("far/away").mkdir(parents=True)
    moved = Path("out").rename("far/away/moved")
    assert ms.run(moved / "scenario.yaml").runs.equals(runs)
    lie = audit.filter(policy="greedy").row(0, named=True)
    truthful, lying = ms.run(moved / lie["scenario"]).runs["spent"]
    assert lying > truthful


def test_a_folders_own_scenario_keeps_its_frame(write):
    runs = run(on(BIDS)).runs
    assert run("out/scenario.yaml").runs.equals(runs)
    run("out/scenario.yaml", set={"market.budget": 2}, force=True)
    (saved,) = Path("out/frames").iterdir()
    assert f"frames/{saved.name}" in json.loads(Path("out/manifest.json").read_text())["files"]
    assert run("out/scenario.yaml", "other", set={"market.budget": 9}).runs.equals(runs)
    assert Path("other/frames", saved.name).exists()
    pl.DataFrame(BIDS).write_parquet(saved)
    with pytest.raises(ms.InputError, match="was not saved by market-sim"):
        run("out/scenario.yaml")
    saved.write_bytes(b"cut short")
    with pytest.raises(ms.InputError, match="cannot be read"):
        run("out/scenario.yaml")
