"""A quick form of benchmarks/same_posterior.py, against the long runs of NUTS that it stored."""

import pytest
from same_posterior import REFERENCES, limit, log_density, posterior, z_scores

from hdflogit.support.files import read_json

DRAWS = 600


@pytest.mark.parametrize("model", [path.stem for path in sorted(REFERENCES.glob("*.json"))])
def test_the_structured_sampler_agrees_with_nuts(model, optimised):
    reference = read_json(REFERENCES / f"{model}.json")
    stale = "the NumPyro model has changed: run benchmarks/same_posterior.py --store"
    assert log_density(model) == pytest.approx(reference["log_density"], abs=1e-3), stale

    ours = posterior(model, "structured", DRAWS)
    z = z_scores(ours, reference["sites"]).abs()
    assert z.max() < limit(z), z.nlargest(5)

    shifted = ours.assign(population=ours["population"] + ours["population"].std(["chain", "draw"]))
    assert z_scores(shifted, reference["sites"]).abs().max() > limit(z), "it must be able to fail"
