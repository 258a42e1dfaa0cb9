"""The sampler's changes of coordinates, against the NumPyro model and against themselves."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from builders import AS_PUBLISHED, random_table, slow_unless, structured
from jax.flatten_util import ravel_pytree
from numpyro.distributions import HalfNormal
from scipy import stats

from hdflogit.inference.structured.covariance import full
from hdflogit.inference.structured.covariance.square_roots import SquareRoots
from hdflogit.inference.structured.noise.non_centred import (
    NonCentred,
    as_coefficients,
    non_centre,
    partially_centre,
    values_of,
)
from hdflogit.inference.structured.numerics import gaussian
from hdflogit.inference.structured.terms.factors.expansion import SPREAD
from hdflogit.models.random_effects import RandomEffects

KEY = jax.random.PRNGKey(0)
close = partial(np.testing.assert_allclose, atol=1e-7)
SPECS = {
    "hdf": {
        "name": "hdf",
        "factors": (3, 1, 1),
        "hdf": AS_PUBLISHED | {"estimate_weight_mean": True},
    },
    "ar1": {"name": "hdf", "factors": (0, 2, 0), "hdf": AS_PUBLISHED | {"kernel": "ar1"}},
    "centred": {"name": "hdf", "factors": (2, 1, 1), "hdf": {"centre_factors": True}},
    "tdf": {"name": "tdf"},
    "gpdh": {"name": "gpdh"},
    "linked tdf": {"name": "tdf", "covariance": "linked"},
    "linked hdf": {
        "name": "hdf",
        "factors": (2, 1, 0),
        "hdf": AS_PUBLISHED,
        "covariance": "linked",
    },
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
    structure, _ = structured(
        table, {"name": "hdf", "factors": (3, 0, 0), "hdf": AS_PUBLISHED}, "native"
    )
    factors = structure.terms["Factors"]
    expansion, start = factors.expansion, structure.start(np.random.default_rng(0))[0]
    point = jax.jit(structure.unconstrain)(KEY, start)[0]

    def model_coordinates(part):
        entries = point["covariances"]._replace(tau=part[0])
        moved = point | {"covariances": entries, "theta_noise": {"": part[1]}, "working": part[2]}
        shared, _, prior = structure.constrain(moved)
        working = expansion.unwhiten(part[2], part[1][0], factors.global_weights(moved))[0]
        tau = jnp.linalg.norm(shared["covariances"], axis=-1)
        standard = ravel_pytree((tau / 5**0.5, shared["theta_noise"], working / SPREAD))[0]
        return standard, prior + (shared["means"] ** 2).sum() / 10

    parts = point["covariances"].tau, point["theta_noise"][""], point["working"]
    flat, unravel = ravel_pytree(parts)

    @jax.jit
    def excess(flat):
        standard, prior = model_coordinates(unravel(flat))
        jacobian = jax.jacrev(lambda own: model_coordinates(unravel(own))[0])(flat)
        return prior + (standard**2).sum() / 2 - jnp.linalg.slogdet(jacobian)[1]

    nudges = np.random.default_rng(1).uniform(0.5, 1.5, (4, len(flat)))
    assert np.ptp([excess(flat * nudge) for nudge in nudges]) < 1e-7


@pytest.mark.parametrize(("concentration", "tau_sd"), [(2, 5**0.5), (0.7, 0.3)])
def test_a_factor_has_the_lkj_prior(concentration, tau_sd):
    """A correlation of n by n LKJ(c) is Beta(a, a) on (-1, 1), for a = c - 1 + n / 2."""
    group = RandomEffects("", 1, None, HalfNormal(tau_sd), concentration, within_category=True)
    matrices = full.FullCovariances([group], np.array([0, 1, 0, 0, 1]), np.zeros((5, 5)))
    rng, lower = np.random.default_rng(0), np.tril(matrices.together[0])
    freedom = matrices.together[0].sum(axis=1) - lower.sum(axis=1) + 2 * concentration
    v = rng.standard_normal((4000, 5, 5))
    v[:, range(5), range(5)] = np.log(rng.chisquare(freedom, (4000, 5))) / 2
    point = full.Unconstrained(rng.normal(0, tau_sd, (4000, 1, 5)), v[:, lower])
    scale_tril, prior = jax.vmap(matrices.constrain)(point)

    unit = scale_tril[:, 0] / abs(point.tau[:, 0, :, None])
    for (j, k), n in {(3, 2): 3, (2, 0): 3, (4, 1): 2}.items():
        beta = stats.beta(*[concentration - 1 + n / 2] * 2, loc=-1, scale=2)
        assert stats.kstest((unit[:, j] * unit[:, k]).sum(axis=1), beta.cdf).pvalue > 0.01
    last = v[:, range(5), range(5)]
    drawn_from = stats.chi(freedom).logpdf(np.exp(last)) + last
    drawn_from += stats.norm(0, tau_sd).logpdf(point.tau[:, 0])
    drawn_from = drawn_from.sum(axis=1) + stats.norm.logpdf(v[:, np.tril(lower, -1)]).sum(axis=1)
    assert np.ptp(prior.sum(axis=(1, 2)) - drawn_from) < 1e-8

    # The lengths that `unconstrain` draws afresh leave the entries with that same distribution.
    again = jax.vmap(matrices.unconstrain)(jax.random.split(KEY, 4000), scale_tril)
    assert stats.ks_2samp(again.entries[:, -1], point.entries[:, -1]).pvalue > 0.01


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
    roots, rng = structure.covariances.roots, np.random.default_rng(0)
    shared, noise = structure.start(rng)
    below = np.tril(rng.normal(size=(4, 4)), -1) * np.outer(structure.random, structure.random)
    shared = shared | {"covariances": sign * (shared["covariances"] + below)}

    @jax.jit
    def results(shared, noise):
        transform = structure.transform(shared)
        rotations = roots.rotations(transform, None)
        rotated = roots.rotate(rotations, noise)
        return {
            "values": (
                values_of(roots.transform(transform, None), rotated),
                values_of(transform, noise),
            ),
            "lengths": [(own.by_coefficient**2).sum(axis=1) for own in (rotated, noise)],
            "noise": (roots.rotate(rotations.mT, rotated), noise),
            "shared": (structure.constrain(structure.unconstrain(KEY, shared)[0])[0], shared),
        }, rotated

    pairs, rotated = results(shared, noise)
    assert abs(rotated.by_coefficient[-1] - noise.by_coefficient[-1]).max() > 0.1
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
        own = NonCentred.empty(2, 1, 1)._replace(scale_tril=(tau[:, None] * unit)[None])
        return roots.transform(own, None).scale_tril[0]

    noticed = np.array(information) @ (jax.jit(jax.jacrev(root))(0.0) ** 2).sum(axis=1)
    assert noticed == pytest.approx(1 / (1 / (tau**2 * information)).sum(), rel=1e-4)
