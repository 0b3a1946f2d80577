import shutil

import polars as pl
import pytest

import market_sim as ms
from market_sim.results.columns import COLUMNS
from tests.samples import ROOT, SMALL

SWEEP = {"market.budget": [5.5], "seed": [1], "market.order": ["given"]}
SWEPT = {"market.budget": pl.Float64, "seed": pl.Int64, "market.order": pl.String}
SCENARIO = {"market": SMALL | {"workers": 6}, "policies": ["oha", "greedy"], "sweep": SWEEP}


class Raises(ms.PricePolicy):
    def price(self, state):
        raise ValueError


@pytest.mark.parametrize("saved", [False, True])
def test_a_table_has_the_same_columns_with_rows_and_without(tmp_path, saved):
    def place(name):
        return {"out": tmp_path / name if saved else None, "report": False}

    every = [
        ms.run(SCENARIO, events=True, **place("clean")),
        ms.run(SCENARIO | {"policies": [Raises]}, **place("failed")),
        ms.audit(SCENARIO, sample=2, **place("audit")),
        ms.stress(SCENARIO, effort=1, **place("stress")),
    ]
    need_other_sweeps = {"plan", "chances", "tuned", "candidates", "importance"}
    for name in COLUMNS.keys() - need_other_sweeps:
        tables = [getattr(results, name) for results in every]
        filled = max(tables, key=len)
        assert filled.height and not all(table.height for table in tables)
        assert list(filled.schema.items())[:3] == list(SWEPT.items())
        assert all(table.schema == filled.schema for table in tables), name
    assert every[0].failures["error"].to_list() == []


def test_so_has_one_that_a_format_1_folder_lacks(tmp_path):
    shutil.copytree(ROOT / "tests/stored/format1/results", tmp_path / "results")
    failures = ms.load_results(tmp_path / "results").failures
    assert failures.columns == ["market.budget", "replication", "policy", "error", "traceback"]
    assert failures.is_empty() and failures["market.budget"].dtype == pl.Int64
