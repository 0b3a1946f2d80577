"""What fastexcel does not show of an xlsx file: formulas, formats, merged cells and errors."""

import io
import re
import zipfile
from functools import reduce
from typing import NamedTuple
from xml.etree import ElementTree

import polars as pl

from market_sim.core.limits import check_memory
from market_sim.sources.traces.cells.table import check_cells

CURRENCY = r"(?:US|CA|AU|NZ|HK|NT|MX|[RCAS])\$|\p{Sc}|\b[A-Z]{3}\b|\bkr\b|zł|Kč|\bFt\b"

_BOOK = "xl/workbook.xml"
_SHEET = re.compile(r"(?i)xl/(?:worksheets/[^/]+|sheet[^/]*)\.xml")
_CELL = r"(?s)<(?:\w+:)?c [^>]*[^/>]>.*?</(?:\w+:)?c>"
_TAG = re.compile(rb"(<(?:\w+:)?(row|c|mergeCell))((?:\s[^>]*)?/?>)")
_ODD_TAG = re.compile(rb"""<(?:\w+:)?c(?! r="[A-Z]+\d+"[^>']*>)[\s/>]""")
_PLACE = re.compile(rb'\sr="([A-Z]*)(\d+)"', re.IGNORECASE)
_MERGED = r'mergeCell ref="(([A-Z]+)(\d+):([A-Z]+)(\d+))"'
_ERROR = re.compile(rb'( t="e"[^>/]*>(?:(?!</(?:\w+:)?c>).)*?<(?:\w+:)?v>)([^<]*)', re.DOTALL)
_KNOWN_ERRORS = {b"#DIV/0!", b"#N/A", b"#NAME?", b"#NULL!", b"#NUM!", b"#REF!", b"#VALUE!"}
_BUILT_IN_FORMATS = dict.fromkeys(["5", "6", "7", "8", "42", "44"], "$")


class Merged(NamedTuple):
    """A block of merged cells. Rows and columns count from 1."""

    name: str
    rows: range
    columns: range


class Markup(NamedTuple):
    """A sheet as it is stored."""

    cells: pl.DataFrame  # name, row, column, type, value, is_formula and currency
    merged: list[Merged]
    awaits_calculation: bool  # as a program says that writes formulas without working them out


def made_readable(data: bytes, name: str) -> bytes:
    """The file as Excel would write it, with #N/A for each error value that fastexcel fails on."""
    mended = {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_memory(8 * sum(part.file_size for part in archive.infolist()), f"{name}, unpacked,")
        for part in filter(_SHEET.fullmatch, archive.namelist()):
            xml = archive.read(part)
            if _ODD_TAG.search(xml):
                mended[part] = xml = _with_places(xml)
            _check_extent(xml, name)
            if any(error[2] not in _KNOWN_ERRORS for error in _ERROR.finditer(xml)):
                mended[part] = _ERROR.sub(rb"\1#N/A", xml)
        if not mended:
            return data
        copy = io.BytesIO()
        with zipfile.ZipFile(copy, "w") as target:
            for part in archive.namelist():
                target.writestr(part, mended.get(part) or archive.read(part))
    return copy.getvalue()


def _with_places(xml: bytes) -> bytes:
    """Begin each cell with its place. A row or a cell that states none follows the one before."""
    row = column = 0

    def placed(tag: re.Match[bytes]) -> bytes:
        nonlocal row, column
        rest = tag[3].replace(b"'", b'"')
        stated = _PLACE.search(rest)
        if tag[2] == b"row":
            row, column = int(stated[2]) if stated else row + 1, 0
        if tag[2] != b"c":
            return tag[1] + rest
        column = _column_number(stated[1].decode().upper()) if stated else column + 1
        row = int(stated[2]) if stated else row
        return tag[1] + f' r="{_letters(column)}{row}"'.encode() + _PLACE.sub(b"", rest)

    return _TAG.sub(placed, xml)


def _letters(column: int) -> str:
    before, last = divmod(column - 1, 26)
    return _letters(before) + chr(ord("A") + last) if column else ""


def _check_extent(xml: bytes, name: str) -> None:
    """fastexcel allocates the whole rectangle around a sheet's cells."""
    letters = set(re.findall(rb'c r="([A-Z]{1,3})\d+"[^>/]*>', xml))
    height = max(map(int, re.findall(rb'c r="[A-Z]+(\d{1,9})"[^>/]*>', xml)), default=0)
    check_cells(name, height, max((_column_number(one.decode()) for one in letters), default=0))


def _column_number(letters: str) -> int:
    return reduce(lambda number, letter: 26 * number + ord(letter) - ord("@"), letters, 0)


def read_markup(data: bytes, sheet: str) -> Markup | None:
    """A sheet's markup, or None if the zipped workbook is of another format than xlsx."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if _BOOK not in archive.namelist():
            return None
        book = ElementTree.fromstring(archive.read(_BOOK))
        xml = archive.read(_part_of(sheet, book, archive)).decode(errors="replace")
        currencies = _currencies(archive)
    merged = [
        Merged(
            name,
            range(int(top), int(bottom) + 1),
            range(_column_number(left), _column_number(right) + 1),
        )
        for name, left, top, right, bottom in re.findall(_MERGED, xml)
    ]
    awaits_calculation = any(
        said.get("fullCalcOnLoad") in ("1", "true") or said.get("calcOnSave") in ("0", "false")
        for said in book.iterfind("{*}calcPr")
    )
    return Markup(_cells(xml, currencies), merged, awaits_calculation)


def _part_of(sheet: str, book: ElementTree.Element, archive: zipfile.ZipFile) -> str:
    entries = {entry.get("name"): entry for entry in book.iterfind("{*}sheets/{*}sheet")}
    ids = {key.rpartition("}")[2]: value for key, value in entries[sheet].items()}
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    path = "xl/" + targets[ids["id"]].removeprefix("/").removeprefix("xl/")
    return {part.lower(): part for part in archive.namelist()}[path.lower()]


def _currencies(archive: zipfile.ZipFile) -> dict[str, str | None]:
    """The currency that each style shows, by the style's number."""
    if "xl/styles.xml" not in archive.namelist():
        return {"0": None}
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats = dict(_BUILT_IN_FORMATS)
    for one in styles.iterfind("{*}numFmts/{*}numFmt"):
        formats[one.get("numFmtId", "")] = one.get("formatCode", "")
    numbers = [style.get("numFmtId", "") for style in styles.iterfind("{*}cellXfs/{*}xf")]
    codes = pl.Series([formats.get(number) for number in numbers] or [None], dtype=pl.String)
    # [$€-407] shows a euro sign. Other brackets, and what follows _ or *, show nothing.
    shown = codes.str.replace_all(r"\[\$([^\]-]*)[^\]]*\]|\[[^\]]*\]|[_*].|\\", "$1")
    return {str(at): sign for at, sign in enumerate(shown.str.extract(f"({CURRENCY})"))}


def _cells(xml: str, currencies: dict[str, str | None]) -> pl.DataFrame:
    cell = pl.col("xml")

    def attribute(name: str) -> pl.Expr:
        return cell.str.extract(rf'^[^>]* {name}="(\w+)"')

    found = pl.DataFrame({"xml": pl.Series([xml]).str.extract_all(_CELL)[0]})
    cells = found.select(
        name=attribute("r"),
        type=attribute("t").fill_null("n"),
        value=cell.str.extract(r"<(?:\w+:)?(?:v|t)(?: [^>/]*)?>([^<]+)"),
        is_formula=cell.str.contains(r"<(?:\w+:)?f[ />]"),
        currency=attribute("s").replace_strict(currencies, default=None, return_dtype=pl.String),
    ).drop_nulls("name")
    letters = cells["name"].str.strip_chars_end("0123456789")
    numbers = {one: _column_number(one) for one in letters.unique()}
    return cells.with_columns(
        row=pl.col("name").str.extract(r"(\d+)").cast(pl.Int64),
        column=letters.replace_strict(numbers, return_dtype=pl.Int64),
    )
