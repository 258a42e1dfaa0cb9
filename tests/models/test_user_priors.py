"""The user's constants reach both samplers, are stored, and are checked."""

import json
import re

import numpy as np
import pytest
from builders import ROOT, SHORT, SMALL_TABLE, study
from numpyro import handlers
from numpyro.infer.util import log_density
from released_questions import command

import hdflogit
from hdflogit.design.coding import build_design, completed
from hdflogit.design.packing import pack
from hdflogit.inference.structured.sampler import prepare
from hdflogit.inference.unused import unused_in_fit
from hdflogit.models.model import Model
from hdflogit.models.priors import constants_of, log_priors, prior_table, with_priors
from hdflogit.models.terms.drivers import Drivers
from hdflogit.study.unused import unused_in_study
from hdflogit.support.catalogue import MODELS
from hdflogit.support.settings import FitSettings, ModelSpec
from tests.simulators.small_models import SMALL_MODELS, small_panel

PAGE = (ROOT / "docs" / "reference.md").read_text()
CML = ModelSpec(name="cml")
OTHER_PRIORS = [name for name in SMALL_MODELS if "+priors" in name]


def small_model(name, **changed):
    table, coding = small_panel(name)
    design, spec = build_design(table, 0, coding), SMALL_MODELS[name]
    if changed:
        given = dict(prior_table(Model(design, spec))[["name", "value"]].values) | changed
        plain = spec.hdf.model_copy(update={"factor_mean_sd": 1.0})
        spec = with_priors(spec.model_copy(update={"hdf": plain}), given, "The test")
    return Model(design, spec), pack(completed(table, design), design)


@pytest.mark.slow
@pytest.mark.parametrize("name", OTHER_PRIORS)
def test_each_constant_changes_the_numpyro_model_and_the_structured_sampler(name):
    def densities(**changed):
        model, choices = small_model(name, **changed)
        structure = prepare(model, choices, "native")[0]
        size = len(structure.mask("dense"))

        def at(x):  # not jitted, since each constant would be another program
            with handlers.trace() as trace, handlers.seed(rng_seed=0):
                base.prior()
            values = {n: site["value"] for n, site in trace.items() if site["type"] == "sample"}
            density, sites = log_density(model.prior, (), {}, values)
            non_centred = [
                sites[site]["value"].sum() for site in ("Delta", "gamma") if site in sites
            ]
            of_nuts = density + sum(non_centred)
            return of_nuts, structure.constrain(structure.unravel(x))[2]

        return np.array(at(np.sin(1 + np.arange(size)) / 2))

    base = small_model(name)[0]
    usual = densities()
    for constant, value in prior_table(base)[["name", "value"]].values:
        assert (abs(densities(**{constant: 1.5 * value}) - usual) > 1e-6).all(), constant


def test_the_log_priors_are_the_stated_densities():
    model = small_model("cml", mu_alpha_sd=3, tau_alpha_sd=0.5, lambda_alpha_concentration=4)[0]
    rng = np.random.default_rng(0)
    matrices = np.stack([np.corrcoef(rng.normal(size=(4, 9))) for _ in range(5)])
    mu, tau = rng.normal(size=(5, 4)), rng.uniform(size=(5, 4))
    found = log_priors(model, {"mu_alpha": mu, "tau_alpha": tau, "Lambda_alpha": matrices})
    expected = {
        "mu_alpha": -(mu**2).sum(axis=1) / 18,
        "tau_alpha": -(tau**2).sum(axis=1) / 0.5,
        "Lambda_alpha": 3 * np.linalg.slogdet(matrices)[1],
    }
    assert all(np.ptp(found[site] - density) < 1e-9 for site, density in expected.items())


def test_priors_act_are_stored_and_belong_to_the_fit(small_fit, tmp_path):
    """The default fit comes first, as a process once kept the priors of its first fit."""
    assert abs(small_fit("cml").result("summary.csv")["mean"]).max() > 0.1
    options = {"holdout": 2, "folder": tmp_path, **SHORT}
    fit = hdflogit.fit(SMALL_TABLE, "cml", priors={"Mu_alpha_SD": 0.001}, **options)
    assert abs(fit.summary()["mean"]).max() < 0.01
    stored = json.loads((tmp_path / "run.json").read_text())["priors"]
    assert stored == dict(fit.priors()[["name", "value"]].values)
    assert stored == {"mu_alpha_sd": 0.001, "tau_alpha_sd": 5**0.5, "lambda_alpha_concentration": 2}

    with pytest.raises(hdflogit.InputError, match="holds a finished fit that differs"):
        hdflogit.fit(SMALL_TABLE, "cml", **options)
    (tmp_path / "run.json").unlink()
    with pytest.raises(hdflogit.InputError, match="holds an unfinished fit that differs"):
        hdflogit.fit(SMALL_TABLE, "cml", priors={"mu_alpha_sd": 1}, **options)


def test_naming_a_default_or_hdfs_own_setting_makes_no_other_fit():
    assert with_priors(CML, {"lambda_alpha_concentration": "2"}, "") == CML
    hdf = {"name": "hdf", "factors": (1, 0, 0)}
    as_setting = ModelSpec(**hdf, hdf={"factor_mean_sd": 3})
    assert with_priors(ModelSpec(**hdf), {"factor_mean_sd": 3}, "") == as_setting
    with pytest.raises(hdflogit.InputError, match="two values"):
        with_priors(as_setting, {"factor_mean_sd": 2}, "")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("mu_sd=1", "'mu_sd', which cml does not have. Choose from: mu_alpha_sd, tau_alpha_sd"),
        ("eta_sd=1", "'eta_sd', which cml does not have"),
        ("mu_alpha_sd=0", "priors.mu_alpha_sd: Input should be greater"),
        ("mu_alpha_sd=nan", "priors.mu_alpha_sd"),
        ("mu_alpha_sd=wide", "priors.mu_alpha_sd: Input should be a valid number"),
        ("mu_alpha_sd=1,mu_alpha_sd=2", "twice"),
        ("mu_alpha_sd=1,MU_alpha_sd=2", "twice"),
        ("mu_alpha_sd=0,5", "with a point for any decimals"),
    ],
)
def test_a_bad_prior_is_refused_before_anything_is_written(given, message, tmp_path, capsys):
    SMALL_TABLE.to_csv(table := tmp_path / "table.csv", index=False)
    with pytest.raises(SystemExit) as stopped:
        command("fit", table, "--model", "cml", "--prior", given, "--out", tmp_path / "fit")
    assert message in f"{stopped.value}{capsys.readouterr().err}"
    assert not (tmp_path / "fit").exists()


def test_a_studys_priors_reach_each_model_that_has_them():
    config = study(priors={"tau_omega_sd": 1, "beta_sd": 3, "tdf": {"tau_omega_sd": 0.2}})
    labels = ("mnl", "cml", "hdf-2-0-0", "tdf", "tdf-habit")
    assert [config.fit_settings(label).model.priors for label in labels] == [
        *({"beta_sd": 3}, {}, {"tau_omega_sd": 1}),
        *[{"tau_omega_sd": 0.2}] * 2,
    ]
    for priors in ({"mu_sd": 1}, {"cml": {"eta_sd": 1}}, {"cml": 1}, {"eta_sd": {"tdf": 1}}):
        with pytest.raises(hdflogit.InputError, match="mu_alpha_sd"):
            study(priors=priors)


def test_the_page_lists_every_constant_with_its_default():
    rows = re.findall(r"^\| ([\w, ]+) \| `(\w+)` \| ([\d.]+) \|", PAGE, re.MULTILINE)
    listed = {(m.lower(), n): float(v) for models, n, v in rows for m in models.split(", ")}
    actual = {(m, n): c.default for m in MODELS for n, c in constants_of(m).items()}
    of_drivers = {(m, n): c.default for m in MODELS for n, c in Drivers.constants.items()}
    assert listed == pytest.approx(actual | of_drivers, abs=1e-3)


def test_a_prior_of_no_parameter_is_said_to_have_no_effect():
    priors = {"delta_sd": 2, "mu_alpha_sd": 2}
    settings = FitSettings(model=with_priors(CML, priors, ""))
    of_fit = unused_in_fit(settings, build_design(SMALL_TABLE, 0, settings.coding))
    for (warning,) in (of_fit, unused_in_study(study(priors=priors))):
        assert "delta_sd has no effect" in warning
