"""The native generator of momenta."""

import jax
import numpy as np
import pytest
from jax.extend.random import threefry2x32_p
from scipy import stats

from hdflogit.inference.structured.households.native_loops import standard_normal
from hdflogit.native.keys import NATIVE_KEYS
from hdflogit.native.library import usable_instruction_sets

KEY = jax.random.PRNGKey(2**40 + 7)
every_set = pytest.mark.parametrize("instruction_set", usable_instruction_sets())


@every_set
def test_it_is_box_and_mullers_transform_of_jaxs_threefry(instruction_set):
    counter = np.arange(1600, dtype="u4")
    a, b = map(np.asarray, threefry2x32_p.bind(*KEY, 0 * counter, counter))
    radius, angle = np.sqrt(-2 * np.log((a + 0.5) / 2**32)), b / 2**32 * np.pi / 4
    angle = np.where(b & 4, np.pi / 2 - angle, angle)
    pairs = radius * [
        np.where(b & 1, -1, 1) * np.cos(angle),
        np.where(b & 2, -1, 1) * np.sin(angle),
    ]
    expected = pairs.reshape(2, -1, 16).swapaxes(0, 1).ravel()[: 3 * 1061].reshape(3, 1061)
    np.testing.assert_allclose(
        standard_normal(KEY, (3, 1061), instruction_set), expected, atol=1e-5
    )


@every_set
def test_its_numbers_are_normal_and_independent(instruction_set):
    z = np.asarray(standard_normal(KEY, (30_000, 32), instruction_set), float)
    assert stats.kstest(z.ravel(), "norm").pvalue > 0.001
    assert (np.abs(z) > 3.5).sum() == pytest.approx(z.size * 2 * stats.norm.sf(3.5), rel=0.2)
    correlations = np.corrcoef(np.hstack([z, z**2]).T) - np.eye(64)
    assert np.abs(correlations[:32, :32]).max() < 0.025
    assert np.abs(correlations[32:, 32:]).max() < 0.025


def test_native_keys_give_the_numbers_of_jaxs_own():
    def numbers(key):
        first, second = jax.random.split(jax.random.fold_in(key, 2**31 + 5))
        return (
            jax.random.normal(first, (7, 5)),
            jax.random.uniform(second, (19,), np.float32),
            jax.vmap(lambda own: jax.random.chisquare(own, 3.0))(jax.random.split(second, 3)),
        )

    native = jax.jit(numbers)(jax.random.wrap_key_data(KEY, impl=NATIVE_KEYS))
    jax.tree.map(np.testing.assert_array_equal, native, jax.jit(numbers)(KEY))
