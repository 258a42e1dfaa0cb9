"""Every question under every kind of specification, against a plain logit of the raw table.

The reference shares only the posterior draws with the package. Its terms are written out here.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from released_questions import command

import hdflogit

OCCASION = ["household", "occasion"]
LEVELS, COST, PERIODS = np.array([1.5, 2.0, 2.5, 3.0]), 0.8, 2


class Spec(NamedTuple):
    formula: str | None
    terms: Callable  # by name, from raw rows; brand intercepts are added where the fit has them
    values: tuple  # what has a willingness to pay: its row's name, the column, its base and level
    edit: Callable = lambda rows: rows
    no_purchase: bool = False
    promo: tuple = ()  # its column, and the values of off and on


def numbers(rows, *names):
    return {name: rows[name] for name in names}


def dummies(rows, name, *levels):
    return {f"{name}[{level}]": rows[name] == level for level in levels}


FLAG, PACK = ("promo", "promo", 0, 1), ("pack[small]", "pack", "large", "small")
SPECS = {
    "launch-and-withdrawal": Spec(
        "price + promo",
        lambda rows: numbers(rows, "price", "promo"),
        (FLAG,),
        lambda rows: rows.query("brand != 'C' or period == 1").query("brand != 'D' or period == 2"),
        promo=("promo", 0, 1),
    ),
    "promotion-in-words": Spec(
        None,
        lambda rows: numbers(rows, "price") | dummies(rows, "promotion", "Regular"),
        (("promotion[Regular]", "promotion", "Deal", "Regular"),),
        lambda rows: rows.assign(promotion=np.where(rows["promo"], "Deal", "Regular")).drop(
            columns=["promo", "pack", "ounces", "income"]
        ),
        promo=("promotion", "Regular", "Deal"),
    ),
    "factors": Spec(
        "price + C(ounces) + pack",
        lambda rows: (
            numbers(rows, "price")
            | dummies(rows, "ounces", 12, 16)
            | dummies(rows, "pack", "small")
        ),
        (("ounces[12]", "ounces", 8, 12), ("ounces[16]", "ounces", 8, 16), PACK),
    ),
    "price-as-levels": Spec(
        "0 + C(price) + promo",
        lambda rows: numbers(rows, "promo") | dummies(rows, "price", 2, 2.5, 3),
        (),
        lambda rows: rows.assign(price=(2 * rows["price"]).round() / 2),
        promo=("promo", 0, 1),
    ),
    "interactions": Spec(
        "price + price:income + price:pack",
        lambda rows: {
            "price": rows["price"],
            "price:income": rows["price"] * rows["income"],
            "price:pack[small]": rows["price"] * (rows["pack"] == "small"),
        },
        (PACK,),
    ),
    "transforms": Spec(
        "log(price) + I(price / ounces)",
        lambda rows: {
            "log(price)": np.log(rows["price"]),
            "I(price / ounces)": rows["price"] / rows["ounces"],
        },
        (("ounces", "ounces", None, None),),
    ),
    "thresholds": Spec(
        "price + I(price > 2.2) + I(ounces > 10)",
        lambda rows: {
            "price": rows["price"],
            "I(price > 2.2)": rows["price"] > 2.2,
            "I(ounces > 10)": rows["ounces"] > 10,
        },
        (("ounces[16]", "ounces", 8, 16),),
    ),
    "no-intercepts-or-purchase": Spec(
        "0 + price + pack",
        lambda rows: numbers(rows, "price") | dummies(rows, "pack", "small"),
        (PACK,),
        no_purchase=True,
    ),
    "brands-as-dummies": Spec(
        "0 + price + brand",
        lambda rows: numbers(rows, "price") | dummies(rows, "brand", *"ABCD"),
        (),
    ),
}


def raw_table(spec):
    """All households meet the same 12 offers, so that a coupon's blend of offers is exact."""
    rng = np.random.default_rng(0)
    offers = pd.DataFrame({"occasion": np.repeat(range(12), 4), "brand": list("ABCD") * 12})
    offers = offers.assign(
        period=1 + offers["occasion"] // 6,
        price=rng.uniform(1.3, 3.2, 48).round(3),
        promo=rng.integers(2, size=48),
        pack=rng.choice(["large", "small"], 48),
        ounces=rng.choice([8, 12, 16], 48),
    )
    households = pd.DataFrame({"household": [f"h{i:02}" for i in range(30)]})
    rows = households.assign(income=np.linspace(-1, 1, 30).round(2)).merge(offers, how="cross")
    slope = -1.2 + 0.4 * rows["income"] - 0.2 * (rows["pack"] == "small")
    utility = slope * rows["price"] - (rows["price"] > 2.2) + 0.6 * rows["promo"]
    utility += rows["ounces"] / 12 + 0.5 * (rows["brand"] == "A") + rng.gumbel(size=len(rows))
    rows = spec.edit(rows.assign(utility=utility))
    best = rows.groupby(OCCASION)["utility"].transform("max")
    chosen = (rows.pop("utility") == best) & ((best > 0) | (not spec.no_purchase))
    return rows.assign(chosen=chosen.astype(int)).reset_index(drop=True)


class Case:
    def __init__(self, name, stored_fit):
        self.spec = spec = SPECS[name]
        self.raw = raw_table(spec)
        table = hdflogit.read_table(self.raw, no_purchase=spec.no_purchase)
        run = {"warmup": 100, "draws": 8, "warm_start_steps": 300}
        self.folder = stored_fit(f"matrix-{name}", table, "mnl", formula=spec.formula, **run)
        self.fit = hdflogit.load(self.folder)
        draws = self.fit._fit.posterior["population"]
        self.beta = pd.DataFrame(np.concatenate(draws.values), columns=draws["term"].values)

    def utility(self, rows):
        """[row, draw]"""
        terms = self.spec.terms(rows) | {f"brand:{b}": rows["brand"] == b for b in "ABCD"}
        used = self.beta.drop(columns="brand:No purchase", errors="ignore")
        return pd.DataFrame(terms)[used.columns].astype(float) @ used.T

    def probability(self, rows):
        odds, outside = np.exp(self.utility(rows)), 0
        if self.spec.no_purchase:  # its intercept is measured against the mean offer
            outside = np.exp(self.utility(self.raw).mean() + self.beta["brand:No purchase"])
        return odds / (odds.groupby([rows[key] for key in OCCASION]).transform("sum") + outside)

    def changed(self, rows=None, **columns):
        """With those columns changed for brand B."""
        rows = self.raw if rows is None else rows
        is_b = rows["brand"] == "B"
        return rows.assign(**{name: rows[name].mask(is_b, new) for name, new in columns.items()})

    def shares(self, rows):
        """[brand, draw]"""
        occasions = rows.groupby(OCCASION).ngroups
        return self.probability(rows).groupby(rows["brand"]).sum() / occasions

    @property
    def has_levels(self):
        return "C(price)" in (self.spec.formula or "")


@pytest.fixture(scope="module", params=SPECS)
def case(request, stored_fit):
    return Case(request.param, stored_fit)


def test_predict_from_python_and_from_the_command_line(case, tmp_path):
    offers = case.changed(price=2.5).drop(columns="chosen").sample(frac=1, random_state=0)
    offers = offers[offers["household"] < "h03"]
    expected = case.probability(offers).mean(axis=1)
    pd.testing.assert_series_equal(
        case.fit.predict(offers)["probability"], expected, check_names=False, atol=1e-6
    )
    offers.to_csv(tmp_path / "offers.csv", index=False)
    command("predict", case.folder, tmp_path / "offers.csv", "--out", tmp_path / "out.csv")
    written = offers.merge(pd.read_csv(tmp_path / "out.csv"), on=[*OCCASION, "brand"])
    np.testing.assert_allclose(written["probability"], expected, atol=1e-6)


def test_a_scenario(case):
    asked, done = {"price": {"B": "+10%"}}, {"price": lambda price: 1.1 * price}
    if case.has_levels:
        asked, done = {"price": {"B": 2.5}}, {"price": 2.5}
    if case.spec.promo:
        column, _, on = case.spec.promo
        asked["promo"], done[column] = {"B": on}, on
    for _, column, _, level in case.spec.values:
        if column in ("pack", "ounces"):
            asked[column], done[column] = {"B": level or 12}, level or 12
    found = case.fit.scenario(delist=["A"], fixed_demand=True, **asked).set_index("brand")
    rows = case.changed(**done).query("brand != 'A'")
    expected = case.shares(rows).mean(axis=1)
    np.testing.assert_allclose(found["share"][expected.index], expected, atol=1e-5)
    revenue = case.probability(rows).mean(axis=1) * rows["price"]
    assert found["revenue"].sum() == pytest.approx(revenue.sum() / (30 * 12), rel=1e-5)


def test_elasticities(case):
    if case.has_levels:
        for question in (case.fit.elasticity_matrices, case.fit.elasticities):
            with pytest.raises(hdflogit.InputError, match=r"as levels \(1.5, 2, 2.5, 3\)"):
                question()
        return
    matrices = case.fit.elasticity_matrices().query("price_of == 'B' and brand != 'No purchase'")
    own = case.fit.elasticities().query("brand == 'B'").set_index("period")["of_share"]
    for period, rows in case.raw.groupby("period"):
        dearer = case.changed(rows, price=lambda price: (1 + 1e-6) * price)
        expected = (case.shares(dearer) / case.shares(rows) - 1).mean(axis=1) / 1e-6
        found = matrices[matrices["period"] == period].set_index("brand")["mean"].sort_index()
        pd.testing.assert_series_equal(found, expected, check_names=False, rtol=1e-3)
        assert own[period] == pytest.approx(expected["B"], rel=1e-3)


def test_willingness_to_pay(case):
    if case.has_levels:
        with pytest.raises(hdflogit.InputError, match="so it gives no willingness to pay"):
            case.fit.willingness_to_pay()
        return
    found = case.fit.willingness_to_pay().set_index("term")
    rows = case.raw.assign(price=case.raw["price"].mean())

    def mean_utility(**columns):
        """[household, draw]"""
        return case.utility(rows.assign(**columns)).groupby(rows["household"]).mean()

    def value(gain, **offer):
        slope = (mean_utility(price=rows["price"] + 1e-6, **offer) - mean_utility(**offer)) / 1e-6
        return (gain / -slope)[slope < 0].median().median()

    steps, expected = list(case.spec.values), pd.Series(dtype=float)
    if case.spec.formula != "0 + price + pack":
        reference = found["versus"].iloc[-1]
        others = set(case.raw["brand"]) - {reference}
        steps += [(f"brand:{brand}", "brand", reference, brand) for brand in others]
    for name, column, base, level in steps:
        if base is None:
            gain = (mean_utility(**{column: rows[column] + 1e-6}) - mean_utility()) / 1e-6
            expected[name] = value(gain)
        else:
            gain = mean_utility(**{column: level}) - mean_utility(**{column: base})
            expected[name] = value(gain, **{column: level})
    pd.testing.assert_series_equal(
        found["median"].sort_index(), expected.sort_index(), check_names=False, rtol=1e-4
    )


def test_the_best_price(case):
    column, off, _ = case.spec.promo or (None, None, None)
    given = {"promo": {"B": off}} if isinstance(off, str) else {}
    best = case.fit.optimise({"B": COST}, {"B": (1.4, 3.1)}, fixed_demand=True, **given).iloc[0]

    def profit(price):
        rows = case.changed(price=price, **({column: off} if column else {}))
        return (price - COST) * case.shares(rows).loc["B"].mean()

    grid = LEVELS if case.has_levels else np.linspace(1.4, 3.1, 18) - 1e-9
    assert best["profit"] == pytest.approx(profit(best["price"]), rel=1e-5)
    assert best["profit"] > max(map(profit, grid)) - 1e-5
    assert not case.has_levels or best["price"] in LEVELS


def test_a_coupon(case):
    if case.has_levels:
        with pytest.raises(hdflogit.InputError, match="knows it only as these levels"):
            case.fit.target("B", 0.2, {"B": COST}, fixed_demand=True)
        return
    found = case.fit.target("B", 0.2, {"B": COST}, baseline="last", fixed_demand=True)
    found = found.set_index("household")["gain"].sort_index()
    is_steady = case.raw.groupby("brand")["period"].nunique().eq(PERIODS).all()
    coming = case.raw if is_steady else case.raw.query("period == 2")

    def profit(rows):
        margin = case.probability(rows).mean(axis=1) * (rows["price"] - COST)
        return margin[rows["brand"] == "B"].groupby(rows["household"]).mean()

    gain = profit(case.changed(coming, price=lambda price: price - 0.2)) - profit(coming)
    np.testing.assert_allclose(found, 12 / PERIODS * gain, atol=1e-5)


def test_the_report_says_why_it_has_no_elasticities(stored_fit, tmp_path):
    Case("price-as-levels", stored_fit).fit.report(tmp_path / "report.html")
    assert "Price enters only as levels or thresholds" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("name", "question", "message"),
    [
        ("price-as-levels", lambda c: c.fit.scenario(price={"B": "+10%"}), "cannot be 1.65"),
        ("price-as-levels", lambda c: c.fit.predict(c.changed(price=1.9)), "price '1.9' is not"),
        (
            "price-as-levels",
            lambda c: c.fit.optimise({"B": 1}, {"B": (2.1, 2.4)}, fixed_demand=True),
            "hold none of the levels",
        ),
        ("factors", lambda c: c.fit.scenario(ounces={"B": 10}), "levels: 8, 12, 16"),
        ("factors", lambda c: c.fit.predict(c.changed(ounces=10)), "Choose from: 8, 12, 16"),
        ("factors", lambda c: c.fit.elasticities("ounces"), "gives no elasticity"),
        ("thresholds", lambda c: c.fit.elasticities("ounces"), "only through a threshold"),
        ("interactions", lambda c: c.fit.scenario(income={"B": 1}), "for some brands only"),
        ("promotion-in-words", lambda c: c.fit.scenario(promo={"B": 1}), "from: Deal, Regular"),
        (
            "promotion-in-words",
            lambda c: c.fit.optimise({"B": 1}, fixed_demand=True),
            "--promo B=LEVEL",
        ),
        (
            "launch-and-withdrawal",
            lambda c: c.fit.scenario(price={"C": "-5%"}, periods="next"),
            "on offer in none",
        ),
        (
            "launch-and-withdrawal",
            lambda c: c.fit.target("C", 0.1, {"C": 1}, fixed_demand=True),
            "on offer in none",
        ),
    ],
)
def test_a_question_with_no_meaning_is_refused(name, question, message, stored_fit):
    with pytest.raises(hdflogit.InputError, match=message):
        question(Case(name, stored_fit))


def test_the_command_line_takes_a_promotions_level_by_name(stored_fit, tmp_path):
    case, out = Case("promotion-in-words", stored_fit), tmp_path / "out.csv"
    command("scenario", case.folder, "--promo", "B=deal", "--out", out)
    change = pd.read_csv(out).set_index("brand")["change"]["B"]
    expected = case.shares(case.changed(promotion="Deal")) - case.shares(case.raw)
    assert 0 < change == pytest.approx(expected.loc["B"].mean(), abs=1e-6)
    with pytest.raises(SystemExit, match="cannot be '1'"):
        command("scenario", case.folder, "--promo", "B=1")
    flags = "--cost", "B=1", "--promo", "B=Regular", "--fixed-demand"
    command("optimise", case.folder, *flags, "--out", out)
    assert pd.read_csv(out)["price"][0] == pytest.approx(
        case.fit.optimise({"B": 1}, promo={"B": "Regular"}, fixed_demand=True)["price"][0]
    )
