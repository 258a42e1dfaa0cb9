"""The section on robustness, its table and its figure, from a made-up robustness.csv."""

from types import SimpleNamespace

import pandas as pd
import pytest
from builders import ROOT
from matplotlib.text import Text

from hdflogit.report.figures.robustness import by_variant
from hdflogit.report.figures.theme import theme
from hdflogit.report.findings import NAMES
from hdflogit.report.latex import tabular
from hdflogit.report.manuscript import environment_of
from hdflogit.report.robustness import Robustness
from hdflogit.report.tables.robustness import by_finding

KIND = "onSale_$x_$"  # a user's covariate
OF_HDF = ["main", "kernel-ar1", "kernel-matern12", "prior", "seed-1", "rolling-1"]
OF_CHANGE = ["main", "prior", "seed-1", "placebo-1", "placebo-2"]
FINDINGS = {
    **{(f"lead over {r}", m): OF_HDF for r in ("GPDH", "CML") for m in ("accuracy", "log_score")},
    ("HDF correlation", "price"): OF_HDF,
    ("drift", None): OF_CHANGE,
    ("drift correlation", KIND): OF_CHANGE,
    ("level correlation", KIND): OF_CHANGE[:3],
    ("level correlation", "only with the other prior"): ["prior"],
}


def robustness(verdict="Support", changes=()):
    """Each change is a query, a column and its value in those rows."""
    table = pd.DataFrame(
        {"finding": finding, "kind": kind, "variant": variant, "mean": 0.02 + 0.01 * place}
        for (finding, kind), variants in FINDINGS.items()
        for place, variant in enumerate(variants)
    ).assign(lower=0.01, upper=0.09, verdict=verdict, grade="usable")
    for query, column, value in changes:
        table.loc[table.eval(query), column] = value
    return Robustness(table)


def section(found):
    findings = SimpleNamespace(
        change_fit="tdf-habit", is_linked=lambda role: role == "tdf", selection={"window": ""}
    )
    template = environment_of(ROOT / "manuscript").get_template("robustness.tex.j2")
    known = {"names": NAMES, "hdf": "HDF", "level": "95%", "study": {"robustness": {"effort": 1}}}
    return " ".join(template.render(robustness=found, findings=findings, **known).split())


LOST = [("finding == 'drift' and variant in ('prior', 'placebo-2')", "verdict", "Cannot tell")]


@pytest.mark.parametrize(
    ("found", "present", "absent"),
    [
        (
            {},
            ["All 8 findings keep", "over CML in accuracy and in log score; the"],
            ["becomes", "rough fit"],
        ),
        (
            {"verdict": "Cannot tell"},
            ["No finding has support", "On 8 findings no variant can tell"],
            ["There is support"],
        ),
        (
            {"changes": LOST},
            [
                "7 keep their",
                "``support'' becomes ``cannot tell'' with the other prior and placebo 3",
            ],
            ["All 8"],
        ),
        (
            {"changes": [("variant.str.startswith('kernel')", "verdict", "Contradict")]},
            ["3 keep their", "``contradict'' with every other kernel."],
            [],
        ),
        ({"changes": [("variant == 'seed-1'", "grade", "rough")]}, ["1 rests on a rough"], []),
    ],
)
def test_the_wording_follows_the_verdicts(found, present, absent):
    text = section(robustness(**found))
    assert [phrase for phrase in (*present, *absent) if phrase in text] == present
    assert "HDF has the linked covariances and TDF the full ones" in text


def test_the_table_counts_the_variants_that_agree():
    table = by_finding(robustness(changes=LOST))
    lines = tabular(table.align, table.header, table.groups, "").splitlines()
    (drift,) = (line.split(" & ") for line in lines if line.startswith("Size beyond"))
    assert drift[3:8] == ["0.03 to 0.06", "", r"\textbf{0 of 1}", "1 of 1", r"\textbf{1 of 2}"]
    (lead,) = (line for line in lines if line.startswith("Accuracy in points, over CML"))
    assert "2.0 {[}1.0, 9.0{]} & Support & 3.0 to 7.0 & 2 of 2" in lead


def test_the_figure_draws_every_row_and_keeps_a_users_name():
    with theme():
        figure, numbers = by_variant(robustness())
    means = [line for axes in figure.axes for line in axes.lines if line.get_marker() == "o"]
    assert len(means) == len(numbers) == sum(map(len, FINDINGS.values())) - 1
    assert [line.get_xdata()[0] for line in means[:2]] == pytest.approx([2, 3])
    assert f"Correlation for\n{KIND}" in [text.get_text() for text in figure.findobj(Text)]
