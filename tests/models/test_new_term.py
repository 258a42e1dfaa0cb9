"""The contributors' page adds a term with one file and one line. This runs that example."""

import re
import sys

import numpy as np
import pandas as pd
import pytest
from builders import ROOT, slow_unless
from released_questions import command

import hdflogit
from benchmarks.sampler.same_posterior import limit, posterior, quantiles, z_scores
from hdflogit.inference.structured.terms.registry import COORDINATES
from hdflogit.models import terms
from hdflogit.support.catalogue import MODELS, Recipe
from hdflogit.support.settings import ModelSpec
from tests.simulators.small_models import SMALL_MODELS

PAGE = (ROOT / "docs" / "internals.md").read_text()
HEIGHT = 1.0  # of the true wave in brand b's intercept


@pytest.fixture(scope="module", autouse=True)
def example(tmp_path_factory):
    folder = tmp_path_factory.mktemp("terms")
    (folder / "season.py").write_text(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1])
    line = re.search(r'^(".*Recipe.*),$', PAGE, re.MULTILINE)[1]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(terms, "__path__", [*terms.__path__, str(folder)])
        patch.setitem(MODELS, *eval(f"{{{line}}}", {"Recipe": Recipe}).popitem())
        yield
    sys.modules.pop("hdflogit.models.terms.season", None)


def seasonal_table():
    rng, shape = np.random.default_rng(0), (40, 10, 4, 2)
    household, period, repeat, brand = np.indices(shape)
    price = rng.uniform(1, 2, shape)
    taste = rng.normal(0, 0.5, (40, 1, 1, 1)) + HEIGHT * np.sin(np.pi * period / 2)
    utility = taste * brand - 2 * price + rng.gumbel(size=shape)
    columns = {
        "household": household.astype(str),
        "occasion": 4 * period + repeat,
        "period": period,
        "brand": np.array(["a", "b"])[brand],
        "chosen": (utility == utility.max(axis=-1, keepdims=True)).astype(int),
        "price": price,
    }
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


@pytest.fixture(scope="module", params=slow_unless(["nuts"], ["nuts", "structured"]))
def fit(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("seasonal")
    seasonal_table().to_csv(folder / "table.csv", index=False)
    flags = "--model seasonal --prior season_sd=2 --holdout 2 --reference a --warmup 60 --draws 60"
    flags += f" --max-tree-depth 4 --warm-start-steps 300 --sampler {request.param}"
    command("fit", folder / "table.csv", *flags.split(), "--out", folder / "fit")
    return hdflogit.load(folder / "fit")


def test_it_finds_the_wave_and_forecasts_it(fit):
    path = fit.paths().query("term == 'brand:b'")
    wave = HEIGHT * np.sin(np.pi * path["period"] / 2)
    np.testing.assert_allclose(path["mean"] - path["mean"][:8].mean(), wave, atol=0.3)
    assert fit.priors().set_index("name")["value"]["season_sd"] == 2


def test_every_question_has_an_answer(fit, tmp_path):
    answers = [
        *(fit.summary(), fit.metrics(), fit.predict(), fit.sensitivity(), *fit.checks().values()),
        *(fit.elasticities(), fit.elasticity_matrices(), fit.willingness_to_pay()),
        *(
            fit.optimise({"b": 1}, fixed_demand=True),
            fit.target("b", "10%", {"b": 0.5}, fixed_demand=True),
        ),
    ]
    assert all(len(answer) for answer in answers)
    # Periods 11 and 13 lie in the wave's trough and at its crest.
    low, high = (fit.scenario(price={"b": "+1%"}, periods=[t])["share"].iloc[1] for t in (11, 13))
    assert high - low > 0.3
    fit.report(tmp_path / "report.html")
    assert "Seasonal CML" in (tmp_path / "report.html").read_text()


def test_a_new_household_follows_the_wave(fit):
    history = seasonal_table().query("household == '0'").assign(household="new")
    path = fit.paths(history=history).query("term == 'brand:b'").set_index("period")["mean"]
    assert path[9] - path[7] == pytest.approx(2 * HEIGHT, abs=0.6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "names", ["Levels Trend", "Levels Drift", "Levels Factors Season", "Paths MeanPath Season"]
)
def test_terms_combine_freely_and_both_samplers_agree(names, monkeypatch):
    """With a trend beside HDF's factors, their weights still pass through the softplus."""
    monkeypatch.setitem(MODELS, "other", Recipe("Other", tuple(names.split()), dynamic=True))
    spec = ModelSpec(name="other", factors=(2 * ("Factors" in names), 0, 0))
    name = "gpdh and more" if "Paths" in names else "other"  # the name decides the categories
    monkeypatch.setitem(SMALL_MODELS, name, spec)
    ours, reference = (posterior(name, sampler, 1000) for sampler in ("structured", "nuts"))
    z = z_scores(ours, quantiles(reference)).abs()
    assert z.max() < limit(z), z.nlargest(5)


def test_a_term_that_differs_between_households_asks_for_nuts(monkeypatch):
    monkeypatch.delitem(COORDINATES, "Levels")
    with pytest.raises(hdflogit.InputError, match=r"The term Levels adds more .* --sampler nuts"):
        hdflogit.fit(seasonal_table(), "seasonal")
