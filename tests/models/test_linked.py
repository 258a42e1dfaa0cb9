"""Linked covariances, against their formula written out with plain matrices."""

from functools import partial

import jax
import numpy as np
import pytest
from builders import random_table, structured
from scipy import stats

from hdflogit.analysis.beside_prior import prior_draws
from hdflogit.design.coding import build_design
from hdflogit.design.kinds import MOST_KINDS, Kinds
from hdflogit.inference.structured.covariance import registry
from hdflogit.inference.structured.noise.non_centred import values_of
from hdflogit.models.model import Model
from hdflogit.models.priors import prior_table
from hdflogit.support.errors import InputError
from hdflogit.support.settings import Coding, ModelSpec

close = partial(np.testing.assert_allclose, atol=1e-8)
TABLE = random_table(3, brands=[3, 2, 4], households=20)
TABLE["price"] += 4 * TABLE["brand"].str[1].astype(int)  # so that the sampler shears


@pytest.fixture(scope="module", params=[[], ["promo"]], ids=["all random", "one fixed"])
def drawn(request):
    """A state with strong correlations."""
    spec = {"name": "tdf", "covariance": "linked", "tdf": {"curves": 2}}
    with pytest.MonkeyPatch.context() as patch:  # so that the roots keep their blocks
        patch.setattr(registry, "MOST_DENSE_COEFFICIENTS", 0)
        structure, _ = structured(TABLE, spec, "native", fixed=request.param)
    shared, noise = structure.start(np.random.default_rng(0))
    linked = shared["covariances"]
    shared["covariances"] = linked._replace(
        loading=5 * linked.loading, residuals=4 * linked.residuals
    )
    return structure, shared, noise


def covariance(sites, name, order):
    tau, correlations = np.asarray(sites[f"tau_{name}"]), np.asarray(sites[f"Lambda_{name}"])
    return (np.outer(tau, tau) * correlations)[np.ix_(order, order)]


def test_categories_correlate_only_through_the_loadings_of_one_term(drawn):
    structure, shared, _ = drawn
    sites, names = jax.jit(structure.sites)(shared), structure.model.design.coefficients()
    category, term = (names[column].to_numpy(str) for column in ("category", "term"))
    apart = category[:, None] != category
    for name in ("alpha", "omega"):
        loading = np.asarray(sites[f"loading_{name}"])
        expected = np.outer(loading, loading) * (term[:, None] == term)
        close(sites[f"Lambda_{name}"][apart], expected[apart])
        close(sites[f"Lambda_{name}"].diagonal(), 1)
        assert abs(expected[apart]).max() > 0.1


def test_the_blocks_are_the_cholesky_factor_and_a_rotation_keeps_the_values(drawn):
    structure, shared, noise = drawn

    @jax.jit
    def results(shared, noise):
        transform, roots = structure.transform(shared), structure.covariances.roots
        rotated = roots.rotate(roots.rotations(transform, None), noise)
        values = values_of(transform, noise), values_of(roots.transform(transform, None), rotated)
        return transform.scale_tril, structure.sites(shared), values, rotated

    factors, sites, values, rotated = results(shared, noise)
    for factor, name in zip(factors, ["alpha", "omega", "omega"], strict=True):
        close(factor, np.tril(factor))
        close(factor @ factor.T, covariance(sites, name, structure.fisher.order))
    jax.tree.map(close, *values)
    close(*((rows.by_coefficient**2).sum(axis=1) for rows in (rotated, noise)))
    assert abs(rotated.by_coefficient - noise.by_coefficient).max() > 0.1


def test_the_centred_likelihood_is_the_normal_one(drawn):
    structure, shared, _ = drawn
    covariances, random = structure.covariances, structure.random
    values = np.random.default_rng(1).normal(size=(2, 30, len(random))) * random
    scatter, counts = values.mT @ values, np.array([30, 30])
    within = covariances.blocks.of_diagonal(scatter)
    found = jax.jit(covariances.log_likelihood)(shared["covariances"], scatter, within, counts)
    sites, order = jax.jit(structure.sites)(shared), structure.fisher.order[random]
    expected = sum(
        stats.multivariate_normal(cov=covariance(sites, name, order)).logpdf(rows[:, random]).sum()
        for name, rows in zip(["alpha", "omega"], values, strict=True)
    )
    assert found == pytest.approx(expected + 30 * random.sum() * np.log(2 * np.pi))


@pytest.mark.slow
def test_the_centred_update_moves_the_covariances_and_not_the_values(drawn, in_float64):
    structure, shared, noise = drawn
    tuning = structure.covariances.first_tuning(shared, structure.households)

    @jax.jit
    def results(shared, noise):
        *moved, _ = structure.move_covariances(jax.random.PRNGKey(0), shared, noise, tuning, 0.0)
        return [values_of(structure.transform(s), n) for s, n in [(shared, noise), moved]], moved[0]

    values, moved = results(shared, noise)
    jax.tree.map(close, *values)
    assert abs(moved["covariances"].loading - shared["covariances"].loading).max() > 0.01


@pytest.mark.parametrize("prior", [pytest.param("full", marks=pytest.mark.slow), "linked"])
def test_only_the_linked_prior_can_reach_the_published_correlations(prior):
    design = build_design(random_table(0, brands=[5] * 7), 0, Coding())
    draws = prior_draws(Model(design, ModelSpec(name="cml", covariance=prior)))["Lambda_alpha"]
    price = np.flatnonzero(design.coefficients()["term"] == "price")
    means = draws[:, price[:, None], price][:, *np.triu_indices(7, 1)].mean(axis=1)
    if prior == "full":  # each of the 21 pairs has the variance 1 / (size + 3)
        assert means.std() == pytest.approx((21 * (design.size + 3)) ** -0.5, rel=0.06)
    else:
        assert np.mean(means < 0) > 0.08 and np.mean(means > 0.6) > 0.05


def test_kinds_are_the_terms_that_recur():
    table = random_table(0, brands=[30, 30, 2], covariates=4)
    table = table.rename(columns={"x0": "display", "x1": "mailer"})
    kinds = Kinds.of(build_design(table, 0, Coding(private_label="b29")))
    assert len(kinds.names) == MOST_KINDS and kinds.pools.count("other brands") == 1
    assert kinds.names[:4] == ["price", "promo", "display and mailer", "brand:b29"]
    assert Kinds.of(build_design(table.query("category == 'c0'"), 0, Coding())).names == []


@pytest.mark.parametrize(
    ("name", "asked", "stored"),
    [("tdf", None, "linked"), ("cml", None, "full"), ("tdf", "full", "full"), ("gpdh", None, None)],
)
def test_a_fit_stores_its_covariance(name, asked, stored):
    assert ModelSpec(name=name, covariance=asked).decided().covariance == stored


def test_only_a_linked_fit_lists_its_constants_and_gpdh_has_none():
    design = build_design(TABLE, 0, Coding())
    for prior in ("linked", "full"):
        names = set(prior_table(Model(design, ModelSpec(name="cml", covariance=prior)))["name"])
        assert ("loading_alpha_sd" in names) == (prior == "linked")
    with pytest.raises(InputError, match="gpdh has no covariance"):
        ModelSpec.parse({"name": "gpdh", "covariance": "linked"}, "The test")
