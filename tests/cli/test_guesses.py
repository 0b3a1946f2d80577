"""`new` guesses on good evidence, and otherwise leaves the key open."""

from pathlib import Path

import pytest

import market_sim as ms
from market_sim.scenario import yaml_text
from tests.samples import cli

OPEN = "FILL_IN"


def table(header, row, count=12):
    """A row's `n` is its number, `w` one of 4 workers, `t` one of 3 tasks and `p` a price."""
    values = (
        {"n": n, "w": n % 4, "t": n // 4, "c": n % 3, "p": 20 + n * 7 % 13} for n in range(count)
    )
    return "\n".join([header, *(row.format(**each) for each in values)]).lstrip("\n") + "\n"


def guessed(write, text):
    """The keys under `market`, with those under `columns` among them."""
    done = cli("new", write("t.csv", text))
    assert done.exit_code == 0 and not done.stderr
    market = yaml_text.read(Path("t.yaml"))[0]["market"]
    return market | market.get("columns", {})


SURE = [
    ("question,worker,answer", "q{t},w{w},{c}", ("worker", "question", None)),
    ("worker,task,x", "w{w},t{t},{c}", ("worker", "task", None)),
    ("annotator,image_id,rating", "w{w},{t},{p}", ("annotator", "image_id", None)),
    (
        "!amt_annotation_ids\t!amt_worker_ids\torig_id\tresponse\tgold",
        "9{n}\tA{w}X\t{t}\t{p}\t1",
        ("!amt_worker_ids", "orig_id", None),
    ),
    ("_unit_id,_id,_trust,_worker_id", "7{t},8{n},0.{p},4{w}", ("_worker_id", "_unit_id", None)),
    (
        "classification_id,user_name,user_ip,subject_ids",
        "5{n},u{w},h{w}x,700{t}",
        ("user_name", "subject_ids", None),
    ),
    (
        "bid_notice_id,Bidder_Name,Estimated_Price,Bid_Price,Bid_Rank",
        "90{t},F{w},2{t},{p},{w}",
        ("Bidder_Name", "bid_notice_id", "Bid_Price"),
    ),
    (
        "Contract Amount,Contract No,Bidder No,Bidder Name,Total Bid ($)",
        "9{t},C{t},1,F{w},{p}",
        ("Bidder Name", "Contract No", "Total Bid ($)"),
    ),
    ("auctionid,bid,bidder,openbid,price", "16{t},{p},b{w},9,40", ("bidder", "auctionid", "bid")),
    ("name,task,bid", "n{w},t{t},{p}", ("name", "task", "bid")),
    ("worker,task,bid,quantity", "{w},{t},{n},5", ("worker", "task", "bid")),
]


@pytest.mark.parametrize(("header", "row", "columns"), SURE)
def test_columns_that_their_headings_name(write, header, row, columns):
    keys = guessed(write, table(header, row))
    assert (keys["worker"], keys["task"], keys.get("bid")) == columns
    assert ("bids" in keys) == (columns[2] is None)
    market = ms.draw("t.yaml")
    assert (market.n_workers, market.n_tasks, market.n_bids) == (4, 3, 12)


UNSURE = [
    ("wer,was,wieviel", "W{w},T{t},{p}", {"worker", "task", "bid"}),
    ("worker,task,x", "w{w},t{t},{p}", {"bid"}),
    ("bidder,Engineer Estimate,bid", "F{w},9{t}0,{p}", {"task"}),
    ("bidder,contract,bid", "F{w},$9{t}0,{p}", {"task"}),
    ("firm,project,lot,price", "F{w},P1,{t},{p}", {"task"}),
    ("firm,project,Estimated Cost", "F{w},P{t},9{t}", {"bid"}),
    ("firm,project,amount", "F{w},P{t},9{t}", {"bid"}),  # the same for all rivals
    ("firm,project,price,cost", "F{w},P{t},{p},1{p}", {"bid"}),
    ("firm,project,offer", "F{w},P{t},{n}", {"bid"}),  # serial numbers
    ("firm,project,part,amount", "F{w},P1,x{t},{p}", {"duplicates"}),
    ("Item,Qty,Vendor,Unit Price", "I{t},5,F{w},{p}", {"task", "bid", "duplicates"}),
    ("Bid Number,Vendor,Item,Bid", "B1,F{w},I{t},{p}", {"task", "duplicates"}),
    ("worker,task,label,time", "w{w},t{t},{c},{p}", {"time"}),  # seconds worked
    ("question,ann1,ann2", "q{n},{p},1{c}", {"worker", "bid"}),
    ("firm,staff,revenue", "F{n},{p},{p}0000", {"task", "bid"}),
    ("question,rater1,rater2", "q{n},{c},{w}", {"worker"}),
    ("", "Ann{n}x,logo,yes", {"worker", "task"}),
]


@pytest.mark.parametrize(("header", "row", "left_open"), UNSURE)
def test_weak_evidence_leaves_a_key_open_and_nothing_runs(write, header, row, left_open):
    keys = guessed(write, table(header, row))
    assert {key for key, value in keys.items() if value == OPEN} == {"budget", *left_open}
    for command in ("check", "run"):
        done = cli(command, "t.yaml")
        assert done.exit_code == 2 and "t.yaml, line" in done.stderr and OPEN in done.stderr
        assert all(key in done.stderr for key in left_open)


def test_line_items_add_up_without_the_estimate_once_the_keys_are_filled(write):
    text = "Proposal ID,Item,Quantity,Vendor Name,Bid Price,Ext Amount\n"
    for firm, price in (("Eng Est", 5), ("Alder", 6), ("Birch", 7)):
        text += f"P1,sand,10,{firm},{price},{price}0\nP1,kerb,2,{firm},50,100\n"
    guessed(write, text)
    assert "'Bid Price' or 'Ext Amount'" in Path("t.yaml").read_text()
    filled = {"columns.task": "Proposal ID", "columns.bid": "Ext Amount", "duplicates": "sum"}
    changes = {f"market.{key}": value for key, value in (filled | {"budget": 1}).items()}
    bids = ms.draw("t.yaml", set=changes).to_frame().select("worker", "bid").rows()
    assert bids == [("Alder", 160), ("Birch", 170)]


def test_a_withdrawn_bid_is_left_out_and_a_losing_one_kept(write):
    text = "firm,job,bid,Bid Status\na,x,1,Withdrawn\nb,x,2,Accepted\nc,x,3,Rejected\n"
    assert guessed(write, text)["where"] == {"Bid Status": {"not": ["Withdrawn"]}}


def test_hours_do_not_stand_in_for_dates_that_are_in_doubt(write):
    text = "worker,task,bid,date,time\na,x,1,01/02/2024,10:00\nb,x,2,01/03/2024,11:00\n"
    assert "Set `dates`" in cli("new", write("t.csv", text)).stderr


def test_one_currency_has_to_be_chosen(write):
    keys = guessed(write, "firm,job,unit,price\na,x,USD,9\nb,x,JPY,900\n")
    assert keys["where"] == {"unit": OPEN}


@pytest.mark.parametrize("gap", ["\t", ",", " ", "   "])
@pytest.mark.parametrize("row", ["KQ{w}Z JR{t}V NO", "{w} {t} {c}", "worker_{w} task_{t} {c}"])
def test_a_file_without_a_header_loses_no_row(write, gap, row):
    keys = guessed(write, table("", row.replace(" ", gap)))
    assert (keys["header_row"], keys["worker"], keys["task"]) == (0, OPEN, OPEN)
    text = Path("t.yaml").read_text().replace("worker: FILL_IN", "worker: 1")
    assert ms.draw(write("t.yaml", text.replace(OPEN, "2"))).n_bids == 12


def test_a_header_in_doubt_is_asked_about(write):
    assert guessed(write, "Ana,logo\nBen,site\nEve,map\n")["header_row"] == OPEN


@pytest.mark.parametrize(
    ("status", "kept"),
    [
        ("PARTIALLY APPROVED", ["APPROVED", "PARTIALLY APPROVED"]),
        ("TIMED-OUT", ["APPROVED"]),
        ("HELD", OPEN),
    ],
)
def test_the_statuses_of_an_export(write, status, kept):
    text = f"Submission id,Participant id,Status,Time taken\ns1,p1,APPROVED,60\ns2,p2,{status},90\n"
    assert guessed(write, text)["where"] == {"Status": kept}


@pytest.mark.parametrize(
    "text",
    [
        ",a,b\nAna,120,80\nBen,95,\n",
        ",1,2\n1,120,80\n2,95,\n",
        "Name,Task 1,Task 2\nAna,120000,8\nBen,95000,\n",
        "worker,1,2\n7,120,80\n8,95,\n",
        "Item,Engineer's Estimate,Alder,Birch\nsand,100,120,80\nkerb,90,95,\n",
        "Bidder/Lot,north,south,Total\nAna,120,80,200\nBen,95,,95\n",
    ],
)
def test_matrices(write, text):
    assert guessed(write, text)["layout"] == "wide"
    assert ms.draw("t.yaml").n_bids == 3


def test_the_first_rows_are_shown_as_they_were_read(write):
    done = cli("new", write("a.csv", "id;firm;job;price\n7;Ana;logo;1.200,5\n8;Ben;map;9\n"))
    shown = [line.split() for line in done.stdout.splitlines()]
    assert ["worker:", "firm", "task:", "job", "bid:", "price"] in shown
    assert ["Ana", "logo", "1,200.5"] in shown
    done = cli("new", write("b.csv", "wer,was,wieviel\nAna,logo,12\n"))
    assert ["Ana", "logo", "12"] in [line.split() for line in done.stdout.splitlines()]
    assert "columns.bid: perhaps 'wieviel'" in done.stdout
