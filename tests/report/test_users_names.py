"""A user's names stay as they are written: in results, in spreadsheets and in any axes."""

import csv
import shutil

import matplotlib
import numpy as np
import pandas as pd
import pytest
from builders import SHORT, random_table, slow_unless
from matplotlib import pyplot
from matplotlib.figure import Figure
from matplotlib.text import Text

import hdflogit
from hdflogit.support.files import read_result, write_table

matplotlib.use("agg")

# Matplotlib cannot parse what stands between these dollar signs, so it fails if it tries.
CATEGORY, BRAND, HOUSEHOLD, DRIVER = "$1 & 50% off $5", "$2_$", "$h_$", "$d_$"
DRIVERS = ["+vat", "007", DRIVER]


@pytest.fixture(scope="module")
def folder(stored_fit):
    table = random_table(5, brands=(2, 2)).replace({"c0": CATEGORY, "b1": BRAND, "h00": HOUSEHOLD})
    series = pd.DataFrame(np.random.default_rng(0).integers(9, size=(5, 3)), columns=DRIVERS)
    return stored_fit("odd-names", table, "cml", drivers=series.assign(period=range(1, 6)), **SHORT)


@pytest.fixture(scope="module")
def fit(folder):
    return hdflogit.load(folder)


def shown(figure):
    figure.draw_without_rendering()
    return [text.get_text() for text in figure.findobj(Text) if text.get_visible()]


def test_any_text_survives_copying_and_is_never_a_formula_in_a_spreadsheet(tmp_path):
    names = ["+vat", "-5%", "=1+1", "@home", "'+quoted", "'plain"]
    table = pd.DataFrame(dict.fromkeys(["brand", "versus", "level", "=heading"], names))
    table = table.assign(driver="+vat", household=["007", "7", "1e3", "NA", "true", "7.0"], x=-1.5)
    write_table(table, path := tmp_path / "result.csv")
    write_table(read_result(path), path)
    pd.testing.assert_frame_equal(read_result(path), table)
    cells = {cell for row in csv.reader(path.read_text().splitlines()) for cell in row}
    assert {cell for cell in cells if cell[0] in "+-=@"} == {"-1.5"}


def test_a_driver_keeps_its_name_though_an_earlier_release_guarded_it_twice(folder, tmp_path):
    path = shutil.copytree(folder, tmp_path, dirs_exist_ok=True) / "drivers.csv"
    path.write_text(path.read_text().replace("+vat", "'+vat"))
    assert "''+vat" in path.read_text()
    assert list(hdflogit.load(tmp_path).drivers()["driver"].unique()) == DRIVERS


def test_the_drivers_panels_have_their_names_and_share_one_label(fit):
    figure = fit.plot_drivers()
    assert [axes.get_title() for axes in figure.axes] == DRIVERS
    assert sum("per unit" in text for text in shown(figure)) == 1
    pyplot.close(figure)


ONE, DEAL = {"category": CATEGORY}, {"price": {BRAND: "-10%"}}
PLOTS = {
    "paths": lambda f, ax: f.plot_paths(term="price", households=[HOUSEHOLD], ax=ax, **ONE),
    "elasticities": lambda f, ax: f.plot_elasticities(ax=ax, **ONE),
    "correlations": lambda f, ax: f.plot_correlations(ax=ax),
    "checks": lambda f, ax: f.plot_checks("shares", ax=ax, **ONE),
    "drivers": lambda f, ax: f.plot_drivers(DRIVER, ax=ax),
    "scenario": lambda f, ax: f.plot_scenario(ax=ax, periods=5, **DEAL, **ONE),
    "profit": lambda f, ax: f.plot_profit(BRAND, 0.5, periods=5, fixed_demand=True, ax=ax, **ONE),
}


@pytest.mark.parametrize("plot", slow_unless(["correlations", "scenario", "profit"], PLOTS))
def test_dollar_signs_stay_text_in_the_users_axes_and_in_those_that_share_them(fit, plot):
    figure = Figure()
    # The names on the vertical axis appear beside the left panel.
    PLOTS[plot](fit, figure.subplots(1, 2, sharey=True)[1])
    assert any(CATEGORY in text or BRAND in text for text in shown(figure))


def test_the_users_own_formulas_stay_formulas(fit):
    ax = Figure().subplots()
    ax.set(xscale="log", xlim=(1, 1e6))
    ax.set_title(r"$\beta$", loc="left")
    fit.plot_elasticities(ax=ax, **ONE)
    ax.figure.draw_without_rendering()
    formulas = [t for t in ax.findobj(Text) if t.get_text().startswith((r"$\beta", r"$\math"))]
    assert len(formulas) > 2 and all(text.get_parse_math() for text in formulas)


def test_a_name_in_another_script_gets_its_font_in_the_users_axes(fit, recwarn):
    table = fit.scenario(periods=5, **DEAL, **ONE).replace({BRAND: "ł"})
    with matplotlib.rc_context({"font.family": "cmss10"}):  # which lacks that letter
        ax = Figure().subplots()
    assert "ł" in shown(fit.plot_scenario(table, ax=ax))
    assert not [warning for warning in recwarn if "Glyph 322" in str(warning.message)]
