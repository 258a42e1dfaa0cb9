"""A fit's plots show the numbers of its tables, and narrow as asked."""

import matplotlib
import numpy as np
import pytest
from builders import ROOT, SMALL_FITS, slow_unless
from matplotlib import pyplot
from matplotlib.figure import Figure

import hdflogit
from hdflogit.support.files import read_json, write_json

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def closed_afterwards():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def fit(small_fit):
    return hdflogit.load(small_fit("tdf").folder)


def dots(axes):
    return np.asarray(axes.collections[-1].get_offsets())


def test_a_path_is_the_tables(fit):
    (axes,) = fit.plot_paths(category="c1", term="b1").axes
    rows = fit.paths().query("category == 'c1' and term == 'brand:b1'")
    np.testing.assert_allclose(axes.lines[0].get_xydata(), rows[["period", "mean"]])
    band = axes.collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == (rows["lower"].min(), rows["upper"].max())
    assert axes.lines[-1].get_xdata()[0] == rows["period"].iloc[-3:-1].mean()


def test_each_household_has_its_own_line_in_the_users_axes(fit):
    figure = Figure()
    ax, wanted = figure.subplots(), ["h01", "h03"]
    assert fit.plot_paths(category="c0", term="price", households=wanted, ax=ax) is figure
    rows = fit.paths(wanted).query("category == 'c0' and term == 'price'")
    for line, (household, own) in zip(ax.lines, rows.groupby("household"), strict=False):
        assert line.get_label().strip() == household
        np.testing.assert_allclose(line.get_ydata(), own["mean"])
    assert not pyplot.get_fignums()


def test_a_households_elasticities_are_over_its_own_occasions(fit):
    own = fit.elasticities(households="h01").query("category == 'c0' and brand == 'b1'")
    offered = fit.table.query("household == 'h01' and category == 'c0' and brand == 'b1'")
    assert own["occasions"].sum() == len(offered)
    (axes,) = fit.plot_elasticities(category="c0", brand="b1", households="h01").axes
    np.testing.assert_allclose(axes.lines[0].get_ydata(), own["mean"])


def test_the_heat_map_holds_each_pair_twice_and_leaves_ruled_out_ones_blank(fit):
    axes = fit.plot_correlations("levels", term=["price", "promo"]).axes[0]
    cells = axes.collections[0].get_array().reshape(4, 4)
    table = fit.correlations().query("of == 'levels' and term == other_term == 'price'")
    assert cells[0, 2] == cells[2, 0] == table.set_index("category").loc["c0", "mean"]
    assert cells.mask[0, 3] and cells.mask.diagonal().all()


def test_the_means_stand_over_their_priors(fit):
    (axes,) = fit.plot_correlations("drift", term="price", means=True).axes
    (row,) = fit.correlations().query("of == 'drift' & category == 'mean' & term == 'price'").values
    row = dict(zip(fit.correlations(), row, strict=True))
    assert dots(axes)[0, 0] == row["mean"] and axes.patches[0].get_x() == row["prior_lower"]


def test_a_check_marks_exactly_its_misses(fit):
    (axes,) = fit.plot_checks("shares", category="c0").axes
    rows = fit.checks()["shares"].query("category == 'c0'")
    missed = rows[(rows["observed"] < rows["lower"]) | (rows["observed"] > rows["upper"])]
    np.testing.assert_allclose(dots(axes), missed[["mean", "observed"]])
    assert len(axes.collections[-2].get_offsets()) == len(rows) - len(missed)


def test_a_scenario_is_plotted_in_points_from_its_table_or_its_arguments(fit):
    asked = {"price": {"b1": "+10%"}, "category": "c0"}
    table = fit.scenario(**asked)
    for figure in (fit.plot_scenario(table), fit.plot_scenario(**asked)):
        np.testing.assert_allclose(dots(figure.axes[0])[:, 0], 100 * table["change"])


def test_the_profit_curve_is_that_of_flat_prices_and_peaks_below_the_optimum(fit):
    asked = {"category": "c0", "periods": "last"}
    prices, profits = (
        fit.plot_profit("b1", 0.5, (0.8, 2), promo=0, fixed_demand=True, **asked)
        .axes[0]
        .lines[0]
        .get_data()
    )
    flat = fit.scenario(
        price={"b1": 0.8}, promo={"b1": 0}, costs={"b1": 0.5}, fixed_demand=True, **asked
    )
    assert profits[0] == pytest.approx(flat.set_index("brand").loc["b1", "profit"], rel=1e-5)
    best = fit.optimise(
        {"b1": 0.5}, {"b1": (0.8, 2)}, promo={"b1": 0}, fixed_demand=True, **asked
    ).iloc[0]
    assert best["profit"] >= profits.max() - 1e-6
    assert abs(best["price"] - prices[profits.argmax()]) <= prices[1] - prices[0]


def test_a_rough_fit_says_so_on_every_figure(fit):
    assert "rough" in fit.plot_paths(term="price").get_suptitle()
    ax = Figure().subplots()
    fit.plot_elasticities(category="c0", ax=ax)
    assert "rough" in ax.texts[0].get_text()


@pytest.mark.parametrize(
    ("plot", "message"),
    [
        (lambda f: f.plot_paths(term="cost"), "no term 'cost'.*price"),
        (lambda f: f.plot_paths(category=[]), "Choose from: c0, c1"),
        (lambda f: f.plot_paths(ax=Figure().subplots()), "ax holds one"),
        (lambda f: f.plot_correlations("changes"), "levels, drift"),
        (lambda f: f.plot_correlations(category="c0", term="price"), "2 to 150"),
        (lambda f: f.plot_correlations(category="c0", means=True), "over all categories"),
        (lambda f: f.plot_drivers(), "no drivers"),
        (lambda f: f.plot_scenario(price={"b1": "+1%"}, measure="units"), "Choose from: share\\."),
    ],
)
def test_what_cannot_be_plotted_is_refused_with_no_figure_left_open(fit, plot, message):
    with pytest.raises(hdflogit.InputError, match=message):
        plot(fit)
    assert not pyplot.get_fignums()


@pytest.mark.parametrize("name", slow_unless(["mnl"], SMALL_FITS))
def test_every_model_draws_every_plot_that_it_has(small_fit, name, tmp_path):
    fitted = hdflogit.load(small_fit(name).folder)
    plots = [fitted.plot_paths, fitted.plot_elasticities, fitted.plot_checks]
    if name in ("mnl", "gpdh"):
        with pytest.raises(hdflogit.InputError, match="no correlations"):
            fitted.plot_correlations()
    else:
        plots += [fitted.plot_correlations, lambda: fitted.plot_correlations(means=True)]
    for plot in plots:
        (figure := plot()).savefig(tmp_path / "plot.png", dpi=20)
        assert all(axes.has_data() for axes in figure.axes)


def test_a_drivers_effects_are_the_tables():
    driven = hdflogit.load(ROOT / "tests" / "fits" / "drivers")
    table = driven.drivers()
    name = table["driver"][0]
    (axes,) = driven.plot_drivers(name, term="price").axes
    rows = table[(table["driver"] == name) & (table["term"] == "price")]
    np.testing.assert_allclose(dots(axes)[:, 0], rows["mean"])


def test_a_fit_shows_its_grade_in_a_notebook_and_its_text_stays_text(fit, tmp_path):
    fit.save(tmp_path)
    summary = tmp_path / "summary.csv"
    summary.write_text(summary.read_text().replace("c0", "<i>c0"))
    write_json(read_json(tmp_path / "run.json") | {"advice": "<b>"}, tmp_path / "run.json")
    shown = hdflogit.load(tmp_path)._repr_html_()
    assert shown.index("Grade: rough") < shown.index("<table")
    assert "&lt;i&gt;c0" in shown and "<i>" not in shown and "<b>" not in shown
