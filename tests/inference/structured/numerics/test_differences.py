import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.inference.structured.numerics.differences import by_differences
from hdflogit.models.cosines import cosine_factor


def test_a_kernels_factor_has_the_gradient_that_autodiff_gives():
    def factor(log_rho):
        return cosine_factor(jnp.exp(log_rho), range(24))

    weights = np.random.default_rng(0).normal(size=(5, 23, 23))

    @jax.jit
    def both(log_rho):
        forms = (factor, lambda own: by_differences(factor, own))
        return [
            jax.value_and_grad(lambda own, f=f: (f(own) * weights).sum())(log_rho) for f in forms
        ]

    exact, ours = both(np.log([0.005, 0.03, 0.2, 1, 8]))
    np.testing.assert_allclose(ours[0], exact[0], rtol=1e-12)
    np.testing.assert_allclose(ours[1], exact[1], rtol=1e-5)
