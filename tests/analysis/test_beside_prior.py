import numpy as np
import pandas as pd
import pytest

from hdflogit.analysis.beside_prior import beside_prior
from hdflogit.report.replication import verdict


def spread(lower, upper):
    """Draws whose 95% interval has those ends."""
    return lower + (upper - lower) * (np.linspace(0, 1, 401) - 0.025) / 0.95


@pytest.mark.parametrize(
    ("posterior", "prior", "expected"),
    [
        ((0.05, 0.4), (-0.02, 0.7), "clear"),
        ((-0.01, 0.05), (-0.02, 0.7), "no effect"),
        ((-0.06, 0.06), (-0.06, 0.06), "cannot tell"),  # narrow, but only as its prior is
        ((0.003, 0.7), (-0.02, 0.7), "cannot tell"),
        ((0.003, 0.46), (-0.003, 0.7), "cannot tell"),  # its prior all but excludes zero
        ((0.003, 0.46), (-0.35, 0.35), "clear"),
        ((-0.3, 0.2), (-2, 2), "cannot tell"),
        ((0.2, 0.88), (-0.02, 0.7), "cannot tell"),  # far from zero, but nearly its prior's
        ((0.16, 0.3), (-0.07, 0.07), "clear"),  # as wide as its prior's, which it has left
    ],
)
def test_no_effect_is_told_from_cannot_tell(posterior, prior, expected):
    found = beside_prior(spread(*posterior), spread(*prior))
    assert found["verdict"] == expected
    assert found["width_over_prior"] == pytest.approx(np.ptp(posterior) / np.ptp(prior))


def test_what_is_negligible_follows_the_units():
    assert beside_prior(spread(-0.3, 0.2), spread(-2, 2), units=5)["verdict"] == "no effect"


@pytest.mark.parametrize(
    ("ends", "theirs", "expected"),
    [
        ((0.1, 0.4), 0.3, "Support"),
        ((0.1, 0.2), 0.3, "Support, smaller"),
        ((-0.1, 0.2), 0.3, "Contradict, in size"),
        ((-0.2, -0.1), 0.3, "Contradict"),
        ((-0.1, 0.4), 0.3, "Cannot tell"),
        ((-0.2, -0.1), 0, "Contradict"),
    ],
)
def test_the_verdict_on_a_published_claim(ends, theirs, expected):
    assert verdict(pd.Series(ends, ["lower", "upper"]), theirs) == expected
