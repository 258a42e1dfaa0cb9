"""A DataFrame reads as its file would, whether pandas or DuckDB takes it in."""

from decimal import Decimal
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest

from hdflogit.formats import scan
from hdflogit.formats.frames import write_frame
from hdflogit.formats.opening import as_cells, frame_cells, opened, read_cells
from hdflogit.formats.settings import FileFormat
from hdflogit.support.errors import InputError
from hdflogit.tables.prepare import prepare
from hdflogit.tables.settings import TableOptions

LONG = [1612300000004400545, 1612300000004400546]
TABLE = pd.DataFrame(
    {
        "household": np.repeat(LONG, 2),
        "date": pd.to_datetime(["2023-01-31 23:30"] * 2 + ["2023-07-01 00:15"] * 2),
        "brand": ["Alba", "Brio"] * 2,
        "chosen": [True, False, False, True],
        "price": [10.8, 2.0, 1.1, 3.0],
    }
)
NEW_YORK = TABLE.assign(date=TABLE["date"].dt.tz_localize("America/New_York"))
FRAMES = {
    "index": TABLE.set_index("household"),
    "indexes": NEW_YORK.set_index(["date", "household"]),
    "index that is a column too": TABLE.set_index("brand", drop=False).set_index(
        "household", append=True
    ),
    "repeated row labels": TABLE.set_axis([5, 5, 2, 2]),
    "categories": NEW_YORK.astype("category"),
    "nullable": TABLE.convert_dtypes().astype({"price": "Float32"}),
    "arrow": NEW_YORK.convert_dtypes(dtype_backend="pyarrow"),
    "sparse": TABLE.astype({"price": "Sparse[float]"}),
    "objects": NEW_YORK.astype(object),
    "text": NEW_YORK.astype(str),
    "decimals": TABLE.assign(price=[Decimal(str(price)) for price in TABLE["price"]]),
    "mixed": TABLE.assign(price=[10.8, "2", "1.1", 3]),
    "days": TABLE.assign(date=TABLE["date"].dt.date),
    "periods": TABLE.assign(date=TABLE["date"].dt.to_period("D")),
    "offset": TABLE.assign(date=TABLE["date"].dt.tz_localize("+05:30")),
}


@pytest.fixture(scope="module")
def db():
    with duckdb.connect(config={"threads": 1}) as connection:
        yield connection


def scanned(db, path):
    with opened(path, FileFormat()) as file:
        rows = scan.table_scan(db, file, path, FileFormat())
        return as_cells(db.sql(f"FROM {rows.rows}").df(), path, FileFormat(), file, "")


def assert_is_the_table(cells):
    assert list(cells.ids("household")) == list(TABLE["household"].astype(str))
    assert list(cells.dates("date").astype(str)) == ["2023-01-31"] * 2 + ["2023-07-01"] * 2
    assert list(cells.ids("brand")) == ["Alba", "Brio"] * 2
    assert list(cells.flags("chosen")) == [1, 0, 0, 1]
    assert list(cells.numbers("price")) == [10.8, 2.0, 1.1, 3.0]


@pytest.mark.slow
@pytest.mark.parametrize("kind", FRAMES)
def test_every_kind_of_column_gives_the_same_values(db, tmp_path, kind):
    frame = FRAMES[kind].copy()
    assert_is_the_table(frame_cells(frame, Path("frame"), FileFormat()))
    write_frame(frame, tmp_path / "frame")
    assert_is_the_table(scanned(db, tmp_path / "frame"))
    pd.testing.assert_frame_equal(frame, FRAMES[kind])


@pytest.mark.parametrize("kind", ["indexes", "offset", "arrow", "periods"])
@pytest.mark.parametrize("writer", ["to_parquet", "to_csv"])
def test_files_keep_their_local_dates(db, tmp_path, kind, writer):
    getattr(FRAMES[kind], writer)(tmp_path / "table")
    assert_is_the_table(read_cells(tmp_path / "table", FileFormat()))
    assert_is_the_table(scanned(db, tmp_path / "table"))


@pytest.mark.parametrize(
    "time",
    [
        "2023-01-31T23:30:00-05:00",
        "2023-01-31 23:30:00.000+1300",
        "2023-01-31T23:30Z",
        "20230131T233000-0500",
        "Tue Jan 31 23:30:00 EST 2023",
        "Tue, 31 Jan 2023 23:30:00 -0500",
        "31/Jan/2023:23:30:00 -0500",
        "1/31/2023 11:30 PM EST",
        "2023-01-31T23:30:00-05:00[America/New_York]",
    ],
)
def test_a_written_time_keeps_its_local_clock(time):
    cells = frame_cells(pd.DataFrame({"date": [time, "2023-01-31+01:00"]}), Path(), FileFormat())
    moments = pd.to_datetime(cells.moments("date"), unit="s")
    assert list(moments.astype(str)) == ["2023-01-31 23:30:00", "2023-01-31 00:00:00"]


@pytest.mark.parametrize(
    ("ids", "writer"),
    [
        *((np.array([7, 2**53], float), writer) for writer in (None, "to_csv", "to_parquet")),
        *((np.array([7, 1.6e19]), writer) for writer in (None, "to_csv", "to_parquet")),
        *((np.array([7, 2**24], "float32"), writer) for writer in (None, "to_stata")),
        (pd.array([7, 2**24], "Float32"), None),
        (pd.Categorical([7.0, 1.6e18]), None),
        (["A7", 1.6e18], None),
        ([7, 4000123412341234], "to_excel"),
    ],
)
def test_rounded_ids_are_refused(db, tmp_path, ids, writer):
    frame, path = pd.DataFrame({"household": ids, "a": 1, "b": 2}), tmp_path / "ids.xlsx"
    getattr(frame, writer)(path) if writer else write_frame(frame, path)
    row = 3 if writer in ("to_csv", "to_excel") else 2
    message = f"row {row}, column 'household'.*rounded.*dtype=str"
    cells = read_cells(path, FileFormat()) if writer else frame_cells(frame, path, FileFormat())
    with pytest.raises(InputError, match=message):
        cells.ids("household")
    with pytest.raises(InputError, match="rounded"):
        scanned(db, path).ids("household")


@pytest.mark.parametrize(
    ("ids", "largest"),
    [
        (np.array([np.nan, 2**53 - 1]), 2**53 - 1),
        (np.array([np.nan, 2**24 - 1], "float32"), 2**24 - 1),
        (pd.array([None, LONG[0]], "Int64"), LONG[0]),
        (pd.array([None, LONG[0]], "int64[pyarrow]"), LONG[0]),
        (pd.Categorical.from_codes([-1, 0], LONG), LONG[0]),
        (np.array([np.nan, LONG[0]], object), LONG[0]),
        (["", "1e+05"], "1e+05"),
    ],
)
def test_exact_ids_stay_exact_beside_a_blank(db, tmp_path, ids, largest):
    write_frame(frame := pd.DataFrame({"household": ids}), path := tmp_path / "ids")
    for cells in (frame_cells(frame, path, FileFormat()), read_cells(path, FileFormat())):
        cells.require_exact_ids("household")
        assert list(cells.codes("household")) == ["", str(largest)]
    assert list(scanned(db, path).codes("household")) == ["", str(largest)]


@pytest.mark.parametrize("word", ["nan", "<NA>", "None", "NA"])
def test_a_blank_that_became_a_word_is_no_household(word):
    with pytest.raises(InputError, match=f"row 3 .*'household': expected an id, found '{word}'"):
        prepare(TABLE.assign(household=["7", "7", word, word]), TableOptions())


def test_a_pivot_is_a_wide_table():
    wide = TABLE.pivot(index="household", columns="brand", values=["price"])
    wide["choice", ""] = ["Alba", "Brio"]
    table = prepare(wide, TableOptions()).table
    assert list(table["price"]) == list(TABLE["price"]) and list(table["chosen"]) == [1, 0, 0, 1]
