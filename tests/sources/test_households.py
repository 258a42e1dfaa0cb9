"""Demographics and projection factors, and the order of a source's trips."""

import tarfile

import pandas as pd
import pytest
from builders import study

from hdflogit.panel.choices import with_trip_order
from hdflogit.sources.households import read_households
from hdflogit.support.errors import InputError


def read(folder, name, files, coding, **overrides):
    for path, text in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_text(text)
    own = study(name, coding=coding, **({"path": str(folder)} if name else {}), **overrides)
    table = read_households(own.source_settings(""), own.coding, folder / "out")
    return table.set_index("household").astype(object).where(lambda t: t.notna(), None)


def test_the_complete_journeys(tmp_path):
    table = read(tmp_path, None, {}, {"traits": ["income", "household_size", "home_ownership"]})
    assert len(table) == 801 and table["home_ownership"].isna().sum() == 233
    assert set(table["household_size"]) == {"1", "2", "3", "4", "5+"}
    files = {"x/hh_demographic.csv": "AGE_DESC,household_key\n65+,1\n19-24,7\n"}
    original = read(tmp_path, "dunnhumby", files, {"traits": ["AGE_DESC"]})
    assert original["age_desc"].to_dict() == {"1": "65+", "7": "19-24"}


def test_iris_codes_are_text_and_the_first_year_counts(tmp_path):
    header = '"Panelist ID","Combined Pre-Tax Income of HH","Family Size"'
    files = {
        "demos trips external/ads demo2.csv": f"{header}\n1100016,5,2\n1100032,,1\n",
        "demos trips external/ads demos10.CSV": f"{header},New\n1100016,9,3,1\n1100032,11,1,1\n",
    }
    traits = {"traits": ["Combined Pre-Tax Income of HH", "Family Size"]}
    assert read(tmp_path, "paper", files, traits).values.tolist() == [["5", 2.0], ["11", 1.0]]
    assert read(tmp_path, "paper", {}, traits, years=[2001, 2003]).iloc[1, 0] is None


def test_nielsens_panelists_of_both_eras_even_in_an_archive(tmp_path):
    (tmp_path / "panelist.tsv").write_text(
        "household_code\tprojection_factor\thousehold_income\n8\t90\t27\n"
    )
    with tarfile.open(tmp_path / "new.tgz", "w:gz") as archive:
        archive.add(tmp_path / "panelist.tsv", "2021/Annual_Files/panelist.tsv")
    (tmp_path / "panelist.tsv").unlink()
    old = {"panelists_2019.tsv": "Household_Cd\tProjection_Factor\tHousehold_Income\n7\t1200\t21\n"}
    table = read(
        tmp_path, "nielsen", old, {"traits": ["household_income"], "weights": "projection_factor"}
    )
    assert table.T.to_dict("list") == {"7": ["21", 1200.0], "8": ["27", 90.0]}


def test_a_table_of_ones_own_and_faults(tmp_path):
    files, path = {"people.csv": "customer;age\n007;41,5\n8;\n"}, str(tmp_path / "people.csv")
    table = read(tmp_path, None, files, {"traits": ["age"]}, households_path=path)
    assert table["age"].to_dict() == {"007": 41.5, "8": None}
    with pytest.raises(InputError, match=r"people.csv has no column 'income'. Choose from"):
        read(tmp_path, None, files, {"traits": ["income"]}, households_path=path)
    with pytest.raises(InputError, match=r"ads demo1.csv.*households_path"):
        read(tmp_path, "paper", {}, {"traits": ["age"]})


def test_trips_are_ordered_by_week_and_moment_and_tie_where_that_is_unknown():
    trips = {"trip": ["z-9", "b", "a", "c", "d"], "week": [1, 1, 2, 3, 3]}
    purchases = pd.DataFrame(trips | {"moment": [5, 70, 1, None, None], "household": "h"})
    table = purchases.assign(occasion=purchases["trip"] + "-1")[["household", "occasion"]]
    assert list(with_trip_order(table, purchases)["trip_order"]) == [1, 2, 3, 4, 4]
