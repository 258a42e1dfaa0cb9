"""File types, and the limits on what is unpacked."""

import gzip
import io
import tarfile

import pandas as pd
import pytest
from builders import random_table

from hdflogit.design.coding import build_design
from hdflogit.formats.unpack import extract
from hdflogit.support import limits
from hdflogit.support.callers import called_from
from hdflogit.support.errors import InputError
from hdflogit.support.settings import Coding
from hdflogit.tables.prepare import prepare
from hdflogit.tables.settings import TableOptions

TABLE = random_table(0).round(3)
TABLE = TABLE.assign(
    date=pd.Timestamp("2020-01-13") + pd.to_timedelta(91 * TABLE.pop("period"), "D")
)
WRITERS = {
    **{
        kind: lambda path: TABLE.to_csv(path, index=False)
        for kind in ("csv.gz", "csv.bz2", "csv.xz", "csv.zip")
    },
    "tsv": lambda path: TABLE.to_csv(path, sep="\t"),
    "parquet": lambda path: TABLE.set_index("household").to_parquet(path),
    "xlsx": lambda path: TABLE.to_excel(path, startrow=2, startcol=1, index=False),
    "dta": lambda path: TABLE.astype({"price": "float32", "brand": "category"}).to_stata(path),
    "new.dta": lambda path: TABLE.to_stata(path, version=118, convert_dates={"date": "td"}),
}


def read(path, **options):
    return prepare(path, TableOptions(**options)).table


@pytest.mark.parametrize("kind", WRITERS)
def test_every_file_type_gives_the_same_table_and_stays_as_it_was(tmp_path, kind):
    TABLE.to_csv(tmp_path / "clean.csv", index=False)
    path = tmp_path / f"table.{kind}"
    WRITERS[kind](path)
    before = path.read_bytes()
    pd.testing.assert_frame_equal(read(path), read(tmp_path / "clean.csv"), check_exact=True)
    assert path.read_bytes() == before and len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("kind", [kind for kind in WRITERS if kind != "tsv"])
def test_a_truncated_file_is_named(tmp_path, kind):
    path = tmp_path / f"table.{kind}"
    WRITERS[kind](path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match=f"table.{kind} is truncated or damaged"):
        read(path)


def test_a_workbook_with_two_tables_needs_a_sheet(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Notes", "More"]}).to_excel(book, sheet_name="Notes", index=False)
        TABLE.to_excel(book, sheet_name="All")
        TABLE[:3].to_excel(book, sheet_name="Some")
    with called_from("command"), pytest.raises(InputError, match=r"--sheet.*Notes, All, Some"):
        read(path)
    assert len(read(path, format={"sheet": "some"})) == 3


def test_a_file_that_swells_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "SMALL_BYTES", 1_000_000)
    (tmp_path / "swollen.gz").write_bytes(gzip.compress(b"a,b\n" * 5_000_000))
    with pytest.raises(InputError, match="more than the limit of 300 times"):
        read(tmp_path / "swollen.gz")


def test_an_archive_writes_only_plain_files_inside_its_folder(tmp_path, monkeypatch):
    archive, folder = tmp_path / "delivery.tgz", tmp_path / "deep" / "out"
    with tarfile.open(archive, "w:gz") as tar:
        for name in ("../up.tsv", "2020/good.tsv", "other.txt"):
            member = tarfile.TarInfo(name)
            member.size = 4
            tar.addfile(member, io.BytesIO(b"data"))
        link = tarfile.TarInfo("link.tsv")
        link.type, link.linkname = tarfile.SYMTYPE, "other.txt"
        tar.addfile(link)
    assert set(extract(archive, lambda name: name.suffix == ".tsv", folder)) == {
        folder / "up.tsv",
        folder / "2020" / "good.tsv",
    }
    assert list(folder.parent.iterdir()) == [folder]
    monkeypatch.setattr(limits, "MOST_ARCHIVE_BYTES", 6)
    with pytest.raises(InputError, match="more than the limit"):
        extract(archive, lambda name: True, folder)


@pytest.mark.parametrize(
    ("column", "count", "message"),
    [
        ("brand", 501, "501 brands in category 'c'"),
        ("period", 2001, "2,001 periods"),
        ("category", 2001, "2,001 categories"),
    ],
)
def test_limits(column, count, message):
    table = pd.DataFrame(
        {
            "household": "h",
            "category": "c",
            "occasion": "1",
            "period": 1,
            "brand": "b",
            "chosen": 1,
            "price": 1.0,
        }
        | {column: range(count)}
    )
    with pytest.raises(InputError, match=f"{message}, and the limit is"):
        build_design(table, 0, Coding())


def test_the_limit_on_coefficients_counts_every_category(monkeypatch):
    monkeypatch.setattr("hdflogit.support.limits.MOST_COEFFICIENTS", 5)
    with pytest.raises(InputError, match="8 coefficients, and the limit is 5"):
        build_design(random_table(0, brands=[3, 3]), 0, Coding())
