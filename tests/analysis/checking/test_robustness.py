"""Which fits each variant sets side by side, from made-up forecasts and correlations."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from hdflogit.analysis.checking import robustness as module
from hdflogit.analysis.forecasts.metrics import metrics
from hdflogit.analysis.forecasts.monte_carlo import EXACT
from hdflogit.study.config import default_study
from hdflogit.study.groups import by_variant
from hdflogit.study.robustness import robustness_fits
from hdflogit.support.files import write_table

HDF, CHANGE = "hdf-2-0-0", "tdf-habit"
MAIN = [*(f"fits/{label}" for label in ("cml", "gpdh", HDF, CHANGE)), f"placebo/{CHANGE}"]
# The share of its 100 forecasts that each fit gets right.
RIGHT = {"fits/cml": 0.5, "fits/gpdh": 0.7, f"fits/{HDF}": 0.7}
RIGHT |= {f"robustness-kernel-ar1/{HDF}": 0.4, f"robustness-prior/{HDF}": 0.9}
RIGHT |= {
    f"robustness-rolling-1/{name}": p for name, p in [("cml", 0.1), ("gpdh", 0.2), (HDF, 0.3)]
}
FURTHER = [f"robustness-{name}/{CHANGE}" for name in ("prior", "prior_placebo", "placebo-1")]


def name_of(fit):
    return f"{fit.folder.parent.name}/{fit.folder.name}"


def forecasts(right):
    hit = np.arange(100) < round(100 * right)
    rows = pd.DataFrame({"household": np.arange(100).astype(str), "category": "c", "brand": "a"})
    scores = {"log_score": np.where(hit, -0.2, -1.2), "brier": 1.0 - hit}
    return rows.assign(split="holdout", predicted=np.where(hit, "a", "b"), **scores)


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    results = tmp_path_factory.mktemp("results")
    for name, right in RIGHT.items():
        grade = "rough" if "kernel" in name else "usable"
        write_table(rows := forecasts(right), results / name / "predictions.parquet")
        write_table(metrics(rows, 0).assign(grade=grade, **EXACT), results / name / "metrics.csv")
    estimate = {"mean": 0.3, "lower": 0.2, "upper": 0.4, "width_over_prior": 0.3}
    correlations = pd.DataFrame({"of": ["levels", "drift"], "kind": "price", "verdict": "clear"})

    def claims(fit, placebo):
        names = {"claim": ["drift", "level correlation"], "kind": ["", "price"]}
        return pd.DataFrame(names | estimate | {"reason": f"{name_of(fit)} {name_of(placebo)}"})

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module, "change_claims", claims)
        patch.setattr(module, "mean_correlations", lambda _: correlations.assign(**estimate))
        patch.setattr(module, "StoredFit", lambda f: SimpleNamespace(folder=f, run={"grade": ""}))
        folders = [results / name for name in dict.fromkeys([*MAIN, *RIGHT, *FURTHER])]
        return module.robustness(by_variant(folders), 0)


def test_a_lead_is_over_the_rival_that_forecast_the_same_holdout(table):
    rows = table.query("finding == 'lead over CML' and kind == 'accuracy'").set_index("variant")
    leads = {"main": 0.2, "kernel-ar1": -0.1, "prior": 0.4, "rolling-1": 0.2}
    assert rows["mean"].to_dict() == pytest.approx(leads)
    assert list(rows["verdict"]) == ["Support", "Contradict", "Support", "Support"]
    assert list(rows["beside"]) == [*["fits/cml"] * 3, "robustness-rolling-1/cml"]
    assert list(rows["grade"]) == ["usable", "rough", "usable", "usable"]
    tied = table.query("finding == 'lead over GPDH' and variant == 'main'")
    assert list(tied["verdict"]) == ["Cannot tell"] * 2


def test_a_fit_meets_only_a_placebo_with_its_own_prior(table):
    rows = table.query("finding == 'drift'").set_index("variant")
    assert rows["reason"].to_dict() == {
        "main": f"fits/{CHANGE} placebo/{CHANGE}",
        "prior": f"robustness-prior/{CHANGE} robustness-prior_placebo/{CHANGE}",
        "placebo-1": f"fits/{CHANGE} robustness-placebo-1/{CHANGE}",
    }
    assert list(rows["fit"] + " " + rows["beside"]) == list(rows["reason"])


def test_no_variant_repeats_a_finding_that_it_cannot_change(table):
    variants = table.groupby("finding")["variant"].agg(list)
    assert variants["level correlation"] == ["main", "prior"]
    assert variants["HDF correlation"] == ["main", "kernel-ar1", "prior", "rolling-1"]


def test_every_fit_of_the_default_variants_has_a_role_of_its_own(tmp_path):
    asked = robustness_fits(default_study(), HDF, CHANGE)
    folders = [tmp_path / v.group / label for v, labels in asked.items() for label in labels]
    variants = by_variant([*folders, *(tmp_path / name for name in MAIN)])
    assert sum(map(len, variants.values())) == len(folders) + len(MAIN)
    assert set(variants["main"]) == {"hdf", "gpdh", "cml", "change", "placebo"}
    assert set(variants["seed-2"]) == {"hdf", "change"}
