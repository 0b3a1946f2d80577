"""Two commands lead from one's own table to a report."""

import csv
import re
from pathlib import Path

import pytest

import market_sim as ms
from market_sim.scenario import yaml_text
from tests.samples import cli

MTURK = "HITId,Title,Reward,MaxAssignments,AssignmentId,WorkerId,AssignmentStatus,AcceptTime"
MTURK += ",WorkTimeInSeconds,Input.text,Approve,Reject"
HTML = '<p class="a">One, two,\r\nthree</p>'


def write_batch(name="batch.csv"):
    """Across the night on which clocks went back. Rows leave out the last two columns."""
    work = [
        ("H1", "W1", "Approved", "01:10:00 PST", 50),
        ("H2", "W2", "Approved", "01:40:00 PDT", 100),
        ("H3", "W2", "Submitted", "01:50:00 PDT", 25),
        ("H4", "W3", "Rejected", "01:55:00 PDT", 1),
        ("H5", "W1", "Approved", "02:10:00 PST", 200),
    ]
    with Path(name).open("w", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_ALL)
        writer.writerow(MTURK.split(","))
        for hit, worker, status, time, seconds in work:
            accepted = f"Sun Nov 03 {time} 2019"
            writer.writerow(
                [hit, "Tag", "$0.25", 1, f"A{hit}", worker, status, accepted, seconds, HTML]
            )


def test_a_mechanical_turk_batch_runs_from_new_to_the_report(write):
    write_batch()
    assert "market-sim run batch.yaml" in cli("new", "batch.csv").stdout
    text = Path("batch.yaml").read_text()
    assert "holds no bids" in text and re.search(r"task: HITId +# GUESS", text)
    done = cli("run", "batch.yaml")
    assert done.exit_code == 0 and "note:" not in done.stderr
    assert Path("outputs/batch/report.html").exists()
    market = ms.draw("batch.yaml").to_frame().sort("time")
    assert market.select("task", "bid").rows() == [
        ("H2", 0.2),
        ("H3", 0.05),
        ("H1", 0.1),
        ("H5", 0.4),
    ]
    assert (market["time"] * 24 * 60).round().to_list() == [0, 10, 30, 90]
    assert ms.load_results("outputs/batch").runs.select("budget", "opt").row(0) == (0.37, 3)


PROLIFIC = """Submission id,Participant id,Status,Started at,Time taken,Age
s1,p1,APPROVED,2024-05-01T10:00:00.120000Z,600,30
s2,p2,RETURNED,2024-05-01T10:01:00.000000Z,,CONSENT_REVOKED
s3,p3,AWAITING REVIEW,2024-05-01T10:02:00.500000Z,900,41
"""


@pytest.mark.parametrize("platform", ["Mechanical Turk", "Prolific"])
def test_the_error_for_a_known_export_prints_columns_that_work(write, platform):
    write_batch() if platform != "Prolific" else write("batch.csv", PROLIFIC)
    scenario = "policies: [oha]\nmarket:\n  kind: trace\n  path: batch.csv\n  budget: 9\n"
    done = cli("check", write("s.yaml", scenario))
    assert done.exit_code == 2 and platform in done.stderr
    (pasted,) = re.findall(r"(?m)^  columns: .*", done.stderr)
    assert ms.draw(write("s.yaml", scenario + pasted)).n_bids == (
        2 if platform == "Prolific" else 5
    )


@pytest.mark.parametrize(
    ("table", "columns", "bids"),
    [
        (PROLIFIC, {"worker": "Participant id", "task": "Submission id"}, 2),
        (
            "Project No;Bid Date;Bidder Name;Bid Amount\n1;2024-01-31;A;1.200,5\n2;2024-02-01;B;9",
            {
                "worker": "Bidder Name",
                "task": "Project No",
                "bid": "Bid Amount",
                "time": "Bid Date",
            },
            2,
        ),
        ("firm,manual,web site\nAna,120,80\nBen,95,\n", {"worker": "firm"}, 3),
        ("item,Alder,Birch\ngravel,120,80\nkerb,95,\n", {"task": "item"}, 3),
        ("Unnamed: 0,firm,a,b\n0,Ana,120,80\n1,Ben,95,\n", {"worker": "firm"}, 3),
        (",firm,a,b\n0,Ana,120,80\n1,Ben,95,\n", {"worker": "firm"}, 3),
        ("worker,task\na,x\nb,y\n", {"worker": "worker", "task": "task"}, 2),
        ("worker,task,bid,day\na,x,1,soon\nb,y,2,late\n", {"bid": "bid"}, 2),
        (
            '"firm: #\nname",job no,fee\na,x,1\nb,y,2\n',
            {"worker": "firm: #\nname", "bid": "fee"},
            2,
        ),
    ],
)
def test_other_tables_are_guessed_with_a_budget_that_binds(write, table, columns, bids):
    write("data/my bids.csv", table)
    assert cli("new", "data/my bids.csv").exit_code == 0
    written = yaml_text.read(Path("my bids.yaml"))[0]["market"]
    assert written["columns"].items() >= columns.items()
    market = ms.draw("my bids.yaml")
    assert market.n_bids == bids
    assert 0 < ms.opt(market, written["budget"]).assigned < ms.opt(market).assigned


def test_a_table_in_doubt_still_gets_a_scenario_to_put_the_key_in(write):
    done = cli("new", write("bids.csv", "worker;task;bid\na;x;1,234\n"))
    assert done.exit_code == 0 and "needs an edit" in done.stderr and "`decimal`" in done.stderr
    assert "budget: FILL_IN" in Path("bids.yaml").read_text()


def test_nothing_is_replaced_or_half_written(write):
    files = {write("bids.csv", "worker,task,bid\na,x,1\n"), write("bids.yaml", "mine")}
    files.add(write("one.csv", "worker\na\n"))
    for name, cause in (("bids.csv", "exists"), ("gone.csv", "your own"), ("one.csv", "needs")):
        done = cli("new", name)
        assert done.exit_code == 2 and cause in done.stderr
    assert set(Path().iterdir()) == files and Path("bids.yaml").read_text() == "mine"
