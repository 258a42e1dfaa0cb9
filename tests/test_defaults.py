"""What a fit is when the user names nothing."""

import json
import shutil
import warnings

import numpy as np
import pandas as pd
import pytest
from builders import RELEASES, SHORT, SMALL_TABLE
from released_questions import command

import hdflogit
from hdflogit.support.settings import FitSettings
from hdflogit.tables.series.drivers import read_drivers

TRIPS = pd.read_csv(RELEASES[2] / "trips.csv").rename(columns={"bought": "units_bought"})
FROM_RECEIPTS = TRIPS.assign(made_from="purchases")
DATED = SMALL_TABLE.assign(
    date=pd.Timestamp("2024-01-01") + pd.to_timedelta(28 * SMALL_TABLE["period"], "D")
).drop(columns="period")


class AskedError(Exception):
    """Carries the table and the settings that would have been fitted."""


@pytest.fixture(params=["python", "shell"])
def asked(request, monkeypatch, tmp_path):
    """Gives the settings and the table of a call of `fit`, or of the same command."""

    def stop(table, settings, *_, **__):
        raise AskedError(settings, table)

    monkeypatch.setattr("hdflogit.api.fit_table", stop)
    monkeypatch.setattr("hdflogit.demand.fitting.fit_table", stop)

    def flag(name, value):
        name = name.replace("_", "-")
        if isinstance(value, bool):
            return [f"--{name}" if value else f"--no-{name}"]
        return [f"--{name}", ",".join(map(str, value)) if isinstance(value, tuple) else value]

    def call(table, **options):
        with pytest.raises(AskedError) as stopped:
            if request.param == "python":
                hdflogit.fit(table, **options)
            path = tmp_path / ("table.parquet" if table.attrs else "table.csv")
            (table.to_parquet if table.attrs else table.to_csv)(path, index=False)
            flags = [word for pair in options.items() for word in flag(*pair)]
            try:
                command("fit", path, *flags, "--out", tmp_path / "fit")
            except SystemExit as error:
                raise hdflogit.InputError(str(error)) from None
        return stopped.value.args

    return call


@pytest.mark.parametrize(
    ("table", "options", "label"),
    [
        (SMALL_TABLE, {}, "tdf"),
        (DATED, {}, "tdf"),
        (SMALL_TABLE.drop(columns="period"), {}, "cml"),
        (DATED, {"period_unit": "year"}, "cml"),
        (SMALL_TABLE, {"holdout": 5}, "cml"),
        (SMALL_TABLE, {"factors": (2, 0, 0)}, "hdf-2-0-0"),
    ],
)
def test_the_model_follows_the_table(asked, table, options, label):
    assert asked(table, **options)[0].model.label == label


def test_hdf_is_centred_unless_the_published_form_is_asked_for(asked):
    assert asked(SMALL_TABLE, model="hdf")[0].model.hdf.centre_factors
    assert not asked(SMALL_TABLE, model="hdf", centre_factors=False)[0].model.hdf.centre_factors


@pytest.mark.parametrize(
    ("options", "until"),
    [
        ({}, "usable"),
        ({"draws": 500}, None),
        ({"chains": 1}, None),
        ({"draws": 50, "until": "converged"}, "converged"),
    ],
)
def test_a_fit_samples_until_usable_unless_draws_are_given(asked, options, until):
    assert asked(SMALL_TABLE, **options)[0].sampling.until == until


@pytest.mark.parametrize(
    ("table", "options", "relative", "demand"),
    [
        (FROM_RECEIPTS, {}, True, True),
        (FROM_RECEIPTS.merge(TRIPS[["household"]].drop_duplicates()), {}, True, True),
        (hdflogit.read_table(FROM_RECEIPTS), {}, True, True),
        (FROM_RECEIPTS, {"relative_price": False, "demand": False}, False, False),
        (FROM_RECEIPTS, {"formula": "log(price)"}, False, True),
        (FROM_RECEIPTS.drop(columns="price"), {}, False, True),
        (TRIPS, {}, False, True),
        (TRIPS.rename(columns={"units_bought": "packs"}), {"units": "packs"}, False, True),
        (SMALL_TABLE, {}, False, False),
    ],
)
def test_our_prices_are_relative_and_trips_have_demand(asked, table, options, relative, demand):
    settings, fitted = asked(table, **options)
    assert (settings.coding.relative_price, settings.demand) == (relative, demand)
    assert "made_from" not in fitted


def test_the_units_are_never_a_covariate():
    """They would give the choice away."""
    assert "units_bought" not in hdflogit.read_table(TRIPS, no_purchase=True)


def test_a_prepared_file_still_says_that_it_came_from_purchases(tmp_path):
    FROM_RECEIPTS.to_csv(tmp_path / "trips.csv", index=False)
    command("prepare", tmp_path / "trips.csv", "--out", tmp_path / "prepared.csv")
    prepared = pd.read_csv(tmp_path / "prepared.csv")
    assert set(prepared["made_from"]) == {"purchases"}
    assert prepared["units_bought"].sum() == TRIPS["units_bought"].sum()


def test_the_unit_of_the_periods_is_given_once(asked):
    settings, _ = asked(hdflogit.read_table(DATED, period_unit="month"), model="gpdh")
    assert settings.model.period_unit == "month"
    with pytest.raises(hdflogit.InputError, match=r"periods of a quarter.*cannot be 'week'"):
        asked(hdflogit.read_table(DATED), period_unit="week", holdout=2)


def test_a_unit_that_cannot_group_anything_is_warned_of(asked, caplog):
    asked(SMALL_TABLE, period_unit="week")
    assert "period_unit has no effect" in caplog.text


def test_drivers_may_be_a_series_and_other_kinds_of_input_are_named():
    heat = pd.Series(np.sin(range(6)), pd.RangeIndex(1, 7, name="period"), name="heat")
    assert read_drivers([heat], "week", None, range(1, 7)) == {"heat": heat.to_dict()}
    with pytest.raises(hdflogit.InputError, match=r"drivers must be a DataFrame.*not a dict"):
        hdflogit.fit(SMALL_TABLE, drivers=heat.to_dict())
    with pytest.raises(hdflogit.InputError, match=r"table must be a DataFrame.*not a ndarray"):
        hdflogit.fit(SMALL_TABLE.to_numpy())


def test_calendar_codes_are_refused_where_time_passes(asked):
    table = SMALL_TABLE.assign(
        period=SMALL_TABLE["period"].map(lambda t: 202309 + t + 88 * (t > 3))
    )
    with pytest.raises(hdflogit.InputError, match="202312 and 202401 are taken as 89 periods"):
        asked(table)
    assert asked(table, model="cml")[0].model.name == "cml"


def test_new_offers_that_count_their_periods_otherwise_are_refused():
    fitted = hdflogit.load(RELEASES[2] / "demand")
    later = TRIPS[TRIPS["date"] > "2021"]
    with pytest.raises(hdflogit.InputError, match="counts each quarter from 2021-01-04"):
        fitted.predict(hdflogit.read_table(later))
    assert set(fitted.predict(later)["period"]) == {5, 6}
    assert set(fitted.predict(hdflogit.read_table(TRIPS))["period"]) == set(range(1, 7))


def test_a_rough_fit_warns():
    with pytest.warns(UserWarning, match="This fit is rough.*more than 8 draws"):
        hdflogit.fit(SMALL_TABLE, "mnl", **SHORT)


def test_a_stored_fit_keeps_the_defaults_of_its_time_but_no_other_setting(tmp_path, caplog):
    folder = shutil.copytree(RELEASES[2] / "hdf", tmp_path / "fit")
    table = pd.read_parquet(RELEASES[2] / "choices.parquet").iloc[:, :8]
    stored = FitSettings(**json.loads((folder / "run.json").read_text())["settings"])
    options = stored.sampling.model_dump() | {"holdout": 1, "factors": (2, 0, 0), "folder": folder}
    with warnings.catch_warnings(action="ignore"):
        hdflogit.fit(table, covariance="linked", **options)
    assert "began with: centre_factors=False." in caplog.text
    for other in ({"covariance": "linked", "centre_factors": True}, {}):
        with pytest.raises(hdflogit.InputError, match="differs in: settings"):
            hdflogit.fit(table, **options, **other)


@pytest.mark.slow
def test_the_default_fit_finds_only_the_change_that_there_was():
    """Price alone moves here. Uncentred HDF, once the default, found a fall in the others too."""
    rng, shape = np.random.default_rng(0), (300, 8, 4, 3)
    household, period, repeat, brand = np.indices(shape)
    price, promo = rng.uniform(1, 3, shape), rng.integers(2, size=shape)
    tastes = rng.normal(size=(300, 1, 1, 3))
    utility = (-1 - period / 7) * price + promo / 2 + tastes + rng.gumbel(size=shape)
    columns = {"household": household, "period": period, "occasion": 4 * period + repeat}
    columns |= {"brand": brand, "chosen": utility == utility.max(axis=-1, keepdims=True)}
    columns |= {"price": price, "promo": promo}
    fitted = hdflogit.fit(pd.DataFrame({name: own.ravel() for name, own in columns.items()}))
    assert fitted.grade != "rough"
    population = fitted.to_arviz().posterior["population"]
    change = population.isel(period=-1) - population.isel(period=0)
    lower, upper = change.quantile([0.025, 0.975], ("chain", "draw")).values
    assert lower[0] < -1 < upper[0] < 0
    assert (lower[1:] < 0).all() and (upper[1:] > 0).all()
