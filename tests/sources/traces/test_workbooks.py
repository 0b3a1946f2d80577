"""Cells that show something else than they store."""

import datetime as dt
import io
import zipfile

import pytest
import xlsxwriter

from market_sim.core.errors import InputError

ROWS = [["worker", "task", "bid", "time", "closes"], ["a", "s", 1, 0, 2], ["b", "t", 2, 1, None]]
BIDS = [("a", "s", 1_000_000), ("b", "t", 2_000_000)]


def workbook(change, rows=ROWS):
    """The rows from cell B2 of a second sheet, so that the bids are in D3 and D4."""
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"in_memory": True}) as book:
        book.add_worksheet("Notes")
        sheet = book.add_worksheet("Bids")
        for at, row in enumerate(rows, 1):
            sheet.write_row(at, 1, row)
        change(book, sheet)
    return data.getvalue()


def edited(data, old, new):
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(copy, "w") as target:
        for part in source.namelist():
            target.writestr(part, source.read(part).replace(old, new))
    return copy.getvalue()


def test_formulas_that_were_never_calculated(load, listed):
    stale = workbook(lambda _, sheet: sheet.write_formula("D4", "=1-1"))
    calculated = edited(stale, b' fullCalcOnLoad="1"', b"")
    for data in (stale, edited(calculated, b"</f><v>0</v>", b"</f><v/>")):
        with pytest.raises(InputError, match="cell D4, column 'bid': the formula was never"):
            load(data)
    assert listed(load(calculated)) == [BIDS[0], ("b", "t", 0)]
    assert listed(load(workbook(lambda _, sheet: sheet.write_formula("H4", "=1")))) == BIDS


def test_a_zero_among_stored_results_gets_a_notice(load, caplog):
    def change(_, sheet):
        sheet.write_formula("D3", "=1", None, 1)
        sheet.write_formula("D4", "=0", None, 0)

    assert load(workbook(change)).bids.amounts.tolist() == [1_000_000, 0]
    assert "cell D4 may never have been calculated" in caplog.text


def merged(cells, value):
    return workbook(lambda book, sheet: sheet.merge_range(cells, value, book.add_format()))


def test_cells_merged_down_count_for_each_row(load, listed):
    assert load(merged("F3:F4", 2)).tasks.windows.closes.tolist() == [2, 2]
    assert listed(load(merged("B3:B4", "a"))) == [BIDS[0], ("a", "t", 2_000_000)]
    assert listed(load(merged("C3:C4", "s"))) == [BIDS[0], ("b", "s", 2_000_000)]
    assert listed(load(merged("B5:F6", "Prices without tax"))) == BIDS


@pytest.mark.parametrize("cells", ["D3:D4", "E3:F3"])
def test_a_merged_number_may_be_a_sum(cells, load):
    with pytest.raises(InputError, match=f"the merged cell {cells}"):
        load(merged(cells, 2))


def priced(first, second):
    def change(book, sheet):
        sheet.write("D3", 1, book.add_format({"num_format": first}))
        sheet.write("D4", second or 2, book.add_format({"num_format": "[$$-409]0.00"}))

    return workbook(change)


def test_currency_formats(load, listed):
    for data in (priced("0.00 [$€-407]", None), priced('"CHF" 0', None), priced("$0", "£2")):
        with pytest.raises(InputError, match=r"row 4, column 'bid'.*is in another currency"):
            load(data)
    for same in ('"$"0.00', "[$-407]0.00", "0.00_€"):
        assert listed(load(priced(same, None))) == BIDS


@pytest.mark.parametrize("sheet", ["Notes", "Bids"])
@pytest.mark.parametrize("error", [b"#SPILL!", b"#CALC!"])
def test_new_error_values(sheet, error, load, listed):
    def change(book, _):
        book.get_worksheet_by_name(sheet).write_formula("F4", "=A1", None, "#REF!")

    assert listed(load(edited(workbook(change), b"#REF!", error))) == BIDS


@pytest.mark.parametrize("day", [dt.datetime(2024, 3, 1, 9), dt.datetime(1899, 12, 31, 9)])
@pytest.mark.parametrize("form", ["yyyy-mm-dd hh:mm:ss.000", "[h]:mm:ss.000"])
def test_fractions_of_a_second(day, form, load):
    def change(book, sheet):
        for cell, millis in (("E3", 20), ("E4", 10)):
            moment = day + dt.timedelta(milliseconds=millis)
            sheet.write_datetime(cell, moment, book.add_format({"num_format": form}))

    market = load(workbook(change, [row[:4] for row in ROWS]))
    assert market.workers.names.to_list() == ["b", "a"]


def test_a_header_of_two_rows(load):
    rows = [[], ["Lot", "Rate", "Sum", "Rate", "Sum"], [1, 2, 20, 3, 30]]

    def change(book, sheet):
        sheet.merge_range("C2:D2", "Oak", book.add_format())
        sheet.merge_range("E2:F2", "Elm", book.add_format())

    with pytest.raises(InputError, match="row 3: the header has two rows"):
        load(workbook(change, rows), layout="wide", columns={"worker": "Lot"})


def test_an_ods_workbook(load, listed):
    def cell(value):
        text = f"<text:p>{value}</text:p>"
        return f'<table:table-cell office:value-type="string">{text}</table:table-cell>'

    rows = [f"<table:table-row>{''.join(map(cell, row[:3]))}</table:table-row>" for row in ROWS]
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        table = f'<table:table table:name="Bids">{"".join(rows)}</table:table>'
        archive.writestr("content.xml", table)
    assert listed(load(data.getvalue())) == BIDS


VALUED = [["worker", "task", "bid", "worth"], ["a", "s", 1, 1.234], ["b", "s", 2], ["b", "t", 2, 3]]


def test_a_value_may_be_merged_over_the_rows_of_its_task(load):
    data = workbook(lambda _, sheet: sheet.merge_range("E3:E4", 1.234), VALUED)
    assert load(data, columns={"value": "worth"}).tasks.values.tolist() == [1_234_000, 3_000_000]


def test_a_column_of_values_has_one_currency_of_its_own(load):
    def priced(last):
        def change(book, sheet):
            sheet.write("D3", 1, book.add_format({"num_format": "$0.00"}))
            sheet.write("E3", 1.234, book.add_format({"num_format": "€0.00"}))
            sheet.write("E5", 3, book.add_format({"num_format": f"{last}0.00"}))

        return load(workbook(change, VALUED), columns={"value": "worth"})

    assert priced("€").tasks.values.tolist() == [1_234_000, 3_000_000]
    with pytest.raises(InputError, match=r"row 5, column 'worth'.*another currency"):
        priced("$")


def test_a_formula_matters_only_in_a_column_that_is_named(load):
    stale = workbook(
        lambda _, sheet: sheet.write_formula("E5", "=1+2"),
        [["worker", "task", "bid", "value"], *VALUED[1:]],
    )
    assert load(stale).tasks.values is None
    with pytest.raises(InputError, match="cell E5, column 'value': the formula was never"):
        load(stale, columns={"value": "value"})
