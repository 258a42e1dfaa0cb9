"""A quick form of benchmarks/sampler/same_posterior.py, against its stored long runs of NUTS."""

import pytest
from builders import slow_unless

from benchmarks.sampler.same_posterior import REFERENCES, limit, log_density, posterior, z_scores
from hdflogit.support.files import read_json

DRAWS = 600
MODELS = [path.stem for path in sorted(REFERENCES.glob("*.json"))]


@pytest.mark.parametrize("model", slow_unless(["tdf+linked+drivers", "gpdh"], MODELS))
def test_the_structured_sampler_agrees_with_nuts(model):
    assert_agrees(model, "auto")


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_so_does_its_jax_twin(model):
    assert_agrees(model, "jax")


def assert_agrees(model, backend):
    reference = read_json(REFERENCES / f"{model}.json")
    stale = "the NumPyro model has changed: run python -m benchmarks.sampler.same_posterior --store"
    assert log_density(model) == pytest.approx(reference["log_density"], abs=1e-3), stale

    ours = posterior(model, "structured", DRAWS, backend)
    z = z_scores(ours, reference["sites"]).abs()
    assert z.max() < limit(z), z.nlargest(5)

    shifted = ours.assign(population=ours["population"] + ours["population"].std(["chain", "draw"]))
    assert z_scores(shifted, reference["sites"]).abs().max() > limit(z), "it must be able to fail"
