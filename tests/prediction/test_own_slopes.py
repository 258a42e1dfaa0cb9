"""Willingness to pay divides by each household's own slope, whatever the formula makes of it."""

import numpy as np
import pandas as pd
import pytest

import hdflogit

RUN = {"warmup": 100, "draws": 8, "warm_start_steps": 300}
QUANTILES = {"q10": 0.1, "q25": 0.25, "median": 0.5, "q75": 0.75, "q90": 0.9}
FORMULA = (
    "large + large:segment + price + price:large + price:winter + I(price / income)"
    " + price:distance + brand:segment"
)


def tasks(households, occasions):
    """Three in five households are on a budget. They value a large pack at 2.5, the rest at 10."""
    rng = np.random.default_rng(0)
    keys = {"household": range(households), "occasion": range(occasions), "brand": list("ABC")}
    rows = pd.MultiIndex.from_product(keys.values(), names=list(keys)).to_frame(False)
    is_budget = rows["household"] % 5 < 3
    rows = rows.assign(
        segment=np.where(is_budget, "budget", "premium"),
        price=rng.choice([10, 15, 20], len(rows)),
        large=rng.integers(2, size=len(rows)),
    )
    utility = rows["large"] - np.where(is_budget, 0.4, 0.1) * rows["price"]
    utility += rng.gumbel(size=len(rows))
    best = utility.groupby([rows["household"], rows["occasion"]]).transform("max")
    return rows.assign(chosen=(utility == best).astype(int))


def test_each_segment_has_its_own_value(stored_fit):
    formula = "0 + large + price + price:segment"
    fit = hdflogit.load(stored_fit("segments", tasks(100, 40), "mnl", formula=formula, **RUN))
    (found,) = fit.willingness_to_pay().itertuples()
    assert (found.q25, found.median, found.q75) == pytest.approx((2.5, 2.5, 10), rel=0.25)
    assert fit.willingness_to_pay(households=[3, 4])["q10"][0] == pytest.approx(found.q75)


@pytest.fixture(scope="module")
def varied(stored_fit):
    """Incomes rise, winter is period 2, household 0 leaves early, and only three buy tea."""
    rows = tasks(20, 18).assign(category="soap", period=lambda rows: 1 + rows["occasion"] // 6)
    rows = rows.assign(
        winter=(rows["period"] == 2).astype(int),
        income=1 + rows["household"] % 7 + rows["period"],
        distance=(rows["household"] * rows["brand"].map({"A": 1, "B": 2, "C": 3})) % 4,
    ).query("household > 0 or period == 1")
    rows = pd.concat([rows, rows.query("household in (1, 2, 3)").assign(category="tea")])
    return rows, hdflogit.load(stored_fit("own-slopes", rows, "mnl", formula=FORMULA, **RUN))


@pytest.mark.parametrize("period", [2, 3, 4])
def test_a_value_is_the_change_in_price_that_leaves_that_household_indifferent(varied, period):
    table, fit = varied
    table, draws = table.query("category == 'soap'"), fit._fit.posterior["population"]
    draws = draws[:, :, fit._fit.design.span(0)]
    beta = pd.DataFrame(np.concatenate(draws.values), columns=draws["term"].values)
    rows = table[table["period"] <= period]
    rows = rows[rows["period"] == rows.groupby("household")["period"].transform("max")]
    rows = rows.assign(price=table["price"].mean(), winter=int(period == 2))

    def utility(**changes):
        """[household, draw]"""
        r = rows.assign(**{"large": table["large"].mean()} | changes)
        terms = {"price": r["price"], "large": r["large"], "I(price / income)": r.price / r.income}
        terms |= {f"price:{name}": r["price"] * r[name] for name in ("large", "winter", "distance")}
        terms |= {f"brand:{brand}": r["brand"] == brand for brand in "ABC"}
        for segment in ("budget", "premium"):
            within = r["segment"] == segment
            terms[f"large:segment[{segment}]"] = r["large"] * within
            terms |= {f"brand[{b}]:segment[{segment}]": (r["brand"] == b) & within for b in "ABC"}
        each = pd.DataFrame(terms)[beta.columns].astype(float) @ beta.T
        return each.groupby(r["household"]).mean()

    found = fit.willingness_to_pay(category="soap", periods=period).set_index("term")
    brand, reference = found.index[-1], found["versus"].iloc[-1]
    steps = {"large": ("large", 0, 1), brand: ("brand", reference, brand[-1])}
    for term, (column, base, level) in steps.items():
        has = utility(**{column: level})
        loss = has - utility(**{column: level}, price=rows["price"] + 1)
        values = ((has - utility(**{column: base})) / loss).where(loss > 0)
        expected = values.quantile(list(QUANTILES.values())).median(axis=1)
        np.testing.assert_allclose(found.loc[term, list(QUANTILES)].astype(float), expected, 1e-6)
    rises = utility(price=rows["price"] + 1) > utility()
    assert found["positive_price"].iloc[0] == pytest.approx(rises.mean(axis=None))


def test_a_household_with_no_offer_in_a_category_is_not_given_anothers_slope(varied, caplog):
    found = varied[1].willingness_to_pay(households=[1, 5]).groupby("category")["households"].max()
    assert found.to_dict() == {"soap": 2, "tea": 1} and "left out" in caplog.text
    with pytest.raises(hdflogit.InputError, match="no offer in 'tea'"):
        varied[1].willingness_to_pay(households=[5], category="tea")
