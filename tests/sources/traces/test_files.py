"""One market, saved in many forms."""

import datetime as dt
import gzip
import io
import zipfile
from decimal import Decimal

import polars as pl
import pytest
import xlsxwriter

from market_sim.core import limits
from market_sim.core.component import Files
from market_sim.core.errors import InputError
from market_sim.sources.traces import Trace

HEADER = "worker,task,bid\n"
CLEAN = HEADER + "José,007,1250.5\nAnn Lee,7,3\n"
BIDS = [("José", "007", 1_250_500_000), ("Ann Lee", "7", 3_000_000)]
ROWS = [["worker", "task", "bid"], ["José", "007", 1250.5], ["Ann Lee", 7, 3]]


def workbook(**sheets):
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"default_date_format": "dd/mm/yyyy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for at, row in rows.items() if isinstance(rows, dict) else enumerate(rows):
                sheet.write_row(at, 0, row)
    return data.getvalue()


def parquet(**columns):
    data = io.BytesIO()
    pl.DataFrame(columns).write_parquet(data)
    return data.getvalue()


FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.encode("cp1252"),
    "separate accents": CLEAN.replace("é", "e\u0301"),
    "semicolons": CLEAN.replace(",", ";"),
    "bars": CLEAN.replace(",", "|"),
    "decimal comma": CLEAN.replace(",", ";").replace("1250.5", "1.250,50 €"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "titles": 'Bids; "spring", 2024\nworker,all\n\n' + CLEAN,
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "blank rows": CLEAN.replace("\n", "\n\n  \n,,\n"),
    "blank rows at the end": CLEAN + "\n\n",
    "header spelling": CLEAN.replace(HEADER, " Worker ,TASK, Bid\n"),
    "spaces": CLEAN.replace(",", " , "),
    "quotes": '"worker","task","bid"\n"José","007","1,250.50"\n"Ann Lee","7","3"\n',
    "space before quotes": HEADER + 'José, "007", "$1,250.50"\nAnn Lee, 7, $3\n',
    "spare delimiters": CLEAN.replace("\n", ",\n"),
    "spare delimiters in the header": CLEAN.replace("bid", "bid,,"),
    "spare delimiters in the rows": HEADER + "José,007,1250.5,\nAnn Lee,7,3,\n",
    "other columns": 'x,bid,task,worker,x\n1,1250.5,007,José,"a,\nb"\n2,3,7,Ann Lee,5" nail\n',
    "missing bids": CLEAN + "Bo,8,NA\nBo,9,n/a\nBo,10,#N/A\nBo,11,NaN\nBo,12,-\nBo,13,\n",
    "totals without a task": CLEAN + "Total,,1253.5\n",
    "gzip": gzip.compress(CLEAN.encode()),
    "xlsx": workbook(Bids=ROWS),
    "xlsx with titles": workbook(Notes=[["read me"]], Empty=[], Bids=[[], ["Bids"], [], *ROWS]),
    "parquet": parquet(worker=["José", "Ann Lee"], task=["007", "7"], bid=[1250.5, 3]),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_market(form, load, listed):
    assert listed(load(FORMS[form])) == BIDS


def test_a_file_name_is_no_pattern(load, listed):
    assert listed(load(CLEAN, path="my bids [1].CSV")) == BIDS


BAD = {
    "is empty": "\n",
    "has no row with a worker, a task and a bid": HEADER,
    "row 1: no column is named 'bid'. Did you mean 'bids'.*`columns.bid`": "worker,task,bids\n",
    "columns 3 and 4 are both named 'bid'": "worker,task,bid,bid\na,t,1,2\n",
    "row 3: 4 fields where the header has 3": HEADER + "a,t,1\nb,t,1,5\n",
    "row 2: 4 fields": HEADER + "a,t,1,5\nb,t,1\n",
    "row 3: 3 fields where the header has 4": "worker,task,bid,note\na,t,1,x\nb,1,2\n",
    "row 2: 3 fields": "worker,task,bid,note\nb,1,2\na,t,1,x\n",
    "row 3: 5 fields": "worker,task,bid,note\na,t,1,\nb,t,1,5,\n",
    "row 2: a quoted value does not end": 'worker,task,bid,note\na,t,1,"x\nb,t,2,y\n',
    r"row 6 \(line 7\), column 'bid': 'x'": "Title\n" + HEADER + '"a\nb",t,1\n\nc,t,2\nd,t,x\n',
    "row 4, column 'bid': 'bid'": CLEAN + CLEAN,
    "row 4, column 'bid': '1253.5' looks like a total": CLEAN + "Grand total,14,1253.5\n",
    "row 5, column 'bid': '-2'": workbook(Bids=[[], *ROWS, ["Bo", 8, -2]]),
    "any of \\['A', 'B'\\]. Set `sheet`": workbook(A=ROWS, B=ROWS),
    "another decimal mark": workbook(A=[ROWS[0], ["a", "t", 1.234], ["b", "t", "1,5"]]),
    "'true' is not a number": workbook(A=[ROWS[0], ["a", "t", True]]),
    "no readable xlsx": workbook(Bids=ROWS)[:-40],
    "is an xls": b"\xd0\xcf\x11\xe0\xa1\xb1",
    "cannot be read: Compressed file ended": gzip.compress(CLEAN.encode())[:-9],
    "cannot be read": FORMS["parquet"][:-9],
    "holds List": parquet(worker=[[1]], task=[1], bid=[1]),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_files(message, load):
    with pytest.raises(InputError, match=f"bids.csv.*{message}"):
        load(BAD[message])


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match=r"none\.csv is not a file"):
        Trace(path="none.csv", budget=1).load(Files(tmp_path))


def test_keys_settle_the_format(load, listed):
    text = "worker;task;bid;old\n" + CLEAN.replace(",", "\t")
    assert listed(load(text, delimiter="tab")) == BIDS
    assert listed(load(text, header_row=2)) == BIDS
    assert listed(load(workbook(A=ROWS[:2], B=ROWS), sheet="B")) == BIDS
    polish = (HEADER + "Łódź,t,1\n").encode("cp1250")
    assert listed(load(polish, encoding="cp1250")) == [("Łódź", "t", 1_000_000)]


def test_a_stated_mark_leaves_typed_numbers_alone(load):
    book = workbook(A=[ROWS[0], ["a", "t", 1.234], ["b", "t", "1.234"]])
    assert load(book, decimal=",").bids.amounts.tolist() == [1_234_000, 1_234_000_000]
    table = parquet(worker=["a"], task=["t"], bid=[Decimal("1.234")])
    assert load(table, decimal=",").bids.amounts.tolist() == [1_234_000]


def test_workbook_dates_and_large_amounts(load):
    days = [dt.datetime(2024, 1, 2), dt.datetime(2024, 2, 1, 12)]
    rows = [[*ROWS[0], "time"], ["a", 1, 123456789012.123, days[0]], ["b", 1, 0.1, days[1]]]
    market = load(workbook(A=rows))
    assert market.bids.amounts.tolist() == [123456789012_123000, 100_000]
    assert market.workers.times.tolist() == [0, 30.5]


def test_workbook_error_values_get_a_notice(load, listed, caplog):
    data = io.BytesIO()
    with xlsxwriter.Workbook(data) as book:
        sheet = book.add_worksheet()
        for at, row in enumerate([*ROWS, ["Bo", 8]]):
            sheet.write_row(at, 0, row)
        sheet.write_formula("C4", "=1/0", None, "#DIV/0!")
    assert listed(load(data.getvalue())) == BIDS
    assert "cell C4" in caplog.text


def test_oversized_files_are_refused(load, monkeypatch):
    monkeypatch.setattr(limits, "MARKET_BYTES", 10**6)
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr("xl/sharedStrings.xml", bytes(10**6))
    for content in (
        CLEAN + "a,t,1\n" * 10**5,
        CLEAN + "\n" * 10**5,
        gzip.compress(bytes(10**6)),
        archive.getvalue(),
        workbook(A={0: ROWS[0], 10**6: [None] * 16_000 + [1]}),
        parquet(worker=[1] * 10**5, task=[1] * 10**5, bid=[1] * 10**5),
    ):
        with pytest.raises(InputError, match="of memory, and the limit is"):
            load(content)
