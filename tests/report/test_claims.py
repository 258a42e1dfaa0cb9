"""The table of claims and the sentences about change, from made-up results."""

from pathlib import Path

import pandas as pd
import pytest
from builders import ROOT

from hdflogit.report import replication as module
from hdflogit.report.claims import Claims
from hdflogit.report.findings import NAMES, Findings, kind_title
from hdflogit.report.manuscript import environment_of
from hdflogit.report.replication import replication
from hdflogit.report.tables import verdicts
from hdflogit.support.files import write_json, write_table
from hdflogit.support.verdicts import EXTRA, SPARSE, Reason

ABOVE, BELOW, AROUND = (0.04, 0.06), (-0.06, -0.04), (-0.05, 0.05)
MODELS = ["mnl", "cml", "cml-loyalty", "gpdh", "hdf-2-0-0", "tdf", "tdf-habit"]
RIVALS = {"tdf": "trip", "tdf-habit": "trip loyalty habit"}
PRIVATE = "brand:private_label"
FOUND = {"verdict": "Support", "reason": Reason.POSITIVE}


def ends(bounds, name=""):
    columns = (name, f"{name}_lower", f"{name}_upper") if name else ("mean", "lower", "upper")
    return dict(zip(columns, (sum(bounds) / 2, *bounds), strict=True))


def study(
    folder: Path,
    *,
    models=MODELS,
    leads=None,
    sparse=(ABOVE, ABOVE),
    elasticities=(ABOVE, (0.5, 0.7), BELOW),
    drift=FOUND,
    together=FOUND,
    fall=ABOVE,
):
    """By default every claim holds."""
    leads = dict.fromkeys(models, ABOVE) | (leads or {})
    pooled = {"category": "overall", "metric": "accuracy"}
    judged = {"width_over_prior": 0.4, "prior_lower": 0, "prior_upper": 0.7, "kind": PRIVATE}
    means = {"cml": (0.05, 0.13), "hdf-2-0-0": (-0.04, 0.1)}
    # The fit that measures change may be clear by itself, and yet fail against the placebo.
    is_clear = together["reason"] in (Reason.POSITIVE, Reason.IN_PLACEBO, Reason.NO_DRIFT)
    own = {(models[-1], "drift"): {"verdict": "clear" if is_clear else "cannot tell"}}
    scores = [
        pooled | {"model": m, "split": s, "value": -1}
        for m in models
        for s in ("holdout", "running")
    ]
    tables = {
        "runs": [{"model": model, "grade": "usable"} for model in models],
        "placebo": [
            {"panel": panel, "grade": "usable", "correlations": 0, "rivals": RIVALS[models[-1]]}
            for panel in ("real", "placebo")
        ],
        "summary": [{"term": "price"}],
        "priors": [{"model": m, "name": "tau_alpha_spread", "value": 1} for m in RIVALS],
        "data/summary": [{"category": "Soda"}, {"category": "Tea"}],
        "drivers": pd.DataFrame(columns=["category", "term", "driver"]),
        "metrics": scores,
        "differences": [
            pooled | {"model": "hdf-2-0-0", "versus": m, "value": 0, **ends(leads[m])}
            for m in models
        ],
        "correlations": [
            judged
            | {"model": m, "of": of, "verdict": "clear", **ends(means.get(m, (0.2, 0.4)))}
            | own.get((m, of), {})
            for m in [*models, "placebo"]
            for of in ("levels", "drift")
        ],
        "habit": [
            {"size": "drift_size", "taken": 0.6, "plain_rivals": "trip", **ends(fall, "fall")}
        ],
        "analysis/change-claims": [
            judged | ends((0.2, 0.4)) | ends((0, 0.6), "placebo") | {"claim": claim} | found
            for claim, found in [
                ("drift", drift),
                ("drift correlation", together),
                ("level correlation", FOUND),
            ]
        ],
        "analysis/drift-by-group": [
            {"by": "kind", "group": PRIVATE, "share": 1, **ends(ABOVE, "excess")}
        ],
        "analysis/sparse-buyers": [
            {"model": model, "versus": versus, "among": among, **ends(bounds)}
            for model, versus, among, bounds in [
                ("hdf", "gpdh", SPARSE, ABOVE),
                ("cml", "gpdh", SPARSE, ABOVE),
                ("hdf", "gpdh", EXTRA, sparse[0]),
                ("hdf", "cml", SPARSE, sparse[1]),
            ]
        ],
        "analysis/elasticity-contrasts": [
            {
                "quantity": quantity,
                "versus": versus,
                **ends(bounds if versus == decisive else AROUND),
            }
            for quantity, decisive, bounds in zip(
                ("size", "variation", "positive"),
                ("cml", "gpdh", "gpdh"),
                elasticities,
                strict=True,
            )
            for versus in ("cml", "gpdh")
        ],
    }
    stages = [{"winner": "hdf-2-0-0"}, {"gaps": {"hdf-2-0-0": 0}}]
    records = {
        "data/panel": {
            "source": "journey",
            "dynamic": True,
            "train_periods": [1],
            "holdout_periods": [2],
        },
        "selection": {"model": "hdf-2-0-0", "stages": stages},
        "analysis/display": {},
        "analysis/agreement": {},
    }
    for name, rows in tables.items():
        write_table(pd.DataFrame(rows), folder / f"{name}.csv")
    for name, record in records.items():
        write_json(record, folder / f"{name}.json")
    return Findings(folder)


@pytest.fixture(autouse=True)
def nothing_left_out(monkeypatch):
    monkeypatch.setattr(module, "left_out", lambda _: {})


def undecided(reason):
    return {"verdict": "Cannot tell", "reason": reason}


NO_DRIFT = {"drift": undecided(Reason.NOT_BEYOND_PLACEBO), "together": undecided(Reason.PRIOR)}
RULED_OUT = {"verdict": "Contradict", "reason": Reason.NEGLIGIBLE}


@pytest.mark.parametrize(
    ("results", "changed"),
    [
        ({}, {}),
        ({"leads": {"cml-loyalty": BELOW}}, {"with a memory": "Contradict"}),
        ({"leads": {"gpdh": (-0.01, 0.005)}}, {"unrelated paths": "Contradict, in size"}),
        ({"leads": {"gpdh": (-0.01, 0.02)}}, {"unrelated paths": "Cannot tell"}),
        ({"sparse": (ABOVE, AROUND)}, {"buy least": "Cannot tell"}),
        ({"sparse": (ABOVE, BELOW)}, {"buy least": "Contradict"}),
        ({"sparse": (AROUND, ABOVE)}, {"buy least": "Cannot tell"}),
        (
            {"elasticities": (BELOW, (1.1, 1.5), ABOVE)},
            dict.fromkeys(["attenuates", "steadier", "fewer positive"], "Contradict"),
        ),
        (
            {"elasticities": (AROUND, (float("nan"),) * 2, AROUND)},
            dict.fromkeys(["attenuates", "steadier", "fewer positive"], "Cannot tell"),
        ),
        (NO_DRIFT, {"tastes drift": "Cannot tell", "correlates": "Cannot tell"}),
        ({"together": RULED_OUT}, {"correlates": "Contradict"}),
    ],
)
def test_each_verdict_follows_its_own_comparison(tmp_path, results, changed):
    table = replication(study(tmp_path, **results))
    changed = changed | {"recession": "Cannot tell"}
    assert len(table) == 10
    for row in table.itertuples():
        expected = [verdict for words, verdict in changed.items() if words in row.claim]
        assert [row.verdict] == (expected or ["Support"]), row.claim


def test_the_published_correlation_stands_beside_hdfs(tmp_path):
    (row,) = replication(study(tmp_path)).query("claim.str.startswith('Drift in')").itertuples()
    assert (row.estimate, row.published) == ("0.30 [0.20, 0.40]", "")
    assert (row.also_estimate[:4], row.also_published) == ("0.03", "0.18")
    assert "linked" in row.against and "full" in row.also_against


def test_a_correlation_that_fails_against_the_placebo_is_not_shown_as_clear(tmp_path):
    table = verdicts.mean_correlations(study(tmp_path, together=undecided(Reason.IN_PLACEBO)))
    shown = {rows[0][0]: rows[0][5].text for rows in table.groups}
    assert shown["Drift, TDF with rivals"] == "cannot tell"
    assert shown["Levels, TDF with rivals"] == shown["Levels, CML"] == "clear"


def test_a_users_name_keeps_its_capitals():
    assert [kind_title(kind) for kind in ("onTV", "the BOGOF", PRIVATE)] == [
        "OnTV",
        "The BOGOF",
        "Private label",
    ]


def sentences(findings):
    """The abstract's on change, the section on correlations, and the conclusion."""
    environment = environment_of(ROOT / "manuscript")
    known = {"findings": findings, "claims": Claims(findings), "replication": replication(findings)}
    known |= {
        "names": NAMES,
        "source": "journey",
        "level": "95%",
        "has_kinds": True,
        "rough": False,
    }
    parts = (environment.get_template(f"{n}.tex.j2") for n in ("change", "together", "conclusion"))
    return " ".join(" ".join(part.render(known) for part in parts).split())


SAID = {
    "drift": ["The drift that is left is clearly larger", "still drift by clearly more"],
    "no drift": ["No clear drift is left", "no clear drift is left"],
    "none": ["No drift is left that is large enough", "no drift is left that is large enough"],
    "together": [
        "0.30 {[}0.20, 0.40{]} (0.03 under HDF and its full prior)",
        "clearly goes together",
    ],
    "apart": ["No clear positive correlation of drift between categories is left"],
    "no support": ["gives no support"],
    "doubted": ["we do not count that, because the placebo shows it too", "does not pass its"],
    "lost": ["only in a fit without habit or loyalty", "the finding does not stand"],
    "no placebo": ["We cannot tell whether tastes drift", "we cannot tell whether tastes drift"],
    "one kind": ["placebo's for the private label, though not", "placebo for the private label"],
    "taken": [r"Adding habit and loyalty removes 60\%"],
}


@pytest.mark.parametrize(
    ("results", "said"),
    [
        ({}, {"drift", "together", "taken"}),
        (
            {"drift": FOUND | {"reason": Reason.IN_SOME_KINDS}},
            {"drift", "one kind", "together", "taken"},
        ),
        ({"together": undecided(Reason.IN_PLACEBO)}, {"drift", "doubted", "no support", "taken"}),
        (NO_DRIFT, {"no drift", "apart", "lost", "taken"}),
        ({"drift": RULED_OUT, "together": RULED_OUT, "fall": AROUND}, {"none", "apart", "lost"}),
        (
            NO_DRIFT | {"drift": undecided(Reason.OTHER_TERMS)},
            {"no placebo", "apart", "lost", "taken"},
        ),
        (NO_DRIFT | {"models": ["cml", "gpdh", "hdf-2-0-0", "tdf"]}, {"no drift", "apart"}),
    ],
)
def test_the_abstract_and_the_conclusion_follow_the_verdicts(tmp_path, results, said):
    text = sentences(study(tmp_path, **results))
    said = said | {"no support"} if "apart" in said else said
    for name, phrases in SAID.items():
        assert [phrase in text for phrase in phrases] == [name in said] * len(phrases), name
    assert "CML, under the original study's full prior, gives 0.09 for the private label" in text
