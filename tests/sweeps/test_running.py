"""Rows that depend on nothing but the scenario, and folders that are never harmed."""

import errno
import fcntl
import json
import os
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

import market_sim as ms
from market_sim.results.folder import Folder
from market_sim.sweeps import batch, measures, scheduler
from tests.samples import ROOT, SMALL, spec

SCENARIO = {"replications": 6, "market": SMALL, "policies": ["oha", spec("rpa", choice="random")]}
FIXED = """
import market_sim as ms

class Fixed(ms.PricePolicy):
    def price(self, state):
        return 2
"""


class Fragile(ms.PricePolicy):
    def price(self, state):
        if state.seen == 0 and state.time > 1:
            raise ValueError("too late")
        return 2


def run(scenario=SCENARIO, out="out", **options):
    return ms.run(scenario, out=out, report=False, **options)


def contents(path="out"):
    return {file: file.read_bytes() for file in Path(path).rglob("*") if file.is_file()}


@pytest.fixture
def calls(monkeypatch):
    """The replications drawn, and the number of times that OPT was solved."""
    seen, replicate, frontier = {"drawn": [], "solved": 0}, batch._Work.replicate, measures.frontier

    def counted_replicate(work, points, replication):
        seen["drawn"].append(replication)
        replicate(work, points, replication)

    def counted_frontier(*args, **options):
        seen["solved"] += 1
        return frontier(*args, **options)

    monkeypatch.setattr(batch._Work, "replicate", counted_replicate)
    monkeypatch.setattr(measures, "frontier", counted_frontier)
    return seen


def test_nothing_is_written_without_out(write):
    results = ms.run(SCENARIO, events=True)
    assert not list(Path().iterdir())
    assert results.runs.columns[:8] == [
        "replication",
        "policy",
        "assigned",
        "spent",
        "budget",
        "opt",
        "opt_cost",
        "ratio",
    ]
    assert results.events.columns[:9] == [
        "replication",
        "policy",
        "time",
        "worker",
        "offer",
        "task",
        "bid",
        "payment",
        "budget_left",
    ]
    assert results.events.height == 6 * 2 * 30
    stored = run(events=True)
    for name in ("runs", "summary", "comparisons", "events", "story", "curve"):
        assert getattr(ms.load_results("out"), name).equals(getattr(results, name))
    assert pl.read_csv("out/runs.csv").equals(stored.runs)


def test_replications_differ_and_policies_share_their_markets():
    runs = ms.run(SCENARIO).runs
    assert runs["opt_cost"][::2].to_list() == runs["opt_cost"][1::2].to_list()
    assert runs.select("assigned", "spent", "opt").n_unique() > 6


def test_adding_a_policy_or_a_sweep_value_changes_no_other_row():
    small = ms.run(SCENARIO | {"sweep": {"market.bids.high": [4], "market.budget": [9]}}).runs
    sweep = {"market.bids.high": [9, 4], "market.budget": [30, 9]}
    large = ms.run(SCENARIO | {"policies": ["greedy", *SCENARIO["policies"]], "sweep": sweep}).runs
    assert large.join(small, small.columns[:4], "semi", maintain_order="left").equals(small)


def test_a_market_and_its_opt_are_computed_once_for_axes_that_leave_them_alone(calls):
    sweep = {
        "market.budget": [5, 20],
        "market.order": ["given", "shuffled"],
        "policies.rpa.alpha": [0.1, 2],
    }
    runs = ms.run(SCENARIO | {"sweep": sweep}).runs
    assert calls == {"drawn": list(range(6)), "solved": 6 + 2}  # the warm-up and the curve
    alone = ms.run(
        SCENARIO, set={"market.budget": 5, "market.order": "shuffled", "policies.rpa.alpha": 2}
    ).runs
    assert runs[36:48].drop(*sweep).equals(alone)


def test_opt_follows_the_order_where_tasks_close():
    market = SMALL | {"windows": {"kind": "rolling", "low": 1, "high": 5}}
    swept = ms.run(
        SCENARIO | {"market": market, "sweep": {"market.order": ["given", "shuffled"]}}
    ).runs
    assert (
        swept[12:]
        .drop("market.order")
        .equals(ms.run(SCENARIO | {"market": market | {"order": "shuffled"}}).runs)
    )


def test_the_stored_curve_is_opt_at_each_budget():
    curve = ms.run(SCENARIO).curve
    opts = ms.run(
        SCENARIO | {"replications": 1, "sweep": {"market.budget": curve["budget"].to_list()}}
    ).runs
    assert opts.select("opt_cost", "opt")[::2].rows() == curve.select("budget", "opt").rows()


def test_the_engine_is_chosen_by_size_and_recorded():
    assert ms.run(SCENARIO).manifest["engine"] == "simpy"
    large = SCENARIO | {"replications": 1, "market": {"kind": "halving", "R": 2**14, "depth": 1}}
    assert ms.run(large).manifest["engine"] == "compiled"
    mixed = ms.run(large | {"policies": ["oha", Fragile]}).manifest
    assert (mixed["engine"], mixed["commands"]["run"]["engines"]) == (
        "mixed",
        {"oha": "compiled", "Fragile": "simpy"},
    )
    for options in ({"events": True}, {"set": {"policies.0": Fragile}}):
        with pytest.raises(ms.InputError, match="auto or simpy"):
            ms.run(SCENARIO, engine="compiled", **options)


def test_raising_the_replications_computes_only_the_new_ones(write, calls):
    for replications, drawn in ((4, range(4)), (4, []), (6, [4, 5]), (2, []), (6, [])):
        calls["drawn"].clear()
        assert run(SCENARIO | {"replications": replications}).runs.height == 2 * replications
        assert calls["drawn"] == list(drawn)
    run(out="fresh")
    assert Path("out/runs.csv").read_bytes() == Path("fresh/runs.csv").read_bytes()


def test_events_can_be_added_and_a_damaged_batch_is_computed_again(write):
    run()
    assert run(events=True).events.height == 360
    next(Path("out/.market-sim/batches").glob("*.runs")).write_bytes(b"cut short")
    assert run().runs.equals(ms.run(SCENARIO).runs)


@pytest.mark.parametrize("change", ["scenario", "trace", "plug-in"])
def test_changed_inputs_are_never_mixed_with_old_rows(write, change):
    write("bids.csv", "worker,task,bid\na,x,1\nb,y,3\n")
    write("mine.py", FIXED)
    scenario = write(
        "s.yaml", "market: {kind: trace, path: bids.csv, budget: 9}\npolicies: [mine.py:Fixed]"
    )
    assert run(scenario).runs["assigned"][0] == 1
    file, old, new = {
        "scenario": ("s.yaml", "9", "0"),
        "trace": ("bids.csv", "3", "2"),
        "plug-in": ("mine.py", "2", "3"),
    }[change]
    write(file, Path(file).read_text().replace(old, new))
    before = contents()
    with pytest.raises(ms.InputError, match=r"different scenario.*--force"):
        run(scenario)
    assert contents() == before
    assert run(scenario, force=True).runs["assigned"][0] == (0 if change == "scenario" else 2)
    assert ms.run("out/scenario.yaml").runs.equals(ms.load_results("out").runs)


def test_a_class_defined_in_a_notebook_resumes_until_it_changes(write):
    def define(price):
        cell = {"__name__": "__main__", "LEVEL": price}
        exec(FIXED.replace("2", "LEVEL"), cell)
        return SCENARIO | {"policies": [cell["Fixed"]]}

    assert run(define(2)).runs.height == run(define(2)).runs.height == 6
    with pytest.raises(ms.InputError, match="different scenario"):
        run(define(3))


def test_rows_of_another_build_are_computed_anew(write, calls, monkeypatch, caplog):
    run()
    monkeypatch.setattr("market_sim.sweeps.earlier_batches.build", lambda: "a later build")
    run()
    assert calls["drawn"] == 2 * list(range(6)) and "computing anew" in caplog.text


@pytest.mark.parametrize("name", ["summary.csv", "scenario.yaml", "manifest.json"])
def test_a_file_that_we_did_not_write_is_never_replaced(write, name):
    write(f"out/{name}", "mine")
    with pytest.raises(ms.InputError, match=name):
        run(force=True)
    assert contents() == {Path("out", name): b"mine"}


def test_force_deletes_only_our_files_inside_the_folder(write):
    run(events=True)
    mine = [
        write(name, "mine") for name in ("out/notes.txt", "out/figures/mine.png", "outside.txt")
    ]
    manifest = json.loads(Path("out/manifest.json").read_text())
    write(
        "out/manifest.json",
        json.dumps(manifest | {"files": [*manifest["files"], "../outside.txt"]}),
    )
    run(SCENARIO | {"seed": 5}, force=True)
    assert (
        all(path.read_text() == "mine" for path in mine) and not Path("out/events.parquet").exists()
    )


def test_force_redoes_a_finished_run_and_an_audit_leaves_it_alone(write, calls):
    run()
    run(force=True)
    assert calls["drawn"] == 2 * list(range(6))
    assert ms.audit(SCENARIO, out="out", force=True, report=False).runs.height == 12


def test_results_do_not_change_with_their_folder(write, monkeypatch):
    held = run()
    monkeypatch.setattr("market_sim.results.tables.HELD_BYTES", 0)
    watched = run()
    run(SCENARIO | {"replications": 9})
    assert held.runs.height == 12
    with pytest.raises(ms.InputError, match="has been replaced"):
        print(watched.runs)


def test_a_second_writer_is_refused(write):
    with (
        Folder.locked(Path("out")),
        pytest.raises(ms.InputError, match="another market-sim process"),
    ):
        run()


@pytest.mark.parametrize("refusal", [errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_disk_without_locks_gets_a_soft_one(write, monkeypatch, refusal):
    def flock(*_):
        raise OSError(refusal, os.strerror(refusal))

    monkeypatch.setattr(fcntl, "flock", flock)
    with Folder.locked(Path("out")), pytest.raises(ms.InputError, match=r"another.*soft-lock"):
        run()
    killed_holder = "import filelock, os, sys\nwith filelock.SoftFileLock(sys.argv[1]): os._exit(0)"
    subprocess.run([sys.executable, "-c", killed_holder, "out/.market-sim/soft-lock"], check=True)
    assert Path("out/.market-sim/soft-lock").exists()
    assert run().runs.height == 12


def test_a_run_that_raises_is_recorded_and_the_rest_go_on(write, calls):
    scenario = SCENARIO | {
        "policies": ["oha", Fragile],
        "replications": 12,
        "sweep": {"market.budget": [9]},
    }
    results = run(scenario)
    failed = results.failures["replication"].to_list()
    assert 0 < len(failed) < 12
    assert results.failures.row(0)[:4] == (9, failed[0], "Fragile", "ValueError: too late")
    assert "in price" in results.failures["traceback"][0]
    assert results.summary["replications"].to_list() == [12, 12 - len(failed)]
    both = results.runs.filter(~pl.col("replication").is_in(failed))["assigned"]
    assert results.comparisons["difference"][0] == pytest.approx((both[::2] - both[1::2]).mean())
    calls["drawn"].clear()
    assert run(scenario).runs.equals(results.runs) and calls["drawn"] == failed
    calls["drawn"].clear()
    with pytest.raises(
        ms.RunError, match=rf"(?s)replication {failed[0]} at market\.budget = 9.*too late"
    ):
        ms.run(scenario, fail_fast=True)
    assert calls["drawn"] == list(range(failed[0] + 1))


def test_a_full_disk_is_a_clear_error_and_keeps_what_was_finished(write, calls, monkeypatch):
    def fsync(descriptor):
        if len(calls["drawn"]) > 3:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(scheduler, "BATCH_ROWS", 2)
    with (
        monkeypatch.context() as patch,
        pytest.raises(ms.RunError, match=r"No space left.*resumes"),
    ):
        patch.setattr(os, "fsync", fsync)
        run()
    with pytest.raises(ms.InputError, match="not finished"):
        ms.load_results("out")
    calls["drawn"].clear()
    resumed = run()
    assert calls["drawn"] == [3, 4, 5] and resumed.runs.equals(ms.run(SCENARIO).runs)


def test_tables_of_many_blocks_are_whole_and_in_order(write, monkeypatch):
    scenario = SCENARIO | {"sweep": {"market.budget": [5, 9], "seed": [1, 2]}}
    whole = ms.run(scenario, events=True)
    monkeypatch.setattr("market_sim.sweeps.store.BLOCK_ROWS", 5)
    monkeypatch.setattr("market_sim.sweeps.store.BLOCK_REPLICATIONS", 4)
    stored = run(scenario, "out[1]", events=True)
    assert stored.runs.equals(whole.runs) and stored.events.equals(whole.events)
    assert pl.read_csv(Path("out[1]/runs.csv").read_bytes()).equals(whole.runs)


def test_labels_are_no_formulas_in_csv_and_exact_in_parquet(write):
    labels = ["=1+1", "@x", "-1", "+1", 'a,"b"\n']
    results = run(SCENARIO | {"policies": [spec("oha", label=label) for label in labels]})
    assert results.summary["policy"].to_list() == labels
    assert (
        pl.read_csv("out/summary.csv")["policy"].to_list()
        == [f"'{x}" for x in labels[:4]] + labels[4:]
    )


def test_identical_replications_get_a_notice(caplog):
    ms.run(ROOT / "scenarios/trace.yaml", set={"replications": 2})
    assert "same rows in every replication" in caplog.text


def test_a_random_choice_makes_replications_differ(caplog):
    changes = {"replications": 2, "policies": [spec("oha", choice="ranking")]}
    assert ms.run(ROOT / "scenarios/trace.yaml", set=changes).runs.height == 2
    assert "same rows" not in caplog.text
