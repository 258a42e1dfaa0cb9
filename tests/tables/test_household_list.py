"""The file behind --households."""

import pandas as pd
import pytest

from hdflogit.support.errors import InputError
from hdflogit.tables.household_list import read_households

IDS = ["007", "The Smith family"]


@pytest.mark.parametrize(
    "text",
    [
        "household\n007\nThe Smith family\n",
        "Loyal buyers of last year\n\nHousehold ID\n007\n\nThe Smith family\n",
        "made,today\nhousehold,segment\n007,a\n,\nThe Smith family,b\n",
        "segment;hh\na,b;007\nc,d;The Smith family\n",
    ],
)
def test_ids_are_found_below_their_heading(tmp_path, text):
    (tmp_path / "group.csv").write_text(text)
    assert read_households(tmp_path / "group.csv") == IDS


def test_a_workbook_of_one_column(tmp_path):
    pd.DataFrame({"household": IDS}).to_excel(tmp_path / "group.xlsx", index=False)
    assert read_households(tmp_path / "group.xlsx") == IDS


@pytest.mark.parametrize(
    ("text", "message"), [("household\n", "names no household"), ("1\n2\n", "has no column")]
)
def test_a_file_with_no_ids_or_no_heading_is_refused(tmp_path, text, message):
    (tmp_path / "group.csv").write_text(text)
    with pytest.raises(InputError, match=f"group.csv {message}"):
        read_households(tmp_path / "group.csv")
