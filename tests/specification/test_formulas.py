"""Formulas and text attributes: their terms, their safety, and questions about the raw price."""

import json

import formulaic
import numpy as np
import pandas as pd
import pytest
from builders import SHORT, random_table

import hdflogit
from hdflogit.cli import main
from hdflogit.design.coding import build_design
from hdflogit.design.packing import pack
from hdflogit.support.settings import Coding
from tests.simulators.options import panel

TABLE = hdflogit.read_table(panel(0, "formula", households=60))


def terms(formula, table=TABLE, category=0):
    return build_design(table, 0, Coding(formula=formula)).terms(category)


@pytest.mark.parametrize(
    "formula",
    [
        "log(price) + promo",
        "price * size + I(price**2)",
        "price:size + price:brand",
        "price:brand + C(promo)",
        "(price + promo + size)**2",
        "size:brand + I(price > 2)",
        "size:C(promo) + price:size:brand",
    ],
)
def test_the_terms_span_what_formulaics_own_do(formula):
    design = build_design(TABLE, 0, Coding(formula=formula))
    (choices,) = pack(TABLE, design)
    rows = TABLE.assign(place=TABLE["brand"].map(design.categories[0].brands.index))
    rows = rows.sort_values(["household", "occasion", "place"])
    ours = np.hstack([choices.x.reshape(len(rows), -1), np.eye(3)[rows["place"]]])
    theirs = np.array(formulaic.model_matrix(f"brand + {formula}", rows), float)
    ranks = [np.linalg.matrix_rank(own) for own in (ours, theirs, np.hstack([ours, theirs]))]
    assert ranks == [ours.shape[1]] * 3


def test_text_needs_no_formula_and_its_base_can_be_chosen():
    assert terms(None)[:4] == ["price", "promo", "size[medium]", "size[small]"]
    assert terms("C(Size, base='small')")[:2] == ["size[large]", "size[medium]"]
    assert terms("0 + price") == ["price"]


def test_each_category_has_slopes_for_its_own_brands():
    table = random_table(0, brands=(2, 4))
    assert [len(terms("price:brand", table, category)) for category in (0, 1)] == [3, 7]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("I(open('{file}', 'w'))", "cannot hold"),
        ("{{__import__('os').mkdir('{file}')}}", "cannot"),
        ("I(price.__class__)", "cannot hold"),
        ("I([price for price in ()])", "cannot"),
        ("I((lambda: 1)())", "cannot"),
        ("chosen ~ price", "right-hand side"),
        ("price +", "cannot be read"),
        ("cost", "'cost', which is not a covariate"),
        ("log(size)", "which is text"),
        ("log(promo)", r"not a finite number for '.' in occasion .* promo is 0"),
        ("I(price ** 9 ** 9 ** 9)", "not a finite number"),
        ("C(size, base='huge')", "no level 'huge'"),
        ("(price + promo)**99", "too many terms"),
        ("C(price)", "the limit is 50"),
    ],
)
def test_a_formula_runs_no_code_and_its_faults_are_named(formula, message, tmp_path):
    with pytest.raises(hdflogit.InputError, match=message):
        terms(formula.format(file=tmp_path / "made"))
    assert not (tmp_path / "made").exists()


@pytest.fixture(scope="module")
def fitted(stored_fit):
    formula = "log(price) + I(price**2):brand + promo + size"
    run = {"warmup": 50, "draws": 20, "warm_start_steps": 300}
    return hdflogit.load(stored_fit("formulas", TABLE, "mnl", formula=formula, **run))


def test_a_stored_fit_runs_no_code_either(fitted, tmp_path):
    fitted.save(tmp_path / "fit")
    design = json.loads((path := tmp_path / "fit" / "design.json").read_text())
    design["categories"][0]["terms"][0]["factors"][0]["source"] = f"open('{tmp_path}/made', 'w')"
    path.write_text(json.dumps(design))
    with pytest.raises(hdflogit.InputError, match="cannot hold"):
        hdflogit.load(tmp_path / "fit").predict()
    assert not (tmp_path / "made").exists()


def shares(fitted, **changes):
    table = fitted.table
    for column, change in changes.items():
        table[column] = table[column].mask(table["brand"] == "B", change)
    return fitted.predict(table).groupby("brand")["probability"].mean()


def test_scenarios_and_elasticities_act_on_the_raw_price(fitted):
    found = fitted.scenario(price={"B": "+20%"}, size={"B": "small"}).set_index("brand")
    expected = shares(fitted, price=lambda price: 1.2 * price, size="small")
    np.testing.assert_allclose(found["share"].sort_index(), expected, atol=1e-5)

    nudged = shares(fitted, price=lambda price: 1.0001 * price) / shares(fitted) - 1
    matrix = fitted.elasticity_matrices().query("price_of == 'B'").set_index("brand")
    np.testing.assert_allclose(matrix["mean"].sort_index(), nudged / 1e-4, rtol=5e-3)
    own = fitted.elasticities().set_index("brand")["of_share"]
    assert own["B"] == pytest.approx(matrix["mean"]["B"], rel=1e-4)
    with pytest.raises(hdflogit.InputError, match="formula is undefined"):
        fitted.scenario(price={"B": 0})


def test_the_best_price_is_the_peak_of_a_plain_search(fitted):
    grid = np.linspace(1, 3, 21)
    table, is_b = fitted.table, fitted.table["brand"] == "B"
    offers = pd.concat(
        table.assign(occasion=table["occasion"] + f" at {p}", price=table["price"].mask(is_b, p))
        for p in grid
    ).assign(promo=np.tile(table["promo"].mask(is_b, 0), len(grid)))
    bought = fitted.predict(offers).query("brand == 'B'")["probability"].to_numpy()
    profits = (grid - 0.3) * bought.reshape(len(grid), -1).mean(axis=1)
    best = fitted.optimise({"B": 0.3}, {"B": (1, 3)}, fixed_demand=True).iloc[0]
    assert best["at_bound"] == "" and abs(best["price"] - grid[np.argmax(profits)]) < 0.1
    assert best["profit"] > max(profits) - 1e-5


def test_willingness_to_pay_is_at_the_mean_price():
    fitted = hdflogit.fit(TABLE, "mnl", formula="log(price) + size", **SHORT)
    draws = np.concatenate(fitted.to_arviz().posterior["population"].values)
    found = fitted.willingness_to_pay().set_index("term").loc["size[small]"]
    assert found["versus"] == "large"
    assert found["median"] == pytest.approx(
        np.median(-draws[:, 2] / draws[:, 0]) * TABLE["price"].mean()
    )


def test_a_new_table_may_hold_only_known_levels(fitted):
    with pytest.raises(hdflogit.InputError, match="the size 'huge' is not one that the fit knows"):
        fitted.predict(fitted.table.assign(size="huge"))


@pytest.mark.parametrize("flags", [[], ["--brand", "alt"]])
def test_in_a_conjoint_task_the_brand_is_an_attribute(flags, tmp_path, capsys):
    tasks = TABLE.rename(columns={"brand": "alt", "size": "brand"})
    tasks.to_csv(tmp_path / "tasks.csv", index=False)
    main(["prepare", str(tmp_path / "tasks.csv"), "--out", str(tmp_path / "out.csv"), *flags])
    assert "brand_name[medium], brand_name[small]" in capsys.readouterr().out
    table = hdflogit.read_table(tmp_path / "out.csv")
    pd.testing.assert_frame_equal(
        table, TABLE.rename(columns={"size": "brand_name"})[table.columns]
    )
    assert terms("0 + price + brand", table) == ["price", "brand_name[medium]", "brand_name[small]"]


def test_a_wide_table_gives_text_attributes_and_a_formulas_other_columns():
    wide = TABLE.pivot(index=["household", "occasion"], columns="brand", values=["price", "size"])
    wide.columns = wide.columns.map("_".join)
    wide["choice"] = TABLE.query("chosen == 1").set_index(["household", "occasion"])["brand"]
    wide = wide.reset_index().assign(income=lambda rows: rows["household"].astype(int))
    table = hdflogit.read_table(wide, formula="price + price:income + size")
    pd.testing.assert_frame_equal(table.drop(columns="income"), TABLE.drop(columns="promo"))
    assert (table["income"] == table["household"].astype(int)).all()


def test_a_word_among_numbers_is_still_a_fault_and_a_brands_label_is_ignored():
    assert list(hdflogit.read_table(TABLE.assign(maker="Maker " + TABLE["brand"]))) == list(TABLE)
    with pytest.raises(hdflogit.InputError, match="expected a number, found 'l'"):
        hdflogit.read_table(TABLE.assign(promo=["l", *TABLE["promo"][1:]]))


def test_buying_nothing_is_left_out_of_the_formula():
    table = hdflogit.read_table(
        TABLE.assign(chosen=TABLE["chosen"] * (TABLE.index % 4 > 0)), no_purchase=True
    )
    design = build_design(table, 0, Coding(formula="0 + log(price) + size"))
    assert design.terms(0) == ["log(price)", "size[medium]", "size[small]", "brand:No purchase"]
    (choices,) = pack(table, design)
    np.testing.assert_allclose(choices.x[:, -1, 0], np.log(TABLE["price"]).mean())
