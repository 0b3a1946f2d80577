"""Scenarios and results saved by earlier releases open, whole. Never rewrite `stored/`."""

import json
import shutil
from pathlib import Path

import polars as pl
import pytest

import market_sim as ms
from tests.samples import cli

HERE = Path(__file__).parent / "stored"
STORED = sorted(HERE.glob("format*"))
TABLES = ("runs", "summary", "comparisons", "events", "story", "curve", "audit", "gains", "stress")


@pytest.fixture(params=STORED, ids=lambda folder: folder.name)
def saved(request, write):
    shutil.copytree(request.param, ".", dirs_exist_ok=True)
    return {name: pl.read_parquet(f"results/{name}.parquet") for name in TABLES}


def test_every_table_opens_and_the_report_is_drawn(saved):
    results = ms.load_results("results")
    for name, table in saved.items():
        assert getattr(results, name).select(table.columns).equals(table)
    assert (
        results.runs["opt"].to_list() == [2] * 6 + [3] * 6
    )  # the cheapest cost 2.5, 5.5 and 11.25
    done = cli("report", "results")
    assert done.exit_code == 0 and not done.stderr and Path("results/figures/ratios.png").exists()


@pytest.mark.parametrize("scenario", ["stored.yaml", "results/scenario.yaml"])
def test_the_scenario_gives_the_same_rows_in_its_own_folder(saved, scenario):
    runs = ms.run(scenario, out="results", report=False).runs
    assert runs.select(saved["runs"].columns).equals(saved["runs"])


def test_the_finds_replay(saved):
    for file, ratio in saved["stress"].select("scenario", "ratio").rows():
        assert ms.run(f"results/{file}").runs["ratio"][0] == ratio
    for file in saved["audit"]["scenario"].drop_nulls():
        assert ms.run(f"results/{file}").runs.height == 2


def test_a_later_format_is_refused_by_name(saved):
    manifest = Path("results/manifest.json")
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format": 999}))
    with pytest.raises(ms.InputError, match="later market-sim"):
        ms.load_results("results")


@pytest.fixture
def features(write):
    shutil.copytree(HERE / "features", ".", dirs_exist_ok=True)
    return lambda folder: {p.stem: pl.read_parquet(p) for p in Path(folder).glob("*.parquet")}


@pytest.mark.parametrize(("folder", "study"), [("swept", "tuned"), ("planned", "plan")])
def test_a_folder_with_values_time_and_studies_opens_whole(features, folder, study):
    saved, results = features(folder), ms.load_results(folder)
    assert study in saved and {"value", "opt_exact", "mean_wait"} <= set(saved["runs"].columns)
    for name, table in saved.items():
        assert getattr(results, name).select(table.columns).equals(table)
    assert results.findings and results.plot(study).axes and results.plot("work").axes


def test_its_scenario_gives_the_same_tables_and_its_finds_replay(features):
    saved = features("swept")
    again = ms.run("swept/scenario.yaml", out="swept", events=True, report=False)
    for name in ("runs", "summary", "comparisons", "events", "audit", "tuned"):
        assert getattr(again, name).select(saved[name].columns).equals(saved[name])
    assert ms.tune("stored.yaml").tuned.equals(saved["tuned"])
    assert ms.plan("planned/scenario.yaml", tasks=4).plan.equals(features("planned")["plan"])
    for file in saved["audit"]["scenario"].drop_nulls():
        assert ms.run(f"swept/{file}").runs.height == 2


@pytest.fixture
def mechanisms(write):
    shutil.copytree(HERE / "mechanisms", ".", dirs_exist_ok=True)
    return lambda folder: {p.stem: pl.read_parquet(p) for p in Path(folder).glob("*.parquet")}


@pytest.mark.parametrize(
    ("folder", "table", "figure"),
    [
        ("yardsticks", "audit", "losses"),
        ("sampled", "importance", "importance"),
        ("job", "plan", "plan"),
    ],
)
def test_a_folder_with_mechanisms_samples_or_a_deadline_opens_whole(
    mechanisms, folder, table, figure
):
    saved, results = mechanisms(folder), ms.load_results(folder)
    assert table in saved and results.findings and results.plot(figure).axes
    for name, stored in saved.items():
        assert getattr(results, name).select(stored.columns).equals(stored)
    again = ms.run(f"{folder}/scenario.yaml", jobs=1).runs
    assert again.select(saved["runs"].columns).equals(saved["runs"])
