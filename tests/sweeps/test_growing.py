"""A scenario that only adds to another carries on in its folder."""

import shutil
from pathlib import Path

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


def test_the_studies_that_still_hold_are_kept(write, caplog):
    first = FIRST | {"market": SMALL | {"workers": 12}, "sweep": {PRICE: [2, 3]}}
    options = {"out": "out", "report": False}
    audit = ms.audit(first, sample=1, **options).audit
    tuned = ms.tune(first, **options).tuned
    grown = first | {"policies": [*first["policies"], "greedy"]}
    results = run(grown)
    assert results.audit.equals(audit) and results.tuned.equals(tuned)
    assert "has grown since `audit` and `tune`" in results.findings[-1]

    results = run(grown | {"sweep": {"market.budget": [9, 25], PRICE: [2, 3, 4]}})
    assert results.audit.drop("market.budget").equals(audit)
    assert results.audit["market.budget"].unique().to_list() == [25]
    assert all(Path("out", file).exists() for file in audit["scenario"].drop_nulls())
    assert results.tuned.is_empty() and "The earlier tune does not hold" in caplog.text
    assert results.plot("gains").axes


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
