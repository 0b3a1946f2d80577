"""Released scenarios keep their rows. `rows.parquet` holds those of commit f729476.

A row may be recorded again only to correct a wrong result, as posted `pacing`'s were when its
offer was capped at the top bid:
`python -m tests.recorded.test_recorded LABEL...` does so for the policies with those labels.
"""

import hashlib
import sys
from pathlib import Path

import polars as pl
import pytest

import market_sim as ms

HERE = Path(__file__).parent
RECORD = HERE / "rows.parquet"

BUILT_IN = {
    "fixed_threshold": {"kind": "fixed_threshold", "price": 3},
    "greedy": {"kind": "greedy"},
    "oha": {"kind": "oha"},
    "oha_low": {"kind": "oha", "low": 2},
    "oha_high": {"kind": "oha", "high": 4.5},
    "rpa": {"kind": "rpa"},
    "rpa_full": {"kind": "rpa", "spend": "full", "learn": "full", "alpha": 0.3},
    "oa": {"kind": "oa"},
    "pacing": {"kind": "pacing"},
    "pacing_guard": {"kind": "pacing", "guard": 0.3},
    "pacing_workers": {"kind": "pacing", "workers": 25},
    "doubling": {"kind": "doubling"},
    "bp_ucb": {"kind": "bp_ucb"},
}
PLUG_INS = {"haggle": {"kind": "plugins.py:Haggle"}, "nosy": {"kind": "plugins.py:Nosy"}}

SPARSE = {
    "workers": 40,
    "tasks": 30,
    "budget": 45,
    "feasibility": {"kind": "bernoulli", "p": 0.2},
    "bids": {"kind": "uniform_int", "low": 1, "high": 8},
}
FLAT = SPARSE | {
    "feasibility": "all",
    "bids": {"kind": "uniform", "low": 0, "high": 7, "per": "worker"},
}
LOGNORMAL = {"kind": "lognormal", "median": 3, "sigma": 0.6, "low": 0.5, "high": 20}
ROLLING = {"kind": "rolling", "low": 2, "high": 15}
MARKETS = {
    "sparse": SPARSE,
    "flat": FLAT,
    "flat_windows": FLAT | {"windows": ROLLING, "capacity": [1, 2]},
    "few_tasks": FLAT | {"tasks": 6, "budget": 200},
    "no_budget": FLAT | {"budget": 0, "bids": {"kind": "uniform_int", "low": 0, "high": 1}},
    "horizon": SPARSE
    | {"workers": None, "horizon": 30, "arrivals": {"kind": "daily", "rates": [1, 3, 0]}},
    "bursts": SPARSE
    | {"arrivals": {"kind": "bursts", "size": 3}, "capacity": [1, 3], "order": "shuffled"},
    "deadlines": SPARSE
    | {"arrivals": "regular", "windows": {"kind": "deadlines", "low": 20, "high": 20}},
    "skills": SPARSE
    | {
        "feasibility": {"kind": "skills", "workers": {"a": 1, "b": 2}, "tasks": {"a": 3, "b": 1}},
        "bids": {"kind": "product", "level": LOGNORMAL, "difficulty": SPARSE["bids"]},
        "order": "descending",
    },
    "spatial": SPARSE
    | {
        "feasibility": {"kind": "spatial", "radius": 0.3},
        "bids": {"kind": "distance", "fee": 1, "rate": 15, "high": 5},
        "windows": ROLLING,
        "order": "shuffled",
    },
    "drift": SPARSE | {"bids": {"kind": "drift", "base": LOGNORMAL, "end": 3}},
    "resample": SPARSE | {"bids": {"kind": "resample", "path": "small.csv"}, "order": "ascending"},
    "large_amounts": SPARSE
    | {"budget": 3e11, "bids": {"kind": "uniform", "low": 1e9, "high": 6e10}},
    "processes": {
        **SPARSE,
        "arrivals": "plugins.py:Squares",
        "feasibility": "plugins.py:Triangle",
        "bids": "plugins.py:Pareto",
        "windows": "plugins.py:Shifts",
    },
    "halving": {"kind": "halving", "R": 8},
    "halving_shuffled": {"kind": "halving", "R": 8, "order": "shuffled"},
    "staircase": {"kind": "staircase", "R": 5, "eta": 0.4, "budget": 11},
    "trace": {"kind": "trace", "path": "small.csv", "budget": 25},
    "trace_vast": {"kind": "trace", "path": "vast.csv", "budget": 9.5e11},
}
MARKUP = {"kind": "markup", "factor": 1.37}
STRATEGIES = {
    "truthful": "truthful",
    "markup": MARKUP,
    "best_response": "best_response",
    "mix": {
        "kind": "mix",
        "of": [MARKUP | {"share": 0.3}, {"kind": "best_response", "share": 0.4}],
    },
    "plug_in": "plugins.py:Sly",
}
CASES = {
    f"{name}, {way}": market | {"strategy": strategy}
    for name, market in MARKETS.items()
    for way, strategy in STRATEGIES.items()
}
CASES["trace, misreport"] = MARKETS["trace"] | {
    "strategy": {"kind": "misreport", "worker": "w3", "bids": {"t1": 2.5, "t5": 0}, "delay": 2}
}
CASES["flat, misreport"] = FLAT | {
    "strategy": {"kind": "misreport", "worker": "4", "bids": {"any": 0.5}, "others": MARKUP}
}


def variants(rules):
    return [
        rule | {"payment": payment, "choice": choice, "label": f"{name} {payment} {choice}"}
        for name, rule in rules.items()
        for payment in ("bid", "posted")
        for choice in ("cheapest", "first", "random")
    ]


def run(case, policies, **options):
    scenario = {"seed": 7, "replications": 2, "folder": str(HERE), "market": CASES[case]}
    return ms.run(scenario | {"policies": policies}, jobs=1, fail_fast=True, **options)


def rows_with_events(case, labels=None):
    """The runs on SimPy, each with a hash of its event log."""
    policies = [*variants(BUILT_IN | PLUG_INS), {"kind": "plugins.py:Named", "label": "named"}]
    if labels:
        policies = [policy for policy in policies if policy["label"] in labels]
    results = run(case, policies, events=True)
    logs = results.events.partition_by("replication", "policy", maintain_order=True)
    hashes = [hashlib.sha256(log.write_csv().encode()).hexdigest()[:8] for log in logs]
    return results.runs.with_columns(events=pl.Series(hashes))


def recorded(case):
    return pl.read_parquet(RECORD).filter(case=case).drop("case")


@pytest.mark.parametrize("case", CASES)
def test_simpy_gives_the_recorded_rows_and_events(no_story, case):
    assert rows_with_events(case).rows() == recorded(case).rows()


@pytest.mark.parametrize("case", [c for c in CASES if not c.endswith(("plug_in", "misreport"))])
def test_the_compiled_engine_gives_the_recorded_rows(no_story, case):
    runs = run(case, variants(BUILT_IN), engine="compiled").runs
    expected = recorded(case).drop("events").filter(pl.col("policy").is_in(set(runs["policy"])))
    assert runs.height == 2 * 6 * len(BUILT_IN)
    assert runs.rows() == expected.rows()


if __name__ == "__main__":
    if not sys.argv[1:]:
        sys.exit("Name the labels to record again.")
    corrected = pl.concat(
        rows_with_events(case, sys.argv[1:]).with_columns(case=pl.lit(case)) for case in CASES
    )
    keys = ["case", "replication", "policy"]
    rows = pl.read_parquet(RECORD).update(corrected, on=keys, maintain_order="left")
    rows.write_parquet(RECORD, compression_level=19)
