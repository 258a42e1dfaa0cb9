"""The most alternatives that a category may have."""

import numpy as np
import pytest
from builders import SHORT

import hdflogit
from hdflogit.support.limits import MOST_BRANDS
from tests.simulators.alternatives import COVARIATES, UNLABELLED, choices

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("backend", ["native", "jax"])
def test_the_slopes_are_recovered_beside_a_category_of_three(backend, optimised):
    table = choices([MOST_BRANDS, 3], rows=200_000, households=20)
    table = table[table["occasion"] < 600]
    fitted = hdflogit.fit(table, "cml", formula=UNLABELLED, backend=backend, warmup=100, draws=100)
    found = fitted.summary().set_index(["category", "term"])
    for category in ("c0", "c1"):
        rows = found.loc[category].loc[COVARIATES]
        assert (abs(rows["mean"] - np.linspace(-1, 1, 10)) < 4 * rows["sd"]).all()
        assert rows["sd"].max() < 0.25


@pytest.mark.parametrize("backend", ["native", "jax"])
def test_each_may_have_an_intercept(backend, optimised):
    table = choices([MOST_BRANDS], rows=100_000, households=10)
    fitted = hdflogit.fit(table, "cml", backend=backend, **SHORT)
    assert len(fitted.summary()) == len(COVARIATES) + MOST_BRANDS - 1
    log_score = fitted.metrics().query("metric == 'log_score'")["value"]
    assert (log_score > -np.log(MOST_BRANDS)).all()
