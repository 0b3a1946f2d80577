"""Numbers and names in a scenario are taken as they were meant, or refused."""

import csv
from pathlib import Path

import polars as pl
import pytest

import market_sim as ms
from market_sim.scenario import yaml_text
from market_sim.scenario.scenario import load
from tests.samples import SMALL, cli

SCENARIO = {"market": SMALL, "policies": ["greedy"]}


def swept(key, values):
    return load(SCENARIO | {"sweep": {key: values}}).cells[key]


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("[500, 1,000]", "write 1000;"),
        ("[500,1,000]", "'1,000'.*write 1000;"),
        ("[1,000]", "write 1000;"),
        ("[500, 1,500]", "write 1500 or 1.500;"),
        ("[1,250,000, 5]", "write 1250000;"),
        ("[1,00,000]", "write 100000;"),
        ("[0,5, 1]", "write 0.5;"),
        ("[0,05]", "write 0.05;"),
        ("[\n 1,500,\n 2,500\n]", "write 1500 or"),
        ("[[1, 2,5], [3, 4]]", "write 2.5;"),
        ("{from: 0,5, to: 2}", "write 0.5;"),
        ("{kind: uniform, high: 1,000.5}", "write 1000.5;"),
        ("{budget: 12,345,678}", "write 12345678;"),
    ],
)
def test_a_number_that_a_comma_has_split_is_refused(text, advice):
    with pytest.raises(ms.InputError, match=rf"s\.yaml, line [12]: .*{advice}"):
        yaml_text.parse(f"key: {text}", "s.yaml")
    with pytest.raises(ms.InputError, match=advice):
        yaml_text.parse_setting("sweep.market.budget", text)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("[500,1000]", [500, 1000]),
        ("[100,200,300]", [100, 200, 300]),
        ("[0.1,0.5, 0.9]", [0.1, 0.5, 0.9]),
        ("[[1,2], [3,0]]", [[1, 2], [3, 0]]),
        ("[1,2,3,\n 4,5]", [1, 2, 3, 4, 5]),
        ("['1,000', 2]", ["1,000", 2]),
        ("{a: 1,2: 3}", {"a": 1, "2": 3}),
    ],
)
def test_commas_that_part_values_still_do(text, value, caplog):
    assert yaml_text.parse(text, "s.yaml")[0] == value and not caplog.records


@pytest.mark.parametrize(("text", "value"), [("[0,5]", [0, 5]), ("[1,500]", [1, 500])])
def test_a_pair_that_could_be_one_number_gets_a_notice(text, value, caplog):
    assert yaml_text.parse(text, "s.yaml")[0] == value and "is split" in caplog.text


def test_a_comma_outside_brackets_gets_the_same_advice():
    with pytest.raises(ms.InputError, match=r"not '1,000'\. Write 1000$"):
        load(SCENARIO | {"market": SMALL | {"budget": "1,000"}})


@pytest.mark.parametrize(("first", "last"), [(0.1, 0.9), (1, 2.5)])
def test_a_range_that_misses_its_end_needs_a_step(first, last):
    with pytest.raises(ms.InputError, match=f"needs a 'step'.*never runs {last}"):
        swept("market.budget", {"from": first, "to": last})


@pytest.mark.parametrize(
    ("keys", "values", "notice"),
    [
        ({"from": 0.1, "to": 0.9, "step": 0.3}, [0.1, 0.4, 0.7], "stops at 0.7"),
        ({"from": 1, "to": 10, "times": 2}, [1, 2, 4, 8], "stops at 8, and so never runs 10"),
        ({"from": 9, "to": 0, "step": -4}, [9, 5, 1], "stops at 1"),
        ({"from": 1, "to": 1000, "times": 10}, [1, 10, 100, 1000], None),
        ({"from": 0.5, "to": 2.5}, [0.5, 1.5, 2.5], None),
    ],
)
def test_a_stated_step_that_misses_the_end_gets_a_notice(keys, values, notice, caplog):
    assert swept("market.budget", keys).to_list() == values
    assert notice in caplog.text if notice else not caplog.records


def test_large_seeds_keep_every_digit(write):
    seeds = [1, 18446744073709551557, 2**128 - 1]
    digits = list(map(str, seeds))
    write("s.yaml", yaml_text.dump(SCENARIO | {"sweep": {"seed": seeds}}))
    printed = cli("run", "s.yaml", "--no-report", "--out", "out").stdout
    results = ms.load_results("out")
    with Path("out/runs.csv").open() as file:
        assert [row["seed"] for row in csv.DictReader(file)] == digits
    assert results.runs["seed"].to_list() == digits and results.scenario["sweep"]["seed"] == seeds
    assert digits[1] in printed


def test_other_large_whole_numbers_keep_every_digit(write):
    top = 2**128 - 1
    assert swept("seed", {"from": top - 1, "to": top}).to_list() == [str(top - 1), str(top)]
    assert swept("seed", [1, 2**64]).to_list() == ["1", str(2**64)]
    assert swept("seed", [2.0, 2**53 + 1]).to_list() == ["2.0", str(2**53 + 1)]
    assert swept("seed", [1, 2**63 - 1]).dtype == pl.Int64
    write("s.yaml", yaml_text.dump(SCENARIO | {"sweep": {"seed": [1, 2**63 - 1]}}))
    assert "9,223,372,036,854,775,807" in cli("run", "s.yaml", "--no-report").stdout


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("name", "1.10", "1.10"),
        ("name", "run #2: again", "run #2: again"),
        ("name", "'quoted'", "quoted"),
        ("policies.oha.label", "1e3", "1e3"),
        ("policies.oha.label", "True", "True"),
        ("market.path", "2024.10", "2024.10"),
        ("market.strategy.worker", "1_000", "1_000"),
        ("market.columns", "{bid: 1.10, task: [2.50,1]}", {"bid": "1.10", "task": ["2.50", "1"]}),
        ("market.blank_names", "[0.0, -1]", ["0.0", "-1"]),
        ("market.feasibility.can", "{1.10: [2.50]}", {"1.10": ["2.50"]}),
        ("sweep.policies.oha.label", "[1.10, 1.1]", ["1.10", "1.1"]),
        ("sweep.market.sheet, market.budget", "[[1.10, 1.10]]", [["1.10", 1.1]]),
        ("sweep", "{market.columns.bid: [1.10]}", {"market.columns.bid": ["1.10"]}),
        ("sweep.market.strategy.worker", "[1, 2]", [1, 2]),
        ("market.budget", "1.10", 1.1),
    ],
)
def test_names_stay_as_typed(key, text, value):
    assert yaml_text.parse_setting(key, text) == value


def test_a_name_that_looks_like_a_number_names_the_folder_and_the_rows(write):
    write("s.yaml", yaml_text.dump(SCENARIO))
    labels = "sweep.policies.greedy.label=[2.50, 2.5]"
    assert cli("run", "s.yaml", "--no-report", "--set", "name=1.10", "--set", labels).exit_code == 0
    assert ms.run("outputs/1.10/scenario.yaml").runs["policy"].to_list() == ["2.50", "2.5"]
