"""Receipts with a price per unit, or with numbered days, give the panel of plain ones."""

import numpy as np
import pandas as pd
import pytest
from builders import build_panel, occasions, study

from hdflogit import InputError

PRICES = {"101": 1.8, "102": 2.4, "103": 3.0}
MONDAY = pd.Timestamp("2021-01-04")


def receipts():
    rng = np.random.default_rng(0)
    household, week = np.indices((12, 8)).reshape(2, -1)
    lines = pd.DataFrame({"household": household, "day": 7 * week + rng.integers(1, 8, 96)})
    lines = lines.assign(product=rng.choice(list(PRICES), 96), units=rng.integers(1, 5, 96))
    return lines.assign(each=lines["product"].map(PRICES))


LINES = receipts()
DATES = MONDAY + pd.to_timedelta(LINES["day"] - 1, "D")
DATED = LINES.drop(columns="day").assign(date=DATES)


def panel(lines, folder, **config):
    lines.to_csv(folder / "receipts.csv.gz", index=False, compression=None)  # misnamed
    products = pd.DataFrame({"product": list(PRICES), "category": "Pasta", "brand": list("ABC")})
    products.to_csv(folder / "products.csv", index=False)
    own = study(
        source="receipts",
        path=str(folder / "receipts.csv.gz"),
        products_path=str(folder / "products.csv"),
        categories=[{"name": "Pasta"}],
        calendar={"holdout": 1},
        **{"offers": {"folds": 2}} | config,
    )
    return build_panel(own, folder)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    lines = DATED.assign(spend=DATED["each"] * DATED["units"])
    table = panel(lines, tmp_path_factory.mktemp("plain")).table
    np.testing.assert_allclose(table.groupby("brand")["price"].mean(), list(PRICES.values()))
    return occasions(table)


def test_a_price_per_unit_serves_and_is_not_taken_for_the_total(plain, tmp_path):
    with pytest.raises(InputError, match=r"line's total with `columns\.spend` .* `columns\.price`"):
        panel(DATED, tmp_path)
    with pytest.raises(InputError, match=r"'each' does not rise .* `columns\.price: each`"):
        panel(DATED, tmp_path, columns={"spend": "each"})
    assert occasions(panel(DATED, tmp_path, columns={"price": "each"}).table) == plain


def test_a_total_is_not_taken_for_the_price_per_unit(plain, tmp_path):
    lines = DATED.assign(price=DATED["each"] * DATED["units"])
    with pytest.raises(InputError, match=r"'price' rises with .* `columns\.spend: price`"):
        panel(lines, tmp_path)
    assert occasions(panel(lines, tmp_path, columns={"spend": "price"}).table) == plain


@pytest.mark.parametrize(("unit", "role"), [("day", "date"), ("week", "period")])
def test_numbered_days_and_weeks_are_grouped_as_in_a_choice_table(unit, role, plain, tmp_path):
    time = LINES["day"] if unit == "day" else (LINES["day"] + 6) // 7
    lines, columns = LINES.drop(columns="day").assign(time=time), {role: "time", "price": "each"}
    with pytest.raises(InputError, match=r"set `table\.time_unit: day` in the config"):
        panel(lines, tmp_path, columns=columns)
    assert (
        occasions(panel(lines, tmp_path, columns=columns, table={"time_unit": unit}).table) == plain
    )


def test_small_brands_and_a_filter_that_takes_most_households_are_announced(tmp_path, caplog):
    lines = DATED[(DATED["household"] < 5) | (LINES["day"] > 14)]
    lines = lines[(lines["product"] != "103") | (lines["household"] == 0)]
    config = {"activity": {"first_periods": 1}, "offers": {"folds": 2, "min_brand_share": 0.15}}
    built = panel(lines, tmp_path, columns={"price": "each"}, **config)
    early = lines.loc[lines["date"] < MONDAY + pd.Timedelta(weeks=2), "household"].nunique()
    assert f"Only {early} of 12 households bought in both the first 1 and the last" in caplog.text
    assert built.brands.set_index("brand")["status"]["C"] == "below offers.min_brand_share"
    lost = built.dropped["receipt lines", "Brand with less than the least share"]
    assert lost == (lines["product"] == "103").sum() > 0
