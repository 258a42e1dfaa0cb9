"""The encodings and delimiters of text files, against known bytes."""

import pytest

from hdflogit.formats.opening import read_cells
from hdflogit.formats.settings import FileFormat
from hdflogit.support.errors import InputError

WESTERN = {
    b"caf\xe9": "café",
    b"M\xfcller": "Müller",
    b"\xa32": "£2",
    b"2 \x80": "2 €",
    b"Pe\xf1a": "Peña",
    b"S\xf8strene": "Søstrene",
    b"Kellogg\x92s": "Kellogg\u2019s",
    b"CR\xc8ME BR\xdbL\xc9E": "CRÈME BRÛLÉE",
    b"caf\xc3\xa9": "café",
    b"M\xc3\xbcller": "Müller",
    b"\xc2\xa32": "£2",
    b"2 \xe2\x82\xac": "2 €",
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "table").write_bytes(content)
        return read_cells(tmp_path / "table", FileFormat(**options)).frame

    return read


@pytest.mark.parametrize("raw", WESTERN)
def test_one_western_word_is_enough(read, raw):
    assert list(read(b"id,brand\n1," + raw + b"\n")["brand"]) == [WESTERN[raw]]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("word", ["Tea", "Müller €", "牛乳"])
def test_every_form_of_unicode(read, caplog, encoding, word):
    table = read(f"id\tbrand\r\n1\t{word}\r\n2\tAlba\r\n".encode(encoding))
    assert table.to_dict("list") == {"id": ["1", "2"], "brand": [word, "Alba"]}
    assert not caplog.text


@pytest.mark.parametrize("raw", [b"caf\xe9", b"caf\xc3\xa9"])
@pytest.mark.parametrize("at", [2**16 - 1, 300_000])
def test_the_first_accent_may_come_late(read, raw, at):
    start = (b"id,brand\n" + b"1,Alba\n" * (at // 7 - 5) + b"2,").ljust(at - 3)
    assert read(start + raw + b"\n")["brand"].iloc[-1] == "café"


def test_plain_ascii_needs_no_word(read, caplog):
    assert len(read(b"id,choice,price1,price2\n1,choice1,2,3\n")) == 1 and not caplog.text


def test_a_code_page_is_announced_and_can_be_named(read, caplog):
    content = b"id,brand\n1,\xd7\xe0\xe9\n"
    read(content)
    assert "Windows-1252" in caplog.text and "format.encoding" in caplog.text
    assert list(read(content, encoding="cp1251")["brand"]) == ["Чай"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"id,brand\n1,caf\xc3\xa9\n2,Tea\n3,caf\xe9\n", "line 4 is not utf-8"),
        (b"id,brand\n1,\x81\x8d\n", "line 2 is not cp1252"),
        (bytes(range(9)) * 50, "not text"),
    ],
)
def test_bytes_that_fit_no_encoding_are_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_short_table_may_lie_under_many_titles(read):
    table = read(b"Export\nof March\nfor Anna\n\nid;brand;price\n1;Alba;2\n")
    assert table.to_dict("list") == {"id": ["1"], "brand": ["Alba"], "price": ["2"]}


@pytest.mark.parametrize("delimiter", ";\t| ")
@pytest.mark.parametrize("below", ["", "\nSource:_ours,_2020\n"])
def test_decimal_commas_and_notes_hide_no_delimiter(read, delimiter, below):
    below *= delimiter != " "
    text = "date;rate\n2020-01;4,5\n2020-02;4,6\n2020-03;5\n".replace(";", delimiter) + below
    assert list(read(text.encode())["rate"][:3]) == ["4,5", "4,6", "5"]
