import logging
from dataclasses import replace

import jax
import numpy as np
import pytest
from builders import random_table, slow_unless
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit, logsumexp

from hdflogit.design.coding import build_design
from hdflogit.design.packing import pack
from hdflogit.models.coefficients import Coefficients, Link
from hdflogit.models.likelihood import backends as likelihood
from hdflogit.native.library import usable_instruction_sets
from hdflogit.support.errors import InputError
from hdflogit.support.settings import Coding

FORMS = ["jax", *usable_instruction_sets()]
# Global, category and individual factors, and whether there are free paths or a trend.
KINDS = {
    "static": (0, 0, 0, None),
    "global": (4, 0, 0, None),
    "category": (0, 2, 0, None),
    "individual": (0, 0, 3, None),
    "all factors": (7, 1, 1, None),
    "paths": (0, 0, 0, "paths"),
    "trend": (3, 0, 0, "trend"),
    "trend and softplus": (2, 0, 1, "trend"),
    "signed weights": (2, 0, 0, None),
}


def reference(table, design, c):
    """The value and its gradient by hand, one occasion at a time, straight from the table."""
    gradient = jax.tree.map(np.zeros_like, c)
    total, shared = 0.0, c.shared.shape[1]
    for (name, household, _), rows in table.groupby(["category", "household", "occasion"]):
        k, i = design.index(name), design.households.index(household)
        t, s = design.periods.index(rows["period"].iloc[0]), design.span(k)
        dummies = rows["brand"].to_numpy()[:, None] == np.array(design.categories[k].brands[1:])
        x = np.hstack([rows[list(design.covariates)] / design.covariate_scales(k), dummies])
        theta = np.append(c.shared[k, :, t], c.individual[:, i, t])
        w, signed = c.weights[:, i, s], c.link is Link.IDENTITY
        omega = w if signed else np.logaddexp(0, w)
        beta = c.levels[i, s] + theta @ omega + (c.paths[s, i, t] if len(c.paths) else 0)
        beta += c.trend[s, t] if len(c.trend) else 0
        log_probability = x @ beta - logsumexp(x @ beta)
        chosen = rows["chosen"].to_numpy()
        total += chosen @ log_probability
        slope = (chosen - np.exp(log_probability)) @ x
        gradient.levels[i, s] += slope
        gradient.weights[:, i, s] += np.outer(theta, slope) * (1 if signed else expit(w))
        gradient.shared[k, :, t] += omega[:shared] @ slope
        gradient.individual[:, i, t] += omega[shared:] @ slope
        if len(c.paths):
            gradient.paths[s, i, t] += slope
        if len(c.trend):
            gradient.trend[s, t] += slope
    return total, gradient


def random_point(design, kind, seed, spread):
    rng = np.random.default_rng(seed)
    n_global, n_category, n_individual, further = KINDS[kind]
    households, periods, size = len(design.households), len(design.periods), design.size
    shared = rng.normal(size=(len(design.categories), n_global + n_category, periods))
    shared[:, :n_global] = shared[0, :n_global]
    return Coefficients(
        levels=spread * rng.normal(size=(households, size)),
        weights=spread * rng.normal(size=(n_global + n_category + n_individual, households, size)),
        shared=shared,
        individual=rng.normal(size=(n_individual, households, periods)),
        paths=spread * rng.normal(size=(size * (further == "paths"), households, periods)),
        trend=spread * rng.normal(size=(size * (further == "trend"), periods)),
        link=Link.IDENTITY if kind in ("trend", "signed weights") else Link.SOFTPLUS,
    )


def build(form, table, design):
    built = likelihood.build_likelihood(
        design, pack(table, design), "jax" if form == "jax" else "native"
    )
    return built if form == "jax" else replace(built, instruction_set=form)


def check(forms, table, kind, seed=0, spread=1.0, tolerance=1e-5):
    """Every form works in float32 within a choice, and its error grows with the utilities."""
    design = build_design(table, 0, Coding())
    point = random_point(design, kind, seed, spread)
    value, gradient = reference(table, design, point)
    for form in forms:
        ours = jax.jit(jax.value_and_grad(build(form, table, design).__call__))(point)
        assert ours[0] == pytest.approx(value, rel=tolerance)
        for actual, expected in zip(ours[1][:-1], gradient[:-1], strict=True):
            largest = np.abs(expected).max(initial=1)
            np.testing.assert_allclose(actual, expected, atol=tolerance * spread * largest)


@pytest.mark.parametrize("masked", slow_unless(["True"], [False, True]))
@pytest.mark.parametrize(
    "kind", slow_unless(["static", "all factors", "paths", "trend", "trend and softplus"], KINDS)
)
@pytest.mark.parametrize("form", FORMS)
def test_value_and_gradient_match_the_reference(form, kind, masked):
    check([form], random_table(1, masked=masked), kind)


@pytest.mark.parametrize("kind", slow_unless(["all factors"], KINDS))
def test_in_float64_jax_matches_the_reference_to_ten_digits(kind, monkeypatch):
    monkeypatch.setattr("hdflogit.models.likelihood.jax_likelihood.WITHIN_HOUSEHOLD", np.float64)
    check(["jax"], random_table(1, masked=True), kind, tolerance=1e-10)


@pytest.mark.parametrize(
    "kind", slow_unless(["all factors"], ["static", "all factors", "paths", "trend"])
)
@pytest.mark.parametrize("form", FORMS)
def test_utilities_in_the_thousands_stay_exact(form, kind):
    check([form], random_table(2, masked=True), kind, spread=300.0)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 1000),
    brands=st.lists(st.integers(2, 14), min_size=1, max_size=3),
    covariates=st.integers(0, 6),
    periods=st.integers(1, 20),
    masked=st.booleans(),
    kind=st.sampled_from(list(KINDS)),
)
@pytest.mark.slow
def test_any_shape_of_table(seed, brands, covariates, periods, masked, kind):
    check(FORMS, random_table(seed, brands, covariates, 3, periods, masked), kind, seed)


@pytest.mark.parametrize("device", ["cpu", "gpu"])
@pytest.mark.parametrize("kind", slow_unless(["trend"], ["all factors", "paths", "trend"]))
def test_wide_and_narrow_categories_in_the_layout_of_either_device(kind, device, monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: device)
    check(["jax"], random_table(6, brands=[3, 30, 2], households=3, masked=True), kind)


@pytest.mark.parametrize("tabulated", [False, True])
@pytest.mark.parametrize("kind", ["all factors", "paths", "trend"])
def test_beta_may_come_from_a_table_or_from_its_parts(kind, tabulated, monkeypatch):
    monkeypatch.setattr("hdflogit.models.likelihood.at_choices.tabulates", lambda *_: tabulated)
    check(["jax"], random_table(1, masked=True), kind)


@pytest.mark.parametrize("device", ["cpu", "gpu"])
def test_a_narrow_category_is_not_padded_to_the_width_of_a_wide_one(device, monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: device)
    table = random_table(6, brands=[3, 3, 100, 3, 3], covariates=1)
    groups = build("jax", table, build_design(table, 0, Coding())).groups
    assert [len(group.choices.x) for group in groups] == [100, 3]


@pytest.mark.parametrize("kind", ["all factors", "trend"])
def test_households_spread_over_threads_add_up(kind):
    check(FORMS, random_table(3, brands=[3], households=70), kind)


def test_a_missing_kernel_warns_and_falls_back(monkeypatch, caplog):
    monkeypatch.setattr(likelihood, "usable_instruction_sets", tuple)
    with caplog.at_level(logging.WARNING):
        assert likelihood.resolve_backend("auto") == "jax"
    assert "C++ compiler" in caplog.text
    with pytest.raises(InputError, match="not compiled"):
        likelihood.resolve_backend("native")


@pytest.mark.skipif(not usable_instruction_sets(), reason="the kernel was not compiled")
def test_the_kernel_is_the_default_and_refuses_wrong_shapes():
    assert likelihood.resolve_backend("auto") == "native"
    table = random_table(1)
    design = build_design(table, 0, Coding())
    point = random_point(design, "global", 0, 1)
    with pytest.raises(ValueError, match="shapes"):
        build(FORMS[-1], table, design)(point._replace(shared=point.shared[..., :-1]))


@pytest.mark.skipif(not usable_instruction_sets(), reason="the kernel was not compiled")
def test_a_kernel_built_against_a_newer_jaxlib_is_not_called(monkeypatch, caplog):
    monkeypatch.setattr("jaxlib.__version__", "0.9.0")
    assert usable_instruction_sets.__wrapped__() == ()
    assert "would crash under 0.9.0" in caplog.text


@pytest.mark.parametrize("kind", ["static", "trend"])
def test_a_long_history_in_one_category(kind):
    table = random_table(4, brands=[5], households=2, periods=250)
    # More than seven of the widest vectors, whose denominators share a logarithm.
    assert table.groupby("household")["occasion"].nunique().max() > 7 * 16
    check(FORMS, table, kind)


@pytest.mark.parametrize("form", FORMS)
def test_unlabelled_alternatives_may_far_outnumber_the_coefficients(form):
    table = random_table(5, brands=[60], covariates=1, households=3)
    design = build_design(table, 0, Coding(formula="0 + price"))
    point = random_point(design, "static", 0, 1)
    slope = point.levels[table["household"].map(design.households.index), 0]
    utility = slope * table["price"] / design.categories[0].scales[0]
    each = utility.groupby([table["household"], table["occasion"]]).agg(logsumexp)
    assert design.size == 1
    expected = utility @ table["chosen"] - each.sum()
    assert build(form, table, design)(point) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("bought", [["c0"], ["c1"], []])
def test_new_households_may_have_bought_nothing_in_a_whole_group_of_categories(bought):
    table = random_table(6, brands=[3, 30], households=3)
    design = build_design(table, 0, Coding())
    point, rows = random_point(design, "trend", 0, 1), table[table["category"].isin(bought)]
    value, gradient = reference(rows, design, point)
    ours = jax.jit(jax.value_and_grad(build("jax", rows, design).__call__))(point)
    assert ours[0] == pytest.approx(value, rel=1e-5)
    np.testing.assert_allclose(ours[1].trend, gradient.trend, atol=1e-4)
