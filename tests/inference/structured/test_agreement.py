"""A quick form of benchmarks/same_posterior.py: the same posterior as NUTS on the NumPyro model."""

import pytest
from panels import SMALL_MODELS
from same_posterior import limit, posterior, z_scores

DRAWS = 600


@pytest.mark.parametrize("model", SMALL_MODELS)
def test_the_structured_sampler_agrees_with_nuts(model):
    ours, reference = (posterior(model, sampler, DRAWS) for sampler in ("structured", "nuts"))
    z = z_scores(ours, reference).abs()
    assert z.max() < limit(z), z.nlargest(5)

    shifted = ours.assign(population=ours["population"] + ours["population"].std(["chain", "draw"]))
    assert z_scores(shifted, reference).abs().max() > limit(z), "the check must be able to fail"
