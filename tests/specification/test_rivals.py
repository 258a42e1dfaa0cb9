"""The rivals to drift: loyalty, trip effects, and the placebo that keeps them."""

import numpy as np
import pandas as pd
import pytest
from builders import SHORT, random_table
from scipy.optimize import approx_fprime

import hdflogit
from hdflogit.design import pilot
from hdflogit.design.coding import build_design, completed, outline_design
from hdflogit.design.identification import unidentified
from hdflogit.design.packing import content_hash, pack
from hdflogit.inference.defaults import settings_for
from hdflogit.inference.storage.migrations import earlier_defaults
from hdflogit.models.model import Model
from hdflogit.panel.loyalty import loyalty_after, smoothed_shares
from hdflogit.panel.placebo import shuffle_periods
from hdflogit.simulate.worlds import WORLDS, World, simulate_world
from hdflogit.support.errors import InputError
from hdflogit.support.settings import Coding, FitSettings, ModelSpec
from hdflogit.tables.prepare import prepare
from hdflogit.tables.settings import TableOptions

ALL = Coding(habit=True, loyalty=True, trip_effects=True)
DERIVED = ["trip", "loyalty", "habit"]
PRIVATE = "Private label"


def shelves(households=30, trips=12, categories=3, bought=0.7):
    """Trips that buy some of the categories, three to a period. The first brand is chosen."""
    rng = np.random.default_rng(0)
    household, trip, category, brand = np.indices((households, trips, categories, 3))
    buys = np.broadcast_to(rng.random((households, trips, categories, 1)) < bought, brand.shape)
    columns = {
        "household": household.astype(str),
        "category": category.astype(str),
        "occasion": trip.astype(str),
        "period": trip // 3 + 1,
        "brand": np.array(["A", "B", PRIVATE])[brand],
        "chosen": 1 * (rng.permuted(brand, axis=3) == 0),
        "price": rng.uniform(1, 1.5, brand.shape),
        "promo": 1.0 * (rng.random(brand.shape) < 0.3),
        "trip_order": trip,
    }
    return pd.DataFrame({name: values[buys] for name, values in columns.items()})


TABLE = simulate_world(shelves(), WORLDS["correlated drift"], 0)


def with_terms(table, coding=ALL, holdout=1):
    design = build_design(table, holdout, coding)
    return design, completed(table, design)


@pytest.mark.parametrize("seed", range(3))
def test_loyalty_is_the_smoothed_share_of_earlier_trips_purchases(seed):
    table = random_table(seed, masked=True).replace({"brand": {"b2": "No purchase"}})
    table["trip_order"] = table["occasion"].astype(int) % 2  # so that trips buy several brands
    initial = {name: {"b0": 0.5, "b1": 0.3, "b3": 0.2, "No purchase": 0} for name in ("c0", "c1")}
    expected = pd.Series(np.nan, table.index)
    for (category, _), rows in table.groupby(["category", "household"]):
        loyalty = dict(initial[category])
        for _, trip in rows.groupby(["period", "trip_order"]):
            expected[trip.index] = trip["brand"].map(loyalty)
            if bought := list(trip.query("chosen == 1 and brand != 'No purchase'")["brand"]):
                loyalty = {
                    b: 0.7 * v + 0.3 * bought.count(b) / len(bought) for b, v in loyalty.items()
                }
    mixed = table.sample(frac=1, random_state=seed)
    np.testing.assert_allclose(smoothed_shares(mixed, 0.7, initial), expected[mixed.index])


def test_chances_of_buying_give_the_expected_loyalty():
    loyalty, chances = np.array([0.6, 0.4]), np.array([0.1, 0.3])
    outcomes = [loyalty_after(loyalty, shares, 0.8) for shares in np.eye(3)[:, :2]]
    np.testing.assert_allclose(
        loyalty_after(loyalty, chances, 0.8), [0.1, 0.3, 0.6] @ np.array(outcomes)
    )


def test_the_pilot_reaches_the_top_of_a_laplace_likelihood_that_is_written_out(monkeypatch):
    monkeypatch.setattr(pilot, "TOLERANCE", 1e-10)
    monkeypatch.setattr(pilot, "LEAST_GAIN", 1e-7)
    design = build_design(TABLE, 0, Coding())
    choices = pack(TABLE, design)[0]
    features = pilot.features_of(choices, design, 0)

    def evidence(point):
        beta, variance = point[:-1], np.exp(point[-1])
        total = -(beta @ beta / 25 + 4 * (np.log(variance) + 1 / variance)) / 2
        for household in np.unique(choices.household):
            own, effects = choices.household == household, np.zeros(3)
            for _ in range(8):
                odds = np.exp(features[own] @ beta + effects)
                p, y = odds / odds.sum(axis=1, keepdims=True), np.eye(3)[choices.chosen[own]]
                precision = np.diag(p.sum(axis=0) + 1 / variance) - p.T @ p
                effects += np.linalg.solve(precision, (y - p).sum(axis=0) - effects / variance)
            volume = np.log(np.linalg.det(precision * variance))
            total += (y * np.log(p)).sum() - (effects @ effects / variance + volume) / 2
        return total

    found = pilot.fit_pilot(choices, features)
    point = np.append(found.beta, np.log(found.variance))
    assert found.log_evidence == pytest.approx(evidence(point), abs=1e-4)
    assert np.abs(approx_fprime(point, evidence, 1e-5)).max() < 0.01


@pytest.mark.parametrize("rate", [0.3, 0.8])
def test_the_data_choose_the_rate_though_households_differ(rate):
    world = World(memory=2.5, rates=(rate,))
    table = simulate_world(shelves(300, 30, categories=1, bought=1), world, 1)
    assert build_design(table, 0, Coding(loyalty=True)).loyalty == pytest.approx(rate, abs=0.11)


def test_the_trip_covariate_follows_a_trips_shock_and_not_lasting_tastes():
    offers = shelves(400, categories=2, bought=1)
    # Each household has a favourite that it shares between the categories, and no trip has a shock.
    taste = np.random.default_rng(2).normal(0, 1.5, 400)[offers["household"].astype(int)]
    utility = taste * (offers["brand"] == PRIVATE) + np.random.default_rng(3).gumbel(
        size=len(offers)
    )
    best = utility.groupby([offers[key] for key in ("category", "household", "occasion")])
    tastes = offers.assign(chosen=1 * (best.transform("max") == utility))

    def informed(table):
        rows = with_terms(table, Coding(trip_effects=True), 0)[1].query("trip != 0")
        return rows[rows["brand"] == PRIVATE]

    rows = informed(simulate_world(offers, WORLDS["trip shocks"], 2))
    assert rows["trip"].corr(rows["chosen"]) > 0.08
    rows = informed(tastes)
    share = tastes[tastes["brand"] == PRIVATE].groupby("household")["chosen"].mean()
    favour = rows["household"].map(share)
    assert abs(rows["trip"].corr(favour)) < 0.25 < 0.5 < rows["chosen"].corr(favour)
    assert abs(rows["trip"].mean()) < 0.05


def test_one_category_of_each_trip_comes_first_and_every_category_has_the_covariate():
    design, table = with_terms(TABLE)
    assert design.covariates == ("price", "promo", *DERIVED)
    assert not table.loc[table["period"] == 4, "trip"].any()
    keys = ["household", "trip_order", "category"]
    informed = table[table["period"] < 4].groupby(keys)["trip"].any()
    assert ((~informed).groupby(keys[:2]).sum() == 1).all()
    assert informed.groupby("category").mean().min() > 0.2
    is_trip = (design.coefficients()["term"] == "trip").to_numpy()
    assert (design.random == ~is_trip).all()
    trend = Model(design, ModelSpec(name="tdf")).terms[2]
    assert (trend.loadings().any(axis=1) == ~is_trip).all()


def test_a_category_that_shares_no_trip_is_flagged():
    table = TABLE.assign(trip_order=2 * TABLE["trip_order"] + (TABLE["category"] == "1"))
    design, table = with_terms(table)
    (doubt,) = unidentified(pack(table, design), design)
    assert (doubt.category, doubt.terms) == ("1", ["trip"])
    assert "--no-trip-effects" in doubt.remedy(design, ALL)


def test_nothing_depends_on_the_holdout_the_rows_order_the_currency_or_the_blocks(monkeypatch):
    design, table = with_terms(TABLE)
    other = simulate_world(TABLE, World(), 5)["chosen"].where(TABLE["period"] == 4, TABLE["chosen"])
    changed = TABLE.assign(chosen=other, price=100 * TABLE["price"]).sample(frac=1, random_state=0)
    other_design, other_table = with_terms(changed)
    assert (other_design.loyalty, other_design.initial_loyalty) == (
        design.loyalty,
        design.initial_loyalty,
    )
    training = table["period"] < 4
    pd.testing.assert_frame_equal(
        other_table.sort_index().loc[training, DERIVED], table.loc[training, DERIVED]
    )

    monkeypatch.setattr(pilot, "MOST_VALUES", 3000)  # which fits the pilots to some households
    assert completed(TABLE, design)["trip"].corr(table["trip"]) > 0.8


@pytest.mark.parametrize("coding", [ALL, Coding(trip_effects=True), Coding(loyalty=True)])
def test_the_placebo_moves_whole_trips_and_keeps_every_term(coding):
    shuffled = shuffle_periods(TABLE, 1, 0, coding)
    assert (shuffled["period"] != TABLE["period"]).mean() > 0.3
    before, after = (t.groupby(["household", "trip_order"])["period"] for t in (TABLE, shuffled))
    assert (after.nunique() == 1).all()
    counts = (
        own.first().groupby("household").value_counts().sort_index() for own in (before, after)
    )
    pd.testing.assert_series_equal(*counts)

    (design, table), (its_design, its_table) = (with_terms(t, coding) for t in (TABLE, shuffled))
    assert its_design == design
    terms = list(design.from_purchases)
    pd.testing.assert_frame_equal(its_table[terms], table[terms])
    reread = prepare(shuffled, TableOptions(coding=coding)).table
    assert content_hash(pack(with_terms(reread, coding)[1], design), design) == content_hash(
        pack(its_table, design), design
    )


DATED = TABLE.assign(
    date=pd.Timestamp("2020-01-01") + pd.to_timedelta(30 * TABLE["trip_order"], "D")
)
DATED = DATED.drop(columns=["period", "trip_order"])
NUMBERED = TABLE.drop(columns="trip_order")


@pytest.mark.parametrize(
    ("table", "given", "expected"),
    [
        (TABLE, {}, True),
        (DATED, {}, True),
        (hdflogit.read_table(DATED), {}, True),
        (DATED, {"trip_effects": False}, False),
        (DATED, {"model": "cml"}, False),
        (DATED, {"model": "cml", "trip_effects": True}, True),
        (DATED, {"formula": "log(price)"}, True),
        (TABLE[TABLE["category"] == "0"], {}, False),
        (NUMBERED, {}, False),
        (NUMBERED.assign(date="some day"), {}, False),
        (NUMBERED, {"habit": True}, False),
        (NUMBERED, {"habit": True, "trip_effects": True}, False),
        (hdflogit.read_table(NUMBERED, habit=True), {}, False),
        (TABLE.assign(trip=TABLE["price"] ** 2), {"formula": "price + trip"}, False),
    ],
)
def test_tdf_has_trip_effects_where_the_table_tells_its_trips(table, given, expected):
    coding = Coding(**{name: given[name] for name in given if name != "model"})
    prepared = prepare(table, TableOptions(coding=coding))
    settings = settings_for(prepared, given, {}, None, "The test")
    assert outline_design(prepared.table, 0, settings.coding).trip_effects == expected


def test_a_fit_that_began_without_trip_effects_goes_on_without():
    assert earlier_defaults(FitSettings(model=ModelSpec(name="tdf")))["trip_effects"] is False


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE.assign(loyalty=1), {}, "holds no shares"),
        (TABLE, {"formula": "price + price:loyalty"}, "Loyalty enters utility alone"),
        (NUMBERED.assign(occasion="o" + TABLE["occasion"]), {}, "order of each household's"),
        (TABLE.assign(period=1), {"model": "cml", "holdout_random": 1}, "loyalty would reveal"),
        (TABLE.assign(trip=1), {"formula": "trip", "trip_effects": True}, "need the name"),
    ],
)
def test_what_cannot_be_fitted_is_refused(table, options, message):
    with pytest.raises(InputError, match=message):
        hdflogit.fit(table, loyalty=True, **options)


def test_buying_nothing_has_neither_term():
    table = TABLE.replace({"brand": {"B": "No purchase"}})
    table.loc[table["brand"] == "No purchase", ["price", "promo"]] = 0.0
    design, table = with_terms(table, ALL.model_copy(update={"formula": "log(price)"}))
    assert not table.loc[table["brand"] == "No purchase", DERIVED].any(axis=None)
    for coded, choices in zip(design.categories, pack(table, design), strict=True):
        assert sum(coded.initial_loyalty[:-1]) == pytest.approx(1)
        assert not choices.x[:, -1, 1:].any() and choices.x[:, 0, 1:].any(axis=0).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("mnl", {}),
        ("cml", {"sampler": "nuts", "instruments": ["cost"]}),
        ("hdf", {"factors": (1, 0, 0)}),
        ("gpdh", {}),
        ("tdf", {"sampler": "nuts"}),
    ],
)
def test_every_model_takes_both_terms_and_keeps_them_when_it_is_extended(
    model, options, tmp_path, monkeypatch
):
    cost = TABLE["price"] + np.random.default_rng(0).normal(0, 0.1, len(TABLE))
    options = options | SHORT | {"loyalty": True, "trip_effects": True, "folder": tmp_path}
    first = hdflogit.fit(TABLE.assign(cost=cost), model, holdout=1, **options)
    rate, table = first._fit.design.loyalty, first._fit.table
    assert {"trip", "loyalty"} <= set(first._fit.result("summary.csv")["term"])
    monkeypatch.setattr("hdflogit.design.coding.best_rate", lambda *_: rate / 2)
    longer = hdflogit.fit(TABLE.assign(cost=cost), model, holdout=1, **options | {"draws": 12})
    assert (longer._fit.design.loyalty, longer._fit.run["draws"]) == (rate, 12)
    pd.testing.assert_frame_equal(longer._fit.table, table)
