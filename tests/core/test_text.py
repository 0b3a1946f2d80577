import codecs

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from market_sim.core.errors import InputError
from market_sim.core.text import decode

TEXT = "name: José\nlabel: Müller €5\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
def test_unicode_needs_no_notice(encoding, mark, caplog):
    assert decode((mark + TEXT).encode(encoding), "a") == TEXT
    assert not caplog.text


def test_a_mark_outranks_the_stated_encoding():
    assert decode(TEXT.encode("utf-32"), "a", "cp1251") == TEXT


def test_any_line_ends():
    assert decode(b"a\r\nb\rc\nd\r\r\ne", "a") == "a\nb\nc\nd\ne"


@pytest.mark.parametrize(
    ("page", "text"),
    [
        ("cp1252", TEXT),
        ("cp1252", "“Él” – é"),
        ("cp1250", "Łódź, Kraków, Wałęsa, Gdańsk"),
        ("cp1251", "Иванов, перевод договора; Петрова, проверка текста"),
        ("cp932", "山田建設株式会社,道路の舗装工事\nさくら工業,下水道の工事\n"),
    ],
)
def test_a_code_page_is_named_in_a_notice(page, text, caplog):
    assert decode(text.encode(page), "a") == text
    assert f"code page {page}" in caplog.text


def test_a_stated_encoding_needs_no_notice(caplog):
    assert decode("Łódź".encode("cp1250"), "a", "cp1250") == "Łódź"
    assert not caplog.text


@pytest.mark.parametrize(
    ("data", "encoding", "message"),
    [
        ("José\n".encode() + "José\n".encode("cp1252"), None, "a, line 2: this is not utf-8"),
        (codecs.BOM_UTF8 + b"a\rb\r\xff", None, "line 3"),
        ("ab\nc".encode("utf-16")[:-1], None, "line 2: this is not utf-16"),
        (b"a long first line of text\nb\0", None, "line 2: a NUL"),
        (b"a", "klingon", "not a known `encoding`"),
        (b"a", "hex", "not a known `encoding`"),
    ],
)
def test_errors_name_the_line(data, encoding, message):
    with pytest.raises(InputError, match=message):
        decode(data, "a", encoding)


@settings(derandomize=True, database=None, deadline=None)
@given(st.binary(max_size=40))
def test_any_bytes_give_text_or_an_input_error(data):
    try:
        text = decode(data, "a")
    except InputError:
        return
    assert not {"\r", "\0"} & set(text)
