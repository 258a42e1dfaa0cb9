"""A fit whose coefficients belong to no alternative scores markets of any size."""

import shutil

import numpy as np
import pandas as pd
import pytest
from builders import ROOT
from released_questions import command
from scipy.special import softmax

import hdflogit
from hdflogit.support.files import read_json, write_json

FITS = ROOT / "tests" / "fits"
MARKET = pd.DataFrame(
    {
        "id": "new",
        "task": 1,
        "alt": [1, 2, 3, 4, 5],
        "price": [2, 1.5, 3, 1, 2.5],
        "brand_name": ["Alpha", "Beta", "Gamma", "Beta", "Alpha"],
    }
)


def draws_of(fit):
    draws = fit._fit.posterior["population"]
    return pd.DataFrame(np.concatenate(draws.values), columns=draws["term"].values)


def shares(fit, market):
    terms = [market["price"], *(market["brand_name"] == name for name in ("Beta", "Gamma"))]
    return softmax(draws_of(fit).to_numpy() @ np.array(terms, float), axis=1).mean(axis=0)


@pytest.fixture(scope="module")
def conjoint():
    """Of tasks with three alternatives, by `0 + price + brand`."""
    return hdflogit.load(FITS / "conjoint")


def test_five_products_after_tasks_of_three(conjoint, tmp_path):
    MARKET.to_csv(tmp_path / "offers.csv", index=False)
    command("predict", FITS / "conjoint", tmp_path / "offers.csv", "--out", tmp_path / "out.csv")
    written = pd.read_csv(tmp_path / "out.csv")
    assert list(written["brand"]) == [1, 2, 3, 4, 5]
    np.testing.assert_allclose(written["probability"], shares(conjoint, MARKET), rtol=1e-5)


def test_markets_may_differ_in_size_and_name_their_products(conjoint):
    small = MARKET[3:].assign(task=2, alt=["mine", "theirs"])
    found = conjoint.predict(pd.concat([MARKET, small], ignore_index=True))
    assert list(found["brand"][5:]) == ["mine", "theirs"]
    expected = [*shares(conjoint, MARKET), *shares(conjoint, small)]
    np.testing.assert_allclose(found["probability"], expected, rtol=1e-5)


@pytest.mark.parametrize(("size", "listed"), [(2, None), (5, None), (5, ["1=1", "2=2", "3=3"])])
def test_a_wide_market_is_as_large_as_its_headings_say(size, listed, tmp_path):
    run = read_json(shutil.copytree(FITS / "conjoint", tmp_path / "fit") / "run.json")
    reading = {"wide": True, "table": {"alternatives": listed}}
    write_json(run | {"reading": reading}, tmp_path / "fit" / "run.json")
    wide = MARKET[:size].pivot(index=["id", "task"], columns="alt", values=["price", "brand_name"])
    wide.columns = [f"{name}{alt}" for name, alt in wide.columns]
    fit = hdflogit.load(tmp_path / "fit")
    found = fit.predict(wide.reset_index())
    np.testing.assert_allclose(found["probability"], shares(fit, MARKET[:size]), rtol=1e-5)


def test_buying_nothing_keeps_its_intercept_in_a_larger_market():
    fit = hdflogit.load(FITS / "matrix-no-intercepts-or-purchase")
    beta, sold = draws_of(fit), fit.table.query("brand != 'No purchase'")
    usual = beta["price"] * sold["price"].mean()
    usual += beta["pack[small]"] * (sold["pack"] == "small").mean()
    utility = np.c_[np.outer(beta["price"], MARKET["price"]), usual + beta["brand:No purchase"]]
    found = fit.predict(MARKET.assign(pack="large"))["probability"]
    np.testing.assert_allclose(found, softmax(utility, axis=1).mean(axis=0)[:5], rtol=1e-5)


@pytest.mark.parametrize(
    ("name", "last"),
    [("new-tables", "E"), ("matrix-brands-as-dummies", "E"), ("conjoint", "none")],
)
def test_an_alternative_that_would_need_its_own_coefficient_is_refused(name, last):
    fit = hdflogit.load(FITS / name)
    market = MARKET[:3].assign(alt=[*fit._fit.design.categories[0].brands[:2], last])
    with pytest.raises(hdflogit.InputError, match=f"'{last}' is not one that the fit knows"):
        fit.predict(market)
