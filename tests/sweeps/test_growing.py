"""A scenario that only adds to another carries on in its folder."""

import random
import shutil
from pathlib import Path

import polars as pl
import pytest

import market_sim as ms
from market_sim.scenario import yaml_text
from market_sim.sweeps import batch
from tests.samples import ROOT, SMALL, spec

PRICE = "policies.fixed_threshold.price"
FIRST = {
    "replications": 3,
    "market": SMALL,
    "policies": ["oha", spec("fixed_threshold")],
    "sweep": {"market.budget": [10, 20]},
}
BIDS = {"worker": list("abcd"), "task": list("wxyz"), "bid": [1, 2, 3, 4]}
TRACE = {"kind": "trace", "frame": BIDS, "budget": 6}


def run(scenario, out="out", **options):
    return ms.run(scenario, out=out, report=False, **options)


def tables(folder):
    files = [
        file for file in Path(folder).iterdir() if file.suffix in (".csv", ".parquet", ".yaml")
    ]
    return {file.name: file.read_bytes() for file in files}


@pytest.fixture
def computed(monkeypatch, write):
    """How many runs each batch has computed."""
    counts, finish = [], batch._Work.tables

    def counting(work):
        counts.append(len(work.rows))
        return finish(work)

    monkeypatch.setattr(batch._Work, "tables", counting)
    return counts


@pytest.mark.parametrize(
    ("added", "new_runs"),
    [
        ({"policies": ["greedy", *FIRST["policies"]]}, 6),
        ({"sweep": {"market.budget": [10, 20, 30.5]}}, 6),
        ({"sweep": {"market.budget": [5, 10, 15, 20, 25]}}, 18),
        ({"sweep": {"market.budget": [20, 10]}}, 2),  # the story moves
        ({"sweep": FIRST["sweep"] | {PRICE: [2, 3]}}, 6),
        ({"replications": 5, "policies": [*FIRST["policies"], "greedy"]}, 18),
        ({"policies": [*FIRST["policies"], spec("greedy", batch=1)]}, 18),  # new columns
    ],
)
def test_only_new_rows_are_computed_and_the_bytes_are_a_fresh_runs(computed, added, new_runs):
    run(FIRST, events=True)
    computed.clear()
    run(FIRST | added, events=True)
    assert sum(computed) == new_runs
    run(FIRST | added, "fresh", events=True)
    assert tables("out") == tables("fresh")


def test_it_can_grow_again_and_through_its_own_saved_file(computed):
    run(FIRST)
    run(FIRST | {"policies": [*FIRST["policies"], "greedy"]})
    saved, _ = yaml_text.read(Path("out/scenario.yaml"))
    saved["policies"].insert(1, "rpa")
    saved["sweep"]["market.budget"].append(40)
    Path("out/scenario.yaml").write_text(yaml_text.dump(saved))
    computed.clear()
    run("out/scenario.yaml")
    assert sum(computed) == 6 + 12
    run(saved, "fresh")
    assert tables("out") == tables("fresh")


def test_the_studies_are_kept_as_they_were(write):
    first = FIRST | {"market": SMALL | {"workers": 12}, "sweep": {PRICE: [2, 3]}}
    options = {"out": "out", "report": False}
    audit = ms.audit(first, sample=1, **options).audit
    tuned = ms.tune(first, **options).tuned
    grown = first | {"policies": [*first["policies"], "rpa"]}
    results = run(grown)
    assert results.audit.equals(audit) and results.tuned.equals(tuned)
    assert "has grown since `audit` and `tune`" in results.findings[-1]

    sweep = {"market.budget": [9, 25], PRICE: [2, 3, 4], "policies.rpa.alpha": [0.1, 0.2]}
    results = run(grown | {"sweep": sweep})
    assert results.audit.equals(audit) and results.tuned.equals(tuned)
    assert all(Path("out", file).exists() for file in audit["scenario"].drop_nulls())
    assert not any(sentence.startswith("oha did best") for sentence in results.findings)
    assert "only oha and fixed_threshold, at the values then given" in results.findings[-1]
    assert results.plot("gains").axes and results.plot("tuned").axes


def test_a_run_keeps_the_events_and_replications_that_the_folder_has(write, caplog):
    run(FIRST, events=True)
    run(FIRST | {"replications": 4})
    assert not Path("out/earlier").exists()
    run(FIRST | {"replications": 4}, "fresh", events=True)
    assert tables("out") == tables("fresh")
    with pytest.raises(ms.InputError, match="holds events"):
        run(FIRST, engine="compiled")
    assert run(FIRST).events["replication"].max() == 2
    assert tables("out/earlier/run-1") == tables("fresh") and "earlier/run-1" in caplog.text
    forced = run(FIRST, force=True)
    assert forced.events.is_empty() and forced.runs["replication"].max() == 2


def test_a_study_with_another_answer_sets_the_earlier_one_aside(write, caplog):
    scenario = {"market": TRACE, "policies": ["greedy"]}
    options = {"out": "out", "report": False}
    ms.plan(scenario, 2, **options)
    first = ms.plan(scenario, 2, **options)
    assert not Path("out/earlier").exists()
    assert ms.plan(scenario, 3, **options).plan["budget"].to_list() == [6, 6]
    kept = ms.load_results("out/earlier/plan-1")
    assert kept.plan.equals(first.plan) and kept.findings == first.findings
    assert "earlier/plan-1" in caplog.text
    ms.plan(scenario, 1, force=True, **options)
    assert [place.name for place in Path("out/earlier").iterdir()] == ["plan-1"]


def test_a_study_keeps_a_run_that_lacks_this_releases_columns(write):
    shutil.copytree(ROOT / "tests/stored/features", ".", dirs_exist_ok=True)
    before, said = tables("swept"), ms.load_results("swept").findings
    scenario, _ = yaml_text.read(Path("stored.yaml"))
    for changes in ({}, {"policies": [*scenario["policies"], spec("oha", label="new")]}):
        results = ms.audit("stored.yaml", out="swept", set=changes, sample=1, report=False)
        for name in ("runs.parquet", "summary.csv", "events.parquet", "tuned.parquet"):
            assert tables("swept")[name] == before[name]
        assert results.findings[0] == said[0] and results.table()


ADDITIONS = [
    {"sweep.market.order": ["given", "ascending"]},
    {f"sweep.{PRICE}": [3, 2.5]},
    {"sweep.policies.oha.payment": ["bid", "posted"]},
    {"policies": [*FIRST["policies"], spec("greedy", batch=1)]},
    {"replications": 2},
]
COMMANDS = {
    "runs": lambda scenario, **options: ms.run(scenario, **options),
    "events": lambda scenario, **options: ms.run(scenario, events=True, **options),
    "audit": lambda scenario, **options: ms.audit(scenario, sample=1, **options),
    "plan": lambda scenario, **options: ms.plan(scenario, 2, **options),
    "tuned": lambda scenario, **options: ms.tune(scenario, **options),
}


def has_rows(file, earlier):
    table = pl.read_parquet(file)
    columns = [name for name in earlier.columns if name != "scenario"]
    if not set(columns) <= set(table.columns):
        return False
    return set(earlier.select(columns).rows()) <= set(table.select(columns).rows())


@pytest.mark.parametrize("seed", range(4))
def test_no_sequence_of_commands_takes_a_row_away(write, no_story, seed):
    rng, changes, had = random.Random(seed), {}, []
    scenario = {"market": TRACE, "policies": FIRST["policies"]}
    for addition in rng.sample(ADDITIONS, len(ADDITIONS)):
        for name in rng.sample(sorted(COMMANDS), 2):
            try:
                results = COMMANDS[name](scenario, set=changes, out="out", report=False)
            except ms.InputError as error:
                assert "tune needs values" in str(error)
                continue
            assert results.findings
            for table in COMMANDS:
                had += [(table, getattr(results, table))] * bool(getattr(results, table).height)
            for table, rows in had:
                where = Path("out").glob if table in ("runs", "events") else Path("out").rglob
                assert any(has_rows(file, rows) for file in where(f"{table}.parquet"))
        changes |= addition
    assert results.plot().axes


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"seed": 1}, "seed was 0 and is 1"),
        ({"market.bids.high": 7}, "market.bids.high was 6 and is 7"),
        ({"market.bids": {"kind": "constant", "value": 1}}, "kind was uniform_int and is constant"),
        ({"policies.oha.low": 2}, "policies.oha.low is now 2"),
        ({"policies": ["oha", "greedy"]}, "the policy 'fixed_threshold' is gone"),
        ({"sweep.market.budget": [10, 30]}, "the sweep of market.budget has lost 20"),
        ({"market.budget": 10}, "market.budget is no longer swept"),
        ({f"sweep.{PRICE}": [1, 2]}, "price was 3, which its sweep leaves out"),
    ],
)
def test_any_other_change_is_refused_by_name(write, changes, cause):
    run(FIRST)
    before = tables("out")
    with pytest.raises(ms.InputError, match=rf"different scenario \([\w.]*{cause}\)"):
        run(FIRST, set=changes)
    assert tables("out") == before


def test_a_folder_of_the_first_release_grows_and_is_computed_anew(write, caplog):
    shutil.copytree(ROOT / "tests/stored/format1", ".", dirs_exist_ok=True)
    before = ms.load_results("results")
    scenario, _ = yaml_text.read(Path("stored.yaml"))
    after = run("stored.yaml", "results", set={"policies": [*scenario["policies"], "greedy"]})
    assert "computing anew" in caplog.text and after.audit.equals(before.audit)
    assert after.runs.filter(after.runs["policy"] != "greedy").equals(before.runs)


SPANS = {"market.budget": {"between": [10, 40]}, "market.tasks": {"between": [5, 30], "log": True}}
SAMPLED = FIRST | {"samples": 6, "sweep": SPANS | {PRICE: [2, 3]}}


def test_more_samples_compute_only_the_new_points(computed, no_story):
    run(SAMPLED)
    computed.clear()
    run(SAMPLED | {"samples": 10})
    assert sum(computed) == 4 * 2 * 3 * 2  # samples, prices, replications, policies
    run(SAMPLED | {"samples": 10}, "fresh")
    assert tables("out") == tables("fresh") and not Path("out/earlier").exists()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"samples": 5}, "samples was 6 and is 5"),
        ({"seed": 1}, "seed was 0 and is 1"),
        ({"sweep.market.budget": {"between": [10, 50]}}, r"market\.budget was .*\[10, 40\]"),
        ({"sweep.market.workers": {"between": [10, 50]}}, r"market\.workers is now sampled"),
    ],
)
def test_other_samples_are_another_scenario(write, no_story, changes, cause):
    run(SAMPLED)
    with pytest.raises(ms.InputError, match=cause):
        run(SAMPLED, set=changes)
