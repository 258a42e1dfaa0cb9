"""The sampler's changes of coordinates, against the NumPyro model and against themselves."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from builders import random_table, slow_unless, structured
from jax.flatten_util import ravel_pytree
from scipy import stats

from hdflogit.inference.structured import covariances, gaussian
from hdflogit.inference.structured.hdf.expansion import SPREAD
from hdflogit.inference.structured.non_centred import (
    NonCentred,
    as_coefficients,
    non_centre,
    partially_centre,
    values_of,
)
from hdflogit.inference.structured.square_roots import SquareRoots

KEY = jax.random.PRNGKey(0)
close = partial(np.testing.assert_allclose, atol=1e-7)
SPECS = {
    "hdf": {"name": "hdf", "factors": (3, 1, 1), "hdf": {"estimate_weight_mean": True}},
    "ar1": {"name": "hdf", "factors": (0, 2, 0), "hdf": {"kernel": "ar1"}},
    "centred": {"name": "hdf", "factors": (2, 1, 1), "hdf": {"centre_factors": True}},
    "tdf": {"name": "tdf"},
    "gpdh": {"name": "gpdh"},
}


@pytest.mark.parametrize("name", slow_unless(["hdf", "tdf"], SPECS))
def test_coordinates_invert_and_the_centred_update_leaves_beta_alone(name):
    table = random_table(3, brands=[3] if name == "gpdh" else [2, 3], households=20)
    structure, households = structured(table, SPECS[name], "native")

    def log_likelihood(shared, noise):
        transform = structure.transform(shared)
        values = values_of(transform, noise)
        return households.likelihood(as_coefficients(values, transform, structure.fisher))

    @jax.jit
    def results(shared, noise):
        moved = structure.update_centred(KEY, shared, noise)
        transform, fisher = structure.transform(moved[0]), structure.fisher
        back = (
            structure.constrain(structure.unconstrain(KEY, moved[0])[0])[0],
            non_centre(transform, partially_centre(transform, moved[1], fisher), fisher),
        )
        return moved, back, log_likelihood(shared, noise), log_likelihood(*moved)

    start = structure.start(np.random.default_rng(0))
    moved, back, before, after = results(*start)
    jax.tree.map(close, back, moved)
    assert abs(ravel_pytree(moved[0])[0] - ravel_pytree(start[0])[0]).max() > 0.01
    assert abs(after - before) < 1e-3


def test_the_working_parameters_leave_the_prior_as_it_is():
    """The unconstrained density is the prior's, times the Jacobian by autodiff."""
    table = random_table(3, brands=[2], covariates=1, households=20, periods=3)
    structure, _ = structured(table, {"name": "hdf", "factors": (3, 0, 0)}, "native")
    expansion, start = structure.coordinates.expansion, structure.start(np.random.default_rng(0))[0]
    point = jax.jit(structure.unconstrain)(KEY, start)[0]

    def model_coordinates(part):
        own = point._replace(
            factors=point.factors._replace(tau=part[0]), theta_noise={"": part[1]}, working=part[2]
        )
        shared, _, prior = structure.constrain(own)
        working = expansion.unwhiten(
            part[2], part[1][0], structure.coordinates.global_weights(own)
        )[0]
        tau = jnp.linalg.norm(shared.factors, axis=-1)
        standard = ravel_pytree((tau / 5**0.5, shared.theta_noise, working / SPREAD))[0]
        return standard, prior + (shared.means**2).sum() / 10

    flat, unravel = ravel_pytree((point.factors.tau, point.theta_noise[""], point.working))

    @jax.jit
    def excess(flat):
        standard, prior = model_coordinates(unravel(flat))
        jacobian = jax.jacrev(lambda own: model_coordinates(unravel(own))[0])(flat)
        return prior + (standard**2).sum() / 2 - jnp.linalg.slogdet(jacobian)[1]

    nudges = np.random.default_rng(1).uniform(0.5, 1.5, (4, len(flat)))
    assert np.ptp([excess(flat * nudge) for nudge in nudges]) < 1e-7


def test_a_factor_has_the_lkj_prior():
    """A correlation under LKJ(2) in n dimensions is Beta(1 + n / 2, 1 + n / 2) on (-1, 1)."""
    own = covariances.Covariances(np.array([[0, 1, 0, 0, 1]]), np.zeros((5, 5)))
    rng, lower = np.random.default_rng(0), np.tril(own.together[0])
    size, rank = own.together[0].sum(axis=1), lower.sum(axis=1)
    v = rng.standard_normal((4000, 5, 5))
    v[:, range(5), range(5)] = np.log(rng.chisquare(size - rank + 4, (4000, 5))) / 2
    point = covariances.Unconstrained(rng.normal(0, 5**0.5, (4000, 1, 5)), v[:, lower])
    factor, prior = jax.vmap(own.constrain)(point)

    unit = factor[:, 0] / abs(point.tau[:, 0, :, None])
    for (j, k), n in {(3, 2): 3, (2, 0): 3, (4, 1): 2}.items():
        beta = stats.beta(1 + n / 2, 1 + n / 2, loc=-1, scale=2)
        assert stats.kstest((unit[:, j] * unit[:, k]).sum(axis=1), beta.cdf).pvalue > 0.01
    last = v[:, range(5), range(5)]
    drawn_from = stats.chi(size - rank + 4).logpdf(np.exp(last)) + last
    drawn_from += stats.norm(0, 5**0.5).logpdf(point.tau[:, 0])
    drawn_from = drawn_from.sum(axis=1) + stats.norm.logpdf(v[:, np.tril(lower, -1)]).sum(axis=1)
    assert np.ptp(prior - drawn_from) < 1e-8


def test_whitening_a_sum_gives_unit_variance_and_the_right_jacobian():
    alone, summed = np.random.default_rng(0).normal(size=(2, 1, 3, 4, 4))
    whitening = gaussian.SumWhitening.of(jnp.asarray(alone), jnp.asarray(summed))
    white = jnp.zeros((1, 3, 4))
    root = jax.jacrev(lambda w: whitening.undo(w, np.eye(3))[0])(white).reshape(12, 12)
    seen = np.vstack([jax.scipy.linalg.block_diag(*alone[0]), np.hstack(summed[0])])
    close(root @ root.T, np.linalg.inv(np.eye(12) + seen.T @ seen))
    close(whitening.undo(white, np.eye(3))[1], np.linalg.slogdet(root)[1])


@pytest.mark.parametrize("sign", slow_unless(["-1"], [1, -1]))
@pytest.mark.parametrize(
    ("spec", "fixed"),
    [({"name": "cml"}, []), (SPECS["tdf"], ["promo"]), (SPECS["hdf"], [])],
    ids=["cml", "tdf", "hdf"],
)
def test_other_square_roots_rotate_the_noise_and_leave_the_values_alone(spec, fixed, sign):
    table = random_table(3, brands=[3], households=20)
    table["price"] += table["brand"].map({"b0": 0, "b1": 5, "b2": 9})
    structure, _ = structured(table, spec, "native", fixed=fixed)
    roots, rng = structure.square_roots, np.random.default_rng(0)
    shared, noise = structure.start(rng)
    below = np.tril(rng.normal(size=(4, 4)), -1) * np.outer(structure.random, structure.random)
    shared = shared._replace(factors=sign * (shared.factors + below))

    @jax.jit
    def results(shared, noise):
        transform = structure.transform(shared)
        rotated = roots.rotate(transform, noise)
        return {
            "values": (values_of(roots.transform(transform), rotated), values_of(transform, noise)),
            "lengths": [(own.across**2).sum(axis=1) for own in (rotated, noise)],
            "noise": (roots.rotate(transform, rotated, back=True), noise),
            "shared": (structure.constrain(structure.unconstrain(KEY, shared)[0])[0], shared),
        }, rotated

    pairs, rotated = results(shared, noise)
    assert abs(rotated.across[-1] - noise.across[-1]).max() > 0.1
    for pair in pairs.values():
        jax.tree.map(close, *pair)


@pytest.mark.parametrize("information", [(1e8, 1e5), (1e5, 1e8), (1e6, 3e6)])
def test_a_correlation_moves_the_coefficients_as_little_as_choices_can_notice(information):
    """The least of h_0 x^2 + h_1 y^2, where x tau_1 + y tau_0 = tau_0 tau_1, by Lagrange."""
    table = random_table(3, brands=[2], covariates=1)
    structure, _ = structured(table, {"name": "cml"}, "native")
    fisher, tau = structure.fisher._replace(total=np.diag(information)), np.array([0.5, 2])
    roots = SquareRoots(fisher, structure.random, [slice(0, 1)])

    def root(correlation):
        unit = jnp.array([[1, 0], [correlation, jnp.sqrt(1 - correlation**2)]])
        own = NonCentred.empty(2, 1, 1)._replace(factor=(tau[:, None] * unit)[None])
        return roots.transform(own).factor[0]

    noticed = np.array(information) @ (jax.jit(jax.jacrev(root))(0.0) ** 2).sum(axis=1)
    assert noticed == pytest.approx(1 / (1 / (tau**2 * information)).sum(), rel=1e-4)
