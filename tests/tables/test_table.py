import pandas as pd
import pytest
from builders import random_table
from hypothesis import given, settings
from hypothesis import strategies as st

from hdflogit.support.errors import InputError
from hdflogit.support.files import write_table
from hdflogit.tables.prepare import prepare
from hdflogit.tables.settings import TableOptions

CLEAN = """household,occasion,period,brand,chosen,price
007,1,1,NA,1,1.5
007,1,1,Café,0,2.25
7,1,2,NA,0,1.5
7,1,2,Café,1,2
"""


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return prepare(tmp_path / "table.csv", TableOptions(**options))

    return read


@pytest.mark.parametrize("spelling", ["Café.", "\uff23afé"])
def test_a_stray_spelling_is_no_new_brand(read, spelling):
    table = read(f"{CLEAN}8,1,2,NA,0,1\n8,1,2,{spelling},1,\uff12\n").table
    assert set(table["brand"]) == {"Café", "NA"} and table["price"][4] == 2


def test_ids_stay_text(read):
    assert read(CLEAN).table.to_dict("list") == {
        "household": ["007", "007", "7", "7"],
        "category": ["all"] * 4,
        "occasion": ["1"] * 4,
        "period": [1, 1, 2, 2],
        "brand": ["Café", "NA"] * 2,
        "chosen": [0, 1, 1, 0],
        "price": [2.25, 1.5, 2, 1.5],
    }


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace(",", "\t"), "utf-16"),
        (CLEAN.replace("\n", "\r\n"), "utf-8"),
        (CLEAN.replace(",", " , "), "utf-8"),
        (CLEAN.replace(",", ";").replace(".", ","), "utf-8"),
        (CLEAN.replace("household", "Household").replace("price", "PRICE"), "utf-8"),
        (CLEAN.replace("NA,1", "NA,TRUE").replace("é,0", "é,no"), "utf-8"),
        ("\n" + CLEAN + "\n,,,,,\n", "utf-8"),
        (CLEAN.replace("\n", ",\n"), "utf-8"),
        (CLEAN, "cp1252"),
        (CLEAN.replace(",1,1,", ",1.0,1.0,").replace(",1,2,", ",1.0,2.0,"), "utf-8"),
        (CLEAN, "utf-16-be"),
        (CLEAN.replace("\n", "\r"), "utf-8"),
        (CLEAN.replace(",", " "), "utf-8"),
        ("Panel export, March 2020\n\n" + CLEAN, "utf-8"),
        ("Panel export,,,,,\n" + CLEAN, "utf-8"),
        ("sep=|\n" + CLEAN.replace(",", "|"), "utf-8"),
        (CLEAN.replace("1.5", "$1.50").replace("2.25", "2.25 €"), "utf-8"),
        (CLEAN.replace("1.5", '"1,50"').replace("2.25", '"2,25"'), "utf-8"),
        (CLEAN.replace("\n7,1,2,NA", "\n" + CLEAN.splitlines()[0] + "\n7,1,2,NA"), "utf-8"),
        (
            CLEAN.replace("household,occasion", "Household ID,obsID").replace("chosen", "choice"),
            "utf-8",
        ),
        (CLEAN.replace("Café,1", "Cafe\u0301,1"), "utf-8"),
        (CLEAN.replace("Café,1", "CAFÉ,1"), "utf-8"),
        (
            CLEAN.replace("\n0", "\n1,0")
            .replace("\n7,1,2,N", "\n3,7,1,2,N")
            .replace("\n7", "\n4,7"),
            "utf-8",
        ),
    ],
)
def test_other_ways_to_save_it_read_alike(read, text, encoding):
    pd.testing.assert_frame_equal(read(text, encoding).table, read(CLEAN).table)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("chosen", "picked", "no column 'chosen'"),
        ("price", "Brand", "two columns named 'brand'"),
        ("NA,1,1.5", "NA,0,1.5", "row 2: occasion '1' of household '007'.* no chosen brand"),
        ("NA,0,1.5", "NA,1,1.5", "row 4: .* several chosen brands"),
        ("NA,0,1.5", "Café,0,1.5", "row 5: .* lists a brand twice"),
        ("7,1,2,NA", "7,1,3,NA", "spans several periods"),
        ("2.25", "cheap", "row 3, column 'price': expected a number, found 'cheap'"),
        ("2.25", "inf", "row 3, column 'price'"),
        (",1.5", "", "row 2, column 'price': .* an empty cell"),
        ("2.25", "2.25,9", "line 3"),
        ("NA,1,", "NA,2,", "row 2, column 'chosen': expected 0 or 1"),
        ("7,1,2,NA", "7,1,2.5,NA", "row 4, column 'period'"),
        ("007,1,1,NA", "1.2E+11,1,1,NA", "rounded"),
        ("007,1,1,NA", ",1,1,NA", "row 2, column 'household'"),
        ("period", "date", "row 2 .*3 more rows.*YYYY-MM-DD"),
        (CLEAN, "", "is empty"),
        (CLEAN, CLEAN.splitlines()[0], "no rows"),
    ],
)
def test_faults_name_the_file_and_the_place(read, old, new, message):
    with pytest.raises(InputError, match=rf"table\.csv.*{message}"):
        read(CLEAN.replace(old, new))


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1 234,5", 1234.5),
        ("(2.5)", -2.5),
        ("\u22122", -2),
        ("15%", 0.15),
        ("1e-2", 0.01),
        ("-$3", -3),
        ("0,125", 0.125),
    ],
)
def test_spellings_of_numbers(read, cell, value):
    assert read(CLEAN.replace("1.5", "1").replace("2.25", f'"{cell}"')).table["price"][0] == value


@pytest.mark.parametrize(("decimal", "value"), [("point", 1234), ("comma", 1.234)])
def test_an_ambiguous_number_needs_a_flag(read, decimal, value):
    text = CLEAN.replace("1.5", "1").replace("2.25", '"1,234"')
    with pytest.raises(InputError, match=r"row 3.*'1,234'.*format.decimal"):
        read(text)
    assert read(text, format={"decimal": decimal}).table["price"][0] == value


def dated(first, second):
    return (
        CLEAN.replace("period", "date")
        .replace(",1,1,", f',1,"{first}",')
        .replace(",1,2,", f',1,"{second}",')
    )


@pytest.mark.parametrize(
    "dates",
    [
        ("02/01/2020", "13/03/2020"),
        ("1/2/20", "3/13/20 1:05 PM"),
        ("2.1.2020", "13.3.2020"),
        ("20200102", "20200313"),
        ("2020/01/02", "2020-03-13T23:00:00-05:00"),
        ("2 Jan 2020", "13-Mar-20"),
        ("January 2nd, 2020", "Friday, March 13, 2020"),
        ("02jan2020", "13mar2020"),
        ("43832", "43903"),
        ("2020Q1", "2020-03"),
    ],
)
def test_spellings_of_dates(read, dates):
    assert list(read(dated(*dates), period_unit="month").table["period"]) == [1, 1, 3, 3]


@pytest.mark.parametrize(("order", "period"), [("dmy", 3), ("mdy", 4)])
def test_ambiguous_dates_need_a_flag(read, order, period):
    text = dated("01/02/2020", "04/04/2020")
    with pytest.raises(InputError, match=r"'01/02/2020'.*format.date_order"):
        read(text)
    assert (
        read(text, period_unit="month", format={"date_order": order}).table["period"].max()
        == period
    )


def test_flags_name_the_columns(read):
    text = CLEAN.replace(CLEAN.splitlines()[0], "Kunde,Kauf,Woche,Marke,Wahl,Preis")
    roles = ["household", "occasion", "period", "brand", "chosen", "price"]
    columns = dict(zip(roles, text.splitlines()[0].split(","), strict=True))
    pd.testing.assert_frame_equal(read(text, columns=columns).table, read(CLEAN).table)


def test_the_choice_may_be_the_brands_name(read):
    text = "id,chid,alt,choice,price\n1,1,a,b,2\n1,1,b,b,3\n"
    assert list(read(text).table["chosen"]) == [0, 1]


def test_unavailable_and_empty_rows_are_counted(read):
    text = (
        "household,occasion,brand,chosen,available,price\n1,1,a,1,1,2\n\n1,1,b,0,0,\n1,1,c,0,1,3\n"
    )
    prepared = read(text)
    assert list(prepared.table["brand"]) == ["a", "c"]
    dropped = prepared.dropped.set_index("reason")["rows_dropped"].to_dict()
    assert dropped == {
        "Rows in the file": 0,
        "Empty row": 1,
        "Repeated header": 0,
        "Brand not available": 1,
    }
    with pytest.raises(InputError, match="row 2, column 'available'"):
        read(text.replace("a,1,1", "a,1,0"))


@pytest.mark.parametrize(
    ("unit", "period"), [("week", 27), ("fortnight", 14), ("month", 8), ("quarter", 4), ("year", 2)]
)
def test_dates_become_periods_and_gaps_remain(read, unit, period):
    text = CLEAN.replace("period", "date").replace(",1,1,", ",1,2019-12-31,")
    table = read(text.replace(",1,2,", ",1,2020-07-01 09:30,"), period_unit=unit).table
    assert list(table["period"]) == [1, 1, period, period]


def test_columns_can_be_left_out(read):
    text = CLEAN.replace("\n", ",north\n").replace("price,north", "price,store")
    assert read(text).ignored == ["store"]
    text = text.replace("2.25,north", "2.25,south")  # now it could bear on the choice
    assert read(text, table={"covariates": ["Price"]}).ignored == ["store"]
    assert set(read(text).table["store"]) == {"north", "south"}
    with pytest.raises(InputError, match="no column 'cost'"):
        read(text, table={"covariates": ["cost"]})


NAMES = st.text("=+-@'\",;aé0 ", min_size=1, max_size=5).filter(lambda name: name == name.strip())


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(NAMES, min_size=3, max_size=3, unique=True), st.sampled_from(["csv", "parquet"]))
def test_a_prepared_table_reads_back_unchanged(tmp_path_factory, names, kind):
    table = random_table(0, brands=[3], households=2)
    table["brand"] = table["brand"].map(dict(zip(["b0", "b1", "b2"], names, strict=True)))
    path = tmp_path_factory.mktemp("round") / f"table.{kind}"
    write_table(table, path)
    keys = ["household", "period", "occasion", "brand"]
    pd.testing.assert_frame_equal(
        prepare(path, TableOptions()).table,
        table.sort_values(keys, ignore_index=True),
        check_dtype=False,
        check_exact=True,
    )
    if kind == "csv":
        assert not pd.read_csv(path, dtype=str)["brand"].str.match("[=+@-]").any()


SPACED = {
    "long": """household,category,occasion,brand,chosen,price,pack
1,Soft drink,1,Big Cola,Big Cola,1,six pack
1,Soft drink,1,Fizz,Big Cola,2,can
1,Soft drink,2,Big Cola,Fizz,3,can
1,Soft drink,2,Fizz,Fizz,1,six pack
1,Soft{0}drink,3,Big{0}Cola,Big Cola,2,six{0}pack
1,Soft drink,3,Fizz,Big{0}Cola,2,can
""",
    "wide": """household,choice,price.Big Cola,price.Fizz
1,Big Cola,1,2
1,Big Cola,1,3
1,Fizz,3,1
1,Big{0}Cola,2,2
""",
}


@pytest.mark.parametrize("layout", SPACED)
@pytest.mark.parametrize("space", ["\u00a0", "\u202f", "\u3000", "  "])
def test_another_kind_of_space_makes_no_new_brand_category_or_level(read, layout, space):
    table = read(SPACED[layout].format(space)).table
    assert set(table["brand"]) == {"Big Cola", "Fizz"}
    pd.testing.assert_frame_equal(table, read(SPACED[layout].format(" ")).table)


def test_a_name_that_is_always_spelt_with_an_odd_space_keeps_it(read):
    assert set(read(CLEAN.replace("Café", "Le\u00a0Café")).table["brand"]) == {"Le\u00a0Café", "NA"}


def test_brands_of_one_occasion_may_differ_only_in_spacing(read):
    table = read("""household,occasion,brand,chosen,price,maker
1,1,A B,A B,1,North
1,1,A  B,A B,2,South
1,2,A B,A  B,3,North
1,2,A  B,A  B,1,South
""").table
    assert table.loc[table["chosen"] == 1, "brand"].tolist() == ["A B", "A  B"]
    assert "maker" not in table
