from typing import get_args

import numpy as np
import pytest
from scipy.special import gamma, kv

from hdflogit.models import kernels
from hdflogit.support.settings import KernelName

KNOWN, NEW = (1, 2, 3, 5, 6), (7, 9)


@pytest.mark.parametrize(
    ("kernel", "nu"), [("matern12", 0.5), ("matern32", 1.5), ("matern52", 2.5)]
)
def test_materns_match_the_bessel_form(kernel, nu):
    distance = np.arange(1.0, 30)
    scaled = 0.2 * distance
    expected = 2 ** (1 - nu) / gamma(nu) * scaled**nu * kv(nu, scaled)
    np.testing.assert_allclose(kernels.correlation(kernel, 0.2, distance), expected)


@pytest.mark.parametrize("kernel", get_args(KernelName))
def test_forecasts_match_the_closed_form(kernel):
    rho, values = np.array(0.6), np.random.default_rng(0).normal(size=(1, len(KNOWN)))
    periods = np.array(KNOWN + NEW)
    full = kernels.correlation(kernel, rho, np.abs(periods[:, None] - periods))
    full += kernels.JITTER * np.eye(len(periods))
    n = len(KNOWN)
    gain = full[n:, :n] @ np.linalg.inv(full[:n, :n])

    mean = kernels.condition(kernel, rho, KNOWN, values, NEW, np.zeros((1, 2)))
    np.testing.assert_allclose(mean[0], gain @ values[0], rtol=1e-7)
    root = kernels.condition(kernel, rho, KNOWN, values, NEW, np.eye(2)) - mean
    np.testing.assert_allclose(root.T @ root, full[n:, n:] - gain @ full[:n, n:], rtol=1e-7)


def test_an_ar1_forecast_decays_from_the_last_value():
    values = np.array([[0.3, -1.0, 0.5, 0.1, 2.0]])
    mean = kernels.condition("ar1", np.array(-0.7), KNOWN, values, NEW, np.zeros((1, 2)))
    np.testing.assert_allclose(mean[0], [2 * -0.7, 2 * (-0.7) ** 3], rtol=1e-4)


@pytest.mark.parametrize("kernel", get_args(KernelName))
def test_nearly_constant_factors_still_factorise(kernel):
    rho = np.array([0.9999, -0.9999] if kernel == "ar1" else [1e-8, 1e-3])
    assert np.isfinite(kernels.cholesky(kernel, rho, range(48))).all()
