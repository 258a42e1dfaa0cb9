"""The manuscript's words on samplers, priors and demand, from made-up tables."""

from functools import partial
from types import SimpleNamespace

import jax
import numpy as np
import pandas as pd
import pytest
from builders import ROOT
from matplotlib.figure import Figure
from numpyro.distributions import LKJ

from hdflogit.report.demand import demand_model
from hdflogit.report.departures import departures, fitted_by
from hdflogit.report.figures.correlations import means_beside_priors
from hdflogit.report.manuscript import environment_of, of_both
from hdflogit.report.tables.estimates import category_correlations
from hdflogit.report.weights import lkj_reach
from hdflogit.study.config import default_study

ROLES = ("tdf", "hdf", "gpdh", "cml", "mnl")


def paragraph(name, nuts):
    """The departures of that study, had the fits in `nuts` recorded that sampler."""
    study = default_study(name)
    samplers = ["nuts" if role in nuts else "structured" for role in ROLES]
    window = "validation" if study.validation_periods else "holdout"
    findings = SimpleNamespace(
        dynamic=True,
        source=study.source,
        roles=ROLES,
        runs=pd.DataFrame({"sampler": samplers}, ROLES),
        selection=study.selection.model_dump() | {"window": window},
        panel={"covariates": ["price", "promo"], "stores": 10},
        label=str,
        is_linked=lambda _: False,
        rivals=lambda role: ["trip effects"] if role == "tdf" else ["habit", "trip effects"],
        change_fit="tdf-habit",
        has_habit_fit=True,
        has_demand=False,
    )
    known = {"findings": findings, "study": study.without_machine()}
    template = environment_of(ROOT / "manuscript").get_template("departures.tex.j2")
    text = template.render(
        known, fitted_by=partial(fitted_by, **known), departures=departures(**known)
    )
    return " ".join(text.split())


def test_the_papers_own_study_has_no_departure_though_tdf_has_another_sampler():
    text = paragraph("paper", nuts=ROLES[1:])
    assert "no departure: like \\citeauthor{dew2024}, we fit HDF, GPDH and CML by NUTS." in text
    assert "structured" not in text and " In " not in text


def test_the_default_study_names_its_sampler_its_window_and_its_additions():
    text = paragraph("journey", nuts=["mnl"])
    assert "whereas we fit HDF, GPDH and CML by the structured sampler" in text
    assert "validation window" in text and "allows for habit and trip effects" in text


def test_the_samplers_are_named_by_model_and_the_screening_runs_apart():
    text = paragraph("journey", nuts=["hdf", "mnl"])
    assert "as we do for HDF. For GPDH, CML and HDF's candidate configurations we use" in text


def test_a_constant_that_two_priors_share_is_given_once():
    assert of_both("scale", 5**0.5, 2.2361) == "scale 2.24"
    assert of_both("scale", 2, 1.75) == "scales 2 and 1.75"


def test_a_users_name_keeps_its_capitals_in_the_figure_of_correlations():
    ends = {"mean": 0.1, "lower": 0, "upper": 0.2, "prior_lower": -0.1, "prior_upper": 0.5}
    rows, axes = pd.DataFrame({"kind": ["TV spend", "promo"]} | ends), Figure().subplots()
    means_beside_priors(axes, rows, pd.Index(rows["kind"]), "drift")
    assert [label.get_text() for label in axes.get_yticklabels()] == ["TV spend", "Promotion"]


@pytest.mark.slow
def test_the_priors_reach_is_that_of_numpyros_draws():
    draws = LKJ(8, 2.0).sample(jax.random.PRNGKey(0), (20_000,))[:, 2, 5]
    assert lkj_reach(8, 2.0) == pytest.approx(np.quantile(np.abs(draws), 0.95), abs=0.01)


@pytest.mark.parametrize(("lower", "greyed", "count"), [(-0.1, 0, "none"), (0.1, 4, "1")])
def test_a_table_of_correlations_is_never_wholly_grey(lower, greyed, count):
    pairs = pd.DataFrame(
        {"category": one, "other_category": other, "lower": lower if one + other in "aba" else -0.1}
        for one in "abc"
        for other in "abc"
        if one != other
    ).assign(kind="price", term="price", mean=0.2, upper=0.3)
    findings = SimpleNamespace(
        categories=list("abc"),
        table=lambda name: pairs.tail(1) if "mean" in name else pairs,
        is_linked=lambda _: False,
        priors=lambda _: {"lambda_omega_concentration": 1.5},
    )
    entries, notes = category_correlations("price", findings).groups
    assert sum(cell.grey for row in entries for cell in row[1:]) == greyed
    assert f"excludes zero: {count} of 3." in notes[0][0].text
    # Here an entry's prior is a Beta(2, 2) on [-1, 1].
    assert "the prior's spans \N{PLUS-MINUS SIGN}0.81" in notes[1][0].text


def test_the_rule_about_signs_sets_aside_only_stocks_that_are_clearly_positive():
    summary = pd.DataFrame(
        [
            ("incidence", "a", "stock_lasting", 0.4),
            ("incidence", "a", "stock_brief", -0.4),
            ("incidence", "b", "stock_lasting", 0.2),
            ("incidence", "b", "inclusive_value", 0.9),
        ],
        columns=["part", "category", "term", "mean"],
    )
    model = demand_model(SimpleNamespace(table=lambda _: summary.assign(sd=0.1)))
    assert (model.set_aside, model.stock_coefficients, model.categories_set_aside) == (1, 3, ["a"])
    assert not model.quantity_terms
