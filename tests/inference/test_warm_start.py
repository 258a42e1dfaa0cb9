"""The variational steps before NUTS, on a density whose answer is known."""

import numpy as np

from hdflogit.inference.nuts.warm_start import warm_start

MEANS, SDS = np.array([-3.0, 0.0, 2.0]), np.array([0.02, 1.0, 5.0])


def normal(position):
    scores = (position - MEANS) / SDS
    return scores @ scores / 2, scores / SDS


def assert_finds_the_normal(density):
    draw, variances = warm_start(density, np.zeros(3), 1500, np.random.default_rng(0), lambda: None)
    np.testing.assert_allclose(np.sqrt(variances), SDS, rtol=0.25)
    assert (abs(draw - MEANS) < 4 * SDS).all()


def test_it_finds_means_and_scales_of_any_size():
    assert_finds_the_normal(normal)


def test_a_step_that_is_not_finite_is_skipped():
    broken = iter(np.arange(1500) % 10 == 0)
    assert_finds_the_normal(lambda at: (np.nan, at * np.nan) if next(broken) else normal(at))
