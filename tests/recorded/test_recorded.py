"""Released scenarios keep their rows, their events and their audits.

A row may be recorded again only to correct a wrong result. This does so for the policies whose
labels match a pattern, in the cases that match another:
`python -m tests.recorded.test_recorded CASES LABELS`.
"""

import hashlib
import re
import sys

import polars as pl
import pytest

import market_sim as ms
from tests.recorded import cases
from tests.recorded.cases import HERE

ROWS, AUDITS = HERE / "rows.parquet", HERE / "audits.parquet"
MARKETS = cases.CASES | cases.LATER_CASES
KEYS = ["case", "replication", "policy"]
TIMES = ["mean_wait", "finish_time", "mean_time"]  # which may move by a billionth of the span


def scenario(market, policies, replications):
    settings = {"seed": 7, "replications": replications, "folder": str(HERE)}
    return settings | {"market": market, "policies": policies}


def policies_of(case):
    return cases.FIRST_POLICIES if case in cases.CASES else cases.later_policies(MARKETS[case])


def run(case, policies, **options):
    replications = 2 if case in cases.CASES else 1
    return ms.run(
        scenario(MARKETS[case], policies, replications), jobs=1, fail_fast=True, **options
    )


def digest(table):
    return hashlib.sha256(table.write_csv().encode()).hexdigest()[:8]


def rows_with_events(case, policies):
    """The runs on SimPy, each with a digest of its events, and the mean of their times."""
    results = run(case, policies, events=True)
    logs = results.events.partition_by("replication", "policy", maintain_order=True)
    return results.runs.with_columns(
        events=pl.Series([digest(log.drop("time")) for log in logs]),
        mean_time=pl.Series([log["time"].mean() for log in logs]),
    )


def audited(case):
    """The table `audit`, with a digest of each policy's rows in the other two."""
    market = cases.AUDITED_MARKETS[case]
    results = ms.audit(scenario(market, cases.audited_policies(market), 1), sample=5)
    details = [
        digest(results.gains.filter(policy=policy)) + digest(results.earnings.filter(policy=policy))
        for policy in results.audit["policy"]
    ]
    return results.audit.drop("scenario").with_columns(details=pl.Series(details))


def recorded(path, case):
    return pl.read_parquet(path).filter(case=case)


def assert_as_recorded(rows, expected):
    exact = [name for name in rows.columns if name not in TIMES]
    assert rows.select(exact).rows() == expected.select(exact).rows()
    for name in set(rows.columns) - set(exact):
        assert rows[name].to_list() == pytest.approx(expected[name].to_list(), abs=1e-8)


@pytest.mark.parametrize("case", MARKETS)
def test_simpy_gives_the_recorded_rows_and_events(no_story, case):
    rows, expected = rows_with_events(case, policies_of(case)), recorded(ROWS, case)
    assert {column.name for column in expected if column.count()} <= {"case", *rows.columns}
    assert_as_recorded(rows, expected)


def compiles(market):
    is_instant = not {"patience", "duration", "dropout"} & market.keys()
    return is_instant and market["strategy"] in list(cases.STRATEGIES.values())[:-1]


@pytest.mark.parametrize("case", [case for case, market in MARKETS.items() if compiles(market)])
def test_the_compiled_engine_gives_the_recorded_rows(no_story, case):
    policies = [
        policy
        for policy in policies_of(case)
        if policy["kind"] != "menu" and "plugins.py" not in str(policy)
    ]
    labels = [policy["label"] for policy in policies]
    expected = recorded(ROWS, case).filter(pl.col("policy").is_in(labels))
    assert_as_recorded(run(case, policies, engine="compiled").runs, expected)


@pytest.mark.parametrize("case", cases.AUDITED_MARKETS)
def test_the_audit_finds_what_was_recorded(case):
    assert_as_recorded(audited(case), recorded(AUDITS, case))


def record_again(case_pattern, label_pattern):
    rows, audits = pl.read_parquet(ROWS), pl.read_parquet(AUDITS)
    for case in filter(re.compile(case_pattern).search, MARKETS):
        policies = [p for p in policies_of(case) if re.search(label_pattern, p["label"])]
        if policies:
            corrected = rows_with_events(case, policies).with_columns(case=pl.lit(case))
            rows = pl.concat([rows, corrected.clear()], how="diagonal")  # with any new column
            rows = rows.update(corrected, on=KEYS, include_nulls=True, maintain_order="left")
    for case in filter(re.compile(case_pattern).search, cases.AUDITED_MARKETS):
        corrected = audited(case).filter(pl.col("policy").str.contains(label_pattern))
        corrected = corrected.with_columns(case=pl.lit(case))
        audits = audits.update(corrected, on=["case", "policy", "deviation"], maintain_order="left")
    rows.write_parquet(ROWS, compression_level=19)
    audits.write_parquet(AUDITS, compression_level=19)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit("Give a pattern for the cases, and one for the labels.")
    record_again(*sys.argv[1:])
