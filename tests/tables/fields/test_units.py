"""A volumetric survey, whose units alone say what was chosen."""

import pandas as pd
import pytest

from hdflogit.support.errors import InputError
from hdflogit.tables.prepare import prepare
from hdflogit.tables.settings import TableOptions

TASKS = pd.DataFrame(
    {
        "id": 1,
        "task": [1, 1, 2, 2, 3, 3],
        "brand": ["Alba", "Brio"] * 3,
        "price": [1.5, 2, 2, 1, 3, 4],
        "quantity": [3, 0, 1, 2, 0, 0],
    }
)


def read(quantity=TASKS["quantity"], **options):
    return prepare(TASKS.assign(quantity=quantity), TableOptions.from_keywords(options, "The call"))


@pytest.mark.parametrize(
    "options",
    [
        {"units": "quantity"},
        {"demand": True},
        {"units": "quantity", "chosen": "quantity"},
        {"demand": True, "quantity": [3, None, 1, 2, None, None]},
    ],
)
def test_a_row_is_chosen_if_its_units_are_above_zero(options):
    prepared = read(**options)
    assert list(prepared.table["chosen"]) == [1, 0, 1, 1, 0, 0]
    assert list(prepared.table["units_bought"]) == [3, 0, 1, 2, 0, 0]
    assert list(prepared.covariates) == ["price"]


def test_a_blank_task_among_zeros_is_unanswered_and_counted():
    prepared = read([3, 0, 1, 2, None, None], demand=True)
    assert len(prepared.table) == 4 and prepared.dropped["rows_dropped"].sum() == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"demand": True, "quantity": [3, -1, 1, 2, 0, 0]}, "row 2, .*0 or more units"),
        ({"demand": True, "quantity": [0.5, 0, 1, 2, 0, 0]}, "row 1, .*a whole number"),
        ({"demand": True, "quantity": [3, 3, 1, 1, 0, 0]}, "does not say which was bought"),
        ({"chosen": "quantity"}, "columns.units: quantity"),
    ],
)
def test_units_that_tell_no_choice_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        read(**options)
