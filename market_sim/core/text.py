"""Bytes to text, for scenarios and traces alike."""

import codecs
import re
from itertools import islice

from market_sim.core.errors import InputError, notices

_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",  # before UTF-16's mark, with which it starts
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 936, 949, 950)]
_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][\x40-\xff]{0,400}")
# What Western text seldom has: three accents in a row, or a symbol inside a word.
_NOT_WESTERN = re.compile(r"[\xa1-\xff]{3}|[^\W\d][\xa1-\xa9\xaf-\xb3\xb9\xbc-\xbf][^\W\d]")
_FIX = "Save the file as UTF-8 (a table may instead be given an `encoding`)."


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """The text in `data`, with plain line ends. `name` is the file, for messages."""
    return to_utf8(data, name, encoding)[0].decode()


def to_utf8(data: bytes, name: str, encoding: str | None = None) -> tuple[bytes, str]:
    """`data` as UTF-8 with plain line ends, and the encoding that it had.

    A byte-order mark outranks `encoding`.
    """
    marked = next((known for mark, known in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or encoding or _utf16(data) or _eight_bit(data, name)
    if encoding != "utf-8" or not data.isascii():
        try:
            data = data.decode(encoding).lstrip("\ufeff").encode()
        except UnicodeDecodeError as error:
            line = _last_line(data[: error.start].decode(encoding, "replace").encode())
            raise InputError(f"{name}, line {line}: this is not {encoding} text. {_FIX}") from None
        except (LookupError, ValueError):
            raise InputError(f"{name}: '{encoding}' is not a known `encoding`") from None
    if b"\r" in data:
        data = re.sub(rb"\r\r\n", b"\n", data).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in data:
        line = _last_line(data[: data.index(0)])
        raise InputError(f"{name}, line {line}: a NUL character, which text does not have. {_FIX}")
    return data, encoding


def _last_line(data: bytes) -> int:
    return data.count(b"\n") + data.count(b"\r") - data.count(b"\r\n") + 1


def _utf16(data: bytes) -> str | None:
    """UTF-16 without a mark shows in the zero byte beside each ASCII character."""
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) / 16, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def _eight_bit(data: bytes, name: str) -> str:
    """UTF-8 if it fits, or else the likeliest Windows code page, with a notice."""
    if b"\0" in data or _is_utf8(data):
        return "utf-8"
    found = list(islice(_WORD.finditer(data), 5000))
    odd = [word for word in found if not _is_utf8(word[0])]
    sample = b" ".join(word[0] for word in found)
    western = sample.decode("cp1252", "replace")
    page: str | None = "cp1252"
    if "\ufffd" in western or len(_NOT_WESTERN.findall(western)) > len(found) / 10:
        from charset_normalizer import from_bytes

        best = from_bytes(sample, cp_isolation=_CODE_PAGES, preemptive_behaviour=False).best()
        page = best.encoding if best else None
    # Words in UTF-8 mean a mixed file, in which one name could be read in two ways. Only in
    # other scripts does a word now and then pass for UTF-8 by chance.
    mixed = len(found) - len(odd) > (0 if page in ("cp1250", "cp1252") else len(found) / 10)
    if mixed or page is None:
        return "utf-8"  # which fails, and names the line
    if data.decode(page, "replace").encode(page, "replace") != data:
        return "utf-8"  # the page would lose or merge characters
    notices.warning(
        "%s is not UTF-8, so it is read as code page %s, in which line %d has %r. "
        "If that is wrong: %s",
        *(name, page, _last_line(data[: odd[0].start()]), odd[0][0].decode(page, "replace")[:40]),
        _FIX[0].lower() + _FIX[1:],
    )
    return page
