"""Amounts and times, as people spell them."""

import pytest

from market_sim.core.errors import InputError
from market_sim.sources.traces import FileFormat, read_amounts


def with_bids(*bids, gap=";"):
    rows = [("worker", "task", "bid"), *((f"w{n}", "t", f'"{b}"') for n, b in enumerate(bids))]
    return "\n".join(map(gap.join, rows))


def with_times(*times):
    return "worker,task,bid,time\n" + "".join(f'w{n},t,1,"{t}"\n' for n, t in enumerate(times))


@pytest.mark.parametrize("gap", ",;")
@pytest.mark.parametrize(
    ("bid", "micros"),
    [
        ("0", 0),
        ("-0", 0),
        ("0.1", 100_000),
        (".5", 500_000),
        ("1e3", 10**9),
        ("1.5E+06", 15 * 10**11),
        ("1e12", 10**18),
        ("999999999999.999999", 10**18 - 1),
        ("0.0000005", 1),
        ("0.0000025", 3),
        ("0.00000049999999999", 0),
        ("0,125", 125_000),
        ("1234,567", 1_234_567_000),
        ("1,234.5", 1_234_500_000),
        ("1.234,5", 1_234_500_000),
        ("1\u202f234,5", 1_234_500_000),
        ("1'234.50", 1_234_500_000),
        ("1,234,567", 1_234_567_000_000),
        ("12,34,567", 1_234_567_000_000),
        ("$ 12", 12_000_000),
        ("12,50\xa0€", 12_500_000),
        ("R$12", 12_000_000),
        ("EUR 12", 12_000_000),
    ],
)
def test_amounts_are_exact(bid, micros, gap, load):
    assert load(with_bids(bid, gap=gap)).bids.amounts.tolist() == [micros]


@pytest.mark.parametrize(
    ("bids", "gap", "keys", "first"),
    [
        (["1.234"], ",", {}, 1_234_000),
        (["1.234", "NA"], ",", {}, 1_234_000),
        (["1.234", "2.5"], ";", {}, 1_234_000),
        (["1.234", "2,5"], ";", {}, 1_234_000_000),
        (["1,234", "2.5"], ",", {}, 1_234_000_000),
        (["1.234"], ",", {"decimal": ","}, 1_234_000_000),
        (["1,234"], ";", {"decimal": ","}, 1_234_000),
    ],
)
def test_other_values_or_a_key_settle_the_mark(bids, gap, keys, first, load):
    assert load(with_bids(*bids, gap=gap), **keys).bids.amounts[0] == first


@pytest.mark.parametrize(
    ("bids", "gap", "cause"),
    [
        (["5", "1.234"], ";", "could have decimals or thousands. Set `decimal`"),
        (["5", "1,234"], ";", "could have decimals or thousands"),
        (["5", "1,234"], ",", "could have decimals or thousands"),
        (["5", "€1.234"], ",", "could have decimals or thousands"),
        (["1.5", "1,5"], ";", "has another decimal mark than row 2"),
        (["$5", "€5"], ",", "is in another currency than $"),
        (["5", "-1"], ",", "is negative"),
        (["5", "-$1"], ",", "is negative"),
        (["5", "(1.50)"], ",", "is negative"),
        (["5", "inf"], ",", "is infinite"),
        (["5", "1e13"], ",", "is above 1e12"),
        (["5", "1000000000000.000001"], ";", "is above 1e12"),
        *(
            (["5", bid], ",", "is not a number")
            for bid in ("about 5", "5%", "5k", "5 MIO", "1,2,3", "1 2", "#DIV/0!", "$", "$5€")
        ),
    ],
)
def test_bad_amounts_name_their_row_and_value(bids, gap, cause, load):
    with pytest.raises(InputError) as error:
        load(with_bids(*bids, gap=gap))
    assert f"bids.csv, row 3, column 'bid': {bids[1]!r} {cause}" in str(error.value)


@pytest.mark.parametrize(
    ("times", "keys", "expected"),
    [
        (["-1.5", "1e3"], {}, [-1.5, 1000]),
        (["1,5", "2"], {}, [1.5, 2]),
        (["1700000000", "1700000060"], {}, [1_700_000_000, 1_700_000_060]),
        (["2024-02-28", "2024-03-01"], {}, [0, 2]),
        (["2024-01-01", "2024-01-02T06:00:00.000"], {}, [0, 1.25]),
        (["2024-01-01T00:00Z", "2024-01-01 03:00:00-03:00"], {}, [0, 0.25]),
        (["20070630", "20070701"], {}, [0, 1]),
        (["20070630", "20070701"], {"dates": "number"}, [20070630, 20070701]),
        (["20070630T000000", "200707011200"], {}, [0, 1.5]),
        (["30062007", "1072007"], {}, [0, 1]),
        (["31/01/2024", "01/02/2024"], {}, [0, 1]),
        (["1/31/2024 12:00 AM", "2/1/2024 6:00 PM"], {}, [0, 1.75]),
        (["31.01.2024", "1.2.2024"], {}, [0, 1]),
        (["01/01/2024", "01/02/2024"], {"dates": "dmy"}, [0, 31]),
        (["01/01/2024", "01/02/2024"], {"dates": "mdy"}, [0, 1]),
        (["31/12/99", "01/01/00"], {}, [0, 1]),
        (["24/01/15", "24/01/16"], {"dates": "ymd"}, [0, 1]),
        (["2024/1/31", "2024年2月1日"], {}, [0, 1]),
        (["31 Jan 2024", "Thursday, February 1st, 2024", "02-Feb-24"], {}, [0, 1, 2]),
        (["06:00", "18:00:00"], {}, [0, 0.5]),
    ],
)
def test_times(times, keys, expected, load):
    market = load(with_times(*times), **keys)
    assert market.workers.times.tolist() == expected
    assert market.workers.names.to_list() == [f"w{n}" for n in range(len(times))]


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (["01/01/2024", "01/02/2024"], "can be read in two ways. Set `dates` to dmy or mdy"),
        (["24/01/24", "24/01/15"], "can be read in two ways"),
        (["31/01/2024", "01/31/2024"], "is no date in the order day, month, year"),
        (["2023-02-28", "2023-02-29"], "is no date"),
        (["20070630", "20070631"], "is no date"),
        (["2024-01-01", "17"], "is not a date like the other times"),
        (["2024-01-01", "2024-01-01 25:00"], "is not a time of day"),
        (["2024-01-01T00:00Z", "2024-01-01T01:00"], "lacks a time zone"),
        (["2024-01-01", "09:00"], "lacks a date"),
        (["1", "soon"], "is not a number. Write all times as numbers, or as dates"),
        (["1", "inf"], "is infinite"),
        (["1", ""], "leaves a worker without a time"),
    ],
)
def test_bad_times_name_their_row_and_value(times, cause, load):
    with pytest.raises(InputError) as error:
        load(with_times(*times))
    assert f"row 3, column 'time': {times[1]!r} {cause}" in str(error.value)


@pytest.mark.parametrize(
    "text", ["Price\n1.5\n\nNA\n2\n", "price\n1,5\n2\n", "n;price\na;1,5\nb;2"]
)
def test_a_column_of_amounts(text, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    assert read_amounts(tmp_path / "a.csv", "price", FileFormat()).tolist() == [
        1_500_000,
        2_000_000,
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("price\nNA\n", "no amount in column 'price'"),
        ("cost\n1\n", "Set `column`"),
        ("n,price\na,1\nb,2\nTotal,3\n", "row 4.*looks like a total"),
    ],
)
def test_bad_columns_of_amounts(text, message, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_amounts(tmp_path / "a.csv", "price", FileFormat())
