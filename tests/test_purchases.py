"""From receipts to a table of trips in Python, and the example data."""

import numpy as np
import pandas as pd
import pytest

import hdflogit
from hdflogit.sources.journey import package_folder

pytestmark = pytest.mark.filterwarnings("ignore:Left out")
PRODUCTS = pd.DataFrame(
    {"product": ["a", "b", "c"], "category": ["Tea", "Tea", "Milk"], "brand": ["A", "B", "C"]}
)


@pytest.fixture(scope="module")
def receipts():
    rng = np.random.default_rng(0)
    days = pd.date_range("2024-01-01", periods=60)
    lines = pd.merge(pd.Series(range(30), name="card"), pd.Series(days, name="date"), how="cross")
    lines = lines.sample(frac=0.4, random_state=0)
    units = rng.integers(1, 4, len(lines))
    return lines.assign(
        product=rng.choice(["a", "b", "c"], len(lines)), units=units, spend=2 * units
    )


def test_every_trip_and_unit_is_kept_and_the_rest_is_counted(receipts):
    unknown = receipts[:3].assign(product="z")
    with pytest.warns(UserWarning, match=r"^Left out: 3 receipt lines \(product not in[ \w]+\)$"):
        trips = hdflogit.read_receipts(
            pd.concat([receipts, unknown]), PRODUCTS, "Tea", household="card", folds=2
        )
    dropped = pd.DataFrame(trips.attrs["dropped"]).groupby("reason")["rows_dropped"].sum()
    assert dropped["Outside the study's categories"] == (receipts["product"] == "c").sum()
    assert trips["occasion"].nunique() == len(receipts) and (trips["price"].round(6) == 2).all()
    tea = receipts[receipts["product"] != "c"].sort_values(["card", "date"])
    bought = trips[trips["chosen"] == 1].astype({"household": int})
    bought = bought.sort_values(["household", "trip_order"])
    assert list(bought["units_bought"]) == list(tea["units"])
    assert list(bought["brand"].str.lower()) == list(tea["product"])
    assert list(bought["date"]) == list(tea["date"].dt.to_period("W").dt.start_time)
    prepared = hdflogit.read_table(trips, demand=True, period_unit="week")
    assert prepared["units_bought"].sum() == tea["units"].sum() and prepared["period"].max() == 9


def test_a_file_reads_as_its_frame_does(receipts, tmp_path):
    receipts.to_csv(tmp_path / "receipts.csv", sep=";", index=False)
    both = (
        hdflogit.read_receipts(given, PRODUCTS, ["Tea"], household="card", folds=2)
        for given in (receipts, tmp_path / "receipts.csv")
    )
    pd.testing.assert_frame_equal(*both)


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"categories": "Coffee"}, r": products has no .* 'Coffee'.*Milk; Tea"),
        ({"categories": []}, "No category"),
        ({"products": "absent.csv"}, "no file absent.csv"),
        ({"houshold": "card"}, "no keyword `houshold`. Did you mean `household`"),
        ({"max_brands": 1}, "max_brands"),
    ],
)
def test_bad_input_is_named(receipts, changed, message):
    given = {"receipts": receipts, "products": PRODUCTS, "categories": "Tea", "household": "card"}
    with pytest.raises(hdflogit.InputError, match=message):
        hdflogit.read_receipts(**given | changed)


def test_the_example_has_the_journeys_own_purchases():
    choices = hdflogit.example_choices()
    products = pd.read_parquet(package_folder() / "products.parquet")
    own = products.query("product_category == 'PAPER TOWELS' and brand == 'Private'")["product_id"]
    wanted = [("product_id", "in", list(own)), ("week", ">", 1), ("sales_value", ">", 0)]
    lines = pd.read_parquet(package_folder() / "transactions.parquet", filters=wanted)
    trips = lines.query("quantity > 0")["basket_id"].nunique()
    assert choices.query("brand == 'Private label'")["chosen"].sum() == trips
    assert len(hdflogit.read_table(choices)) == len(choices) and choices["brand"].nunique() == 4
