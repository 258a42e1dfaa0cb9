"""New offers and purchases are read as the fitted table was, by the commands and by Python."""

import json

import numpy as np
import pandas as pd
import pytest
from released_questions import command

import hdflogit
from hdflogit.prediction.new_memory import history_with_memory, offers_with_memory
from hdflogit.tables.prepare import prepare
from hdflogit.tables.settings import TableOptions

RUN = {"warmup": 60, "draws": 8, "warm_start_steps": 300}


def choices(utility, brands="ABC", **columns):
    """20 households with 12 occasions each. The columns are functions of a random generator."""
    rng = np.random.default_rng(0)
    keys = [[f"h{i:02}" for i in range(20)], range(1, 13), list(brands)]
    rows = pd.MultiIndex.from_product(keys, names=["household", "occasion", "brand"]).to_frame(
        False
    )
    rows["price"] = rng.uniform(1, 3, len(rows)).round(2)
    rows = rows.assign(**{name: draw(rng, len(rows)) for name, draw in columns.items()})
    total = utility(rows) + rng.gumbel(size=len(rows))
    best = total.groupby([rows["household"], rows["occasion"]]).transform("max")
    return rows.assign(chosen=(total == best).astype(int))


PLAIN = choices(lambda rows: -rows["price"]).assign(period=lambda rows: (rows["occasion"] + 3) // 4)


def as_wide(rows, *keys):
    keys = ["household", "occasion", *keys]
    wide = rows.pivot(index=keys, columns="brand", values="price").add_prefix("cost")
    wide["choice"] = rows.query("chosen == 1").set_index(keys)["brand"]
    return wide.reset_index()


@pytest.fixture
def fitted_from(stored_fit):
    """A fit of PLAIN, with the reading that `hdflogit fit` stores for this file and these flags."""

    def fitted(raw, **flags):
        folder = stored_fit("new-tables", PLAIN, "mnl", **RUN)
        prepared = prepare(raw, TableOptions.from_keywords(flags, "The test"))
        pd.testing.assert_frame_equal(prepared.table, hdflogit.load(folder).table)
        run = json.loads((folder / "run.json").read_text())
        run["reading"] = prepared.reading.model_dump(mode="json")
        (folder / "run.json").write_text(json.dumps(run))
        return hdflogit.load(folder)

    return fitted


def dated(rows):
    date = pd.Timestamp("2020-02-01") + pd.to_timedelta(91 * (rows["period"] - 1), "D")
    return rows.drop(columns="period").assign(date=date)


FORMS = {
    "renamed": (
        PLAIN.rename(columns={"household": "Card", "price": "Cost", "brand": "make"}),
        {"household": "Card", "price": "Cost", "brand": "make"},
    ),
    "dated": (dated(PLAIN), {}),
    "weeks": (
        PLAIN.assign(period=13 * PLAIN["period"]).rename(columns={"period": "week"}),
        {"time_unit": "week"},
    ),
    "wide": (as_wide(PLAIN, "period"), {"price": "cost"}),
    "wide-from-zero": (
        as_wide(PLAIN, "period").replace({"choice": {"A": 0, "B": 1, "C": 2}}),
        {"price": "cost", "alternatives": ["A", "B", "C"]},
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_few_rows_of_the_users_file_need_no_flags_and_no_choices(form, fitted_from, tmp_path):
    raw, flags = FORMS[form]
    fit, late = fitted_from(raw, **flags), raw[raw["occasion"] == 12].head(3)
    expected = fit.predict().set_index(["household", "occasion", "period", "brand"])["probability"]
    late.drop(columns=["chosen", "choice"], errors="ignore").to_csv(tmp_path / "late.csv")
    command("predict", fit._fit.folder, tmp_path / "late.csv", "--out", tmp_path / "out.csv")
    written = pd.read_csv(tmp_path / "out.csv", dtype={"occasion": str})
    for found in (fit.predict(late), written, fit.predict(fit.table.tail(3))):
        found = found.set_index(expected.index.names)["probability"]
        assert len(found) >= 3
        np.testing.assert_allclose(found, expected[found.index], rtol=1e-6)


def test_a_wide_files_codes_keep_their_meaning_in_a_file_that_lacks_the_first(
    fitted_from, tmp_path
):
    raw, flags = FORMS["wide-from-zero"]
    raw[raw["choice"] == 1].to_csv(tmp_path / "some.csv", index=False)
    folder = fitted_from(raw, **flags)._fit.folder
    command("predict", folder, tmp_path / "some.csv", "--out", tmp_path / "out.csv")
    assert set(pd.read_csv(tmp_path / "out.csv").query("chosen == 1")["brand"]) == {"B"}


def test_python_heeds_availability_and_spelling_and_reads_no_other_column(fitted_from):
    fit, offers = fitted_from(PLAIN), PLAIN.head(3).set_axis(list("xyz"))
    marked = offers.assign(available=[1, 0, 1], brand=list("abc"), note=[1, "?", None])
    with pytest.warns(UserWarning, match=r"1 \(brand not available\)"):
        found = fit.predict(marked)
    pd.testing.assert_frame_equal(found, fit.predict(offers.drop(index="y")))


def test_offers_with_an_unknown_choice_are_forecast_and_not_scored(fitted_from, tmp_path, caplog):
    PLAIN.head(6).assign(chosen=[1, 0, 0, None, None, None]).to_csv(tmp_path / "offers.csv")
    folder = fitted_from(PLAIN)._fit.folder
    command("predict", folder, tmp_path / "offers.csv", "--out", tmp_path / "out.csv")
    written = pd.read_csv(tmp_path / "out.csv")
    assert len(written) == 6 and "chosen" not in written and "not scored" in caplog.text


def test_a_conjoint_tasks_brand_stays_an_attribute_where_it_does_not_repeat(stored_fit, tmp_path):
    worth = {"Alpha": 2, "Beta": 1.5, "Gamma": 1}
    tasks = choices(
        lambda rows: rows["name"].map(worth) - rows["price"],
        "123",
        name=lambda rng, count: rng.choice(list(worth), count),
    ).rename(columns={"brand": "alt", "name": "brand"})
    folder = stored_fit("conjoint", tasks, "mnl", formula="0 + price + brand", **RUN)
    fit, offers = hdflogit.load(folder), tasks.head(3).assign(brand=list(worth), price=[2, 2, 1])
    beta = np.concatenate(fit._fit.posterior["population"].values)
    odds = np.exp(beta @ [[2, 2, 1], [0, 1, 0], [0, 0, 1]])
    expected = (odds / odds.sum(axis=1, keepdims=True)).mean(axis=0)
    renamed = offers.rename(columns={"brand": "brand_name"})
    for table in (offers, renamed, offers.drop(columns=["alt", "chosen"])):
        np.testing.assert_allclose(fit.predict(table)["probability"], expected, rtol=1e-5)
    command("predict", folder, folder / "fitted-table.parquet", "--out", tmp_path / "out.csv")
    written = pd.read_csv(tmp_path / "out.csv")
    np.testing.assert_allclose(written["probability"], fit.predict()["probability"])


def test_money_that_is_paid_to_the_chooser_has_no_willingness_to_pay(stored_fit):
    table = choices(lambda rows: 2 * rows["price"])
    with pytest.raises(hdflogit.InputError, match="Utility rises with price in every draw"):
        hdflogit.load(stored_fit("payment", table, "mnl", **RUN)).willingness_to_pay()


def test_a_level_of_another_category_or_of_the_holdout_alone_is_not_taken_for_the_base(stored_fit):
    tea = PLAIN.assign(category="tea", pack=np.resize(["bag", "box", "box", "bag"], len(PLAIN)))
    coffee = tea.replace({"tea": "coffee", "bag": "tin"})
    tea.loc[tea.index[-1], "pack"] = "jar"
    table = pd.concat([tea, coffee], ignore_index=True)
    fit = hdflogit.load(stored_fit("levels", table, "mnl", holdout=1, **RUN))
    for level in ("tin", "jar"):
        with pytest.raises(hdflogit.InputError, match="Choose from: bag, box"):
            fit.predict(tea.head(3).assign(pack=level))
        with pytest.raises(hdflogit.InputError, match="levels: bag, box"):
            fit.scenario(pack={"A": level}, category="tea")
    valued = fit.willingness_to_pay(category="tea")["term"]
    assert list(valued[valued.str.startswith("pack")]) == ["pack[box]"]


class TestHabit:
    """A file may number its occasions from 1 again."""

    @pytest.fixture
    def fit(self, stored_fit):
        table = PLAIN.drop(columns="period")
        return hdflogit.load(stored_fit("habit", table, "mnl", habit=True, **RUN))._fit

    def first(self, fit, **columns):
        rows = fit.table.query("occasion == '1'").drop(columns=["habit", "trip_order"])
        return rows.assign(**columns).reset_index(drop=True)

    def test_other_offers_under_a_fitted_id_follow_the_last_purchase(self, fit, caplog):
        found = offers_with_memory(fit, self.first(fit, price=2.4).drop(columns="chosen"), None)
        np.testing.assert_array_equal(found["habit"], PLAIN.query("occasion == 12")["chosen"])
        assert "20 occasions have the id and period of a known one" in caplog.text

    def test_the_same_offers_under_that_id_keep_their_habit(self, fit, caplog):
        found = offers_with_memory(fit, self.first(fit).drop(columns="chosen"), None)
        assert not found["habit"].any() and not caplog.text

    def test_another_purchase_under_a_fitted_id_is_the_last_one(self, fit):
        bought = self.first(fit, price=2.4, chosen=lambda rows: 1 * (rows["brand"] == "C"))
        history = history_with_memory(fit, bought, "The history")
        offers = self.first(fit, occasion="99").drop(columns="chosen")
        found = offers_with_memory(fit, offers, history)
        np.testing.assert_array_equal(found["habit"], found["brand"] == "C")
