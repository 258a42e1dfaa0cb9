"""The native factorisations against LAPACK's, with JAX's own gradients."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.linalg import solve_triangular

from hdflogit.models import linalg
from hdflogit.native import triangular
from hdflogit.native.library import usable_instruction_sets

pytestmark = pytest.mark.skipif(not usable_instruction_sets(), reason="the kernel was not compiled")


def lapack_solve(factor, columns, transposed):
    return solve_triangular(factor, columns, lower=True, trans=int(transposed))


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize(("stack", "size", "width"), [((), 1, 1), ((2, 3), 5, 9), ((), 64, 37)])
def test_values_and_gradients_are_lapacks(stack, size, width, transposed):
    rng = np.random.default_rng(size)
    root, lopsided = rng.normal(size=(2, *stack, size, size))
    matrix = root @ root.mT + size * np.eye(size) + 0.01 * lopsided
    columns = rng.normal(size=(*stack, size, width))

    def results(cholesky, solve):
        def both(matrix, columns):
            factor = cholesky(matrix)
            return factor, solve(factor + np.triu(lopsided, 1), columns, transposed)

        values, back = jax.vjp(both, matrix, columns)
        return *values, *back((root, jnp.cos(columns)))

    ours = jax.jit(lambda: results(triangular.cholesky, triangular.solve_lower))()
    expected = jax.jit(lambda: results(jnp.linalg.cholesky, lapack_solve))()
    for found, wanted in zip(ours, expected, strict=True):
        np.testing.assert_allclose(found, wanted, rtol=1e-10, atol=1e-12)


def test_a_matrix_that_is_not_positive_definite_spoils_only_its_own_factor():
    factors = linalg.cholesky(np.array([[[1.0, 2], [2, 1]], [[4, 2], [2, 2]]]))
    assert np.isnan(factors[0]).all()
    np.testing.assert_array_equal(factors[1], [[2, 0], [1, 1]])


def test_one_factor_serves_a_vmap_over_the_columns():
    factor, columns = jnp.array([[2.0, 0], [1, 1]]), np.arange(6.0).reshape(3, 2, 1)
    solutions = jax.vmap(lambda own: linalg.solve_lower(factor, own))(columns)
    np.testing.assert_allclose(factor @ solutions, columns)


@pytest.mark.parametrize("part", ["lower", "orthogonal"])
def test_the_lq_decomposition_and_its_gradient_are_those_of_qr(part):
    rows, weights = np.random.default_rng(0).normal(size=(2, 3, 5, 5))

    def by_qr(rows):
        q, r = jnp.linalg.qr(rows.T)
        sign = jnp.sign(r.diagonal())
        return r.T * sign if part == "lower" else sign[:, None] * q.T

    ours = linalg.gram_root if part == "lower" else linalg.orthogonalised
    results = []
    for function in (ours, lambda stack: jax.lax.map(by_qr, stack)):
        value, back = jax.vjp(jax.jit(function), rows)
        results.append([value, back(weights)[0]])
    np.testing.assert_allclose(*results, atol=1e-8)
