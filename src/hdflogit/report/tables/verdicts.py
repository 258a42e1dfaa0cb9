"""Tables that set findings beside their priors, the data, and the paper's claims."""

import pandas as pd

from hdflogit.report import published
from hdflogit.report.claims import Claims, size_of, with_interval
from hdflogit.report.findings import Findings, kind_title, model_name, term_name
from hdflogit.report.latex import Cell, Row, number, percent
from hdflogit.report.replication import claims_of, replication
from hdflogit.report.tables.estimates import MOST_ROWS
from hdflogit.report.tables.layout import Table
from hdflogit.support.intervals import CANNOT_TELL, CLEAR
from hdflogit.support.verdicts import UNDECIDED

JUDGED = ["Estimate", "Width", "Verdict"]


def _judged(row: pd.Series, digits: int = 2) -> list[Cell]:
    texts = with_interval(row, digits), percent(row["width_over_prior"]), row["verdict"]
    return [Cell(text, grey=row["verdict"] != CLEAR) for text in texts]


def mean_correlations(findings: Findings) -> Table:
    """The levels' and the drift's, under each fit that has a say; without periods, CML's levels."""
    claims, groups, ours = Claims(findings), list[list[Row]](), findings.change_fit
    shown = [(role, "levels") for role in (ours, "cml", "hdf")]
    shown += [(role, "drift") for role in dict.fromkeys((ours, "placebo", "tdf", "hdf"))]
    for role, of in shown if findings.dynamic else [("cml", "levels")]:
        name = "its placebo" if role == "placebo" else model_name(findings.label(role))
        prior = findings.covariance(ours if role == "placebo" else role)
        found = claims.mean_correlations(role, of)
        if role == ours:  # what looks clear by itself may have failed against the placebo
            for kind, row in claims.correlation_claims(of).items():
                if row["verdict"] == UNDECIDED:
                    found[kind]["verdict"] = CANNOT_TELL
        theirs = published.MEAN_CORRELATIONS if (role, of) == ("hdf", "drift") else {}
        groups.append(
            [
                [
                    *(("", "") if index else (f"{of.title()}, {name}", prior)),
                    kind_title(kind),
                    *_judged(row),
                    number(theirs[kind], 2) if kind in theirs else "",
                ]
                for index, (kind, row) in enumerate(list(found.items())[: MOST_ROWS // len(shown)])
            ]
        )
    header: list[Row] = [["", "Prior", "Term", *JUDGED, "Theirs"]]
    return Table(findings.table("correlations"), "lllrrlr", header, groups)


def drivers(findings: Findings) -> Table:
    pooled = Claims(findings).pooled_effects().sort_values("driver", kind="stable").head(MOST_ROWS)
    groups: list[list[Row]] = [
        [
            [
                "" if index else str(driver),
                term_name(row["term"]),
                *_judged(row, 3),
                with_interval(size_of(row, "placebo"), 3),
            ]
            for index, (_, row) in enumerate(rows.iterrows())
        ]
        for driver, rows in pooled.groupby("driver")
    ]
    header: list[Row] = [["Driver", "Term", *JUDGED, "The placebo"]]
    return Table(findings.table("drivers"), "llrrlr", header, groups)


def checks(findings: Findings) -> Table:
    numbers = findings.table("checks")
    names = {"train shares": "Shares in training", "holdout shares": "Shares in the holdout"}
    groups: list[list[Row]] = [
        [
            [
                "" if index else names.get(str(check), "Repeat purchases"),
                model_name(row["model"]),
                *(number(row[count]) for count in ("rates", "above", "below")),
                percent((row["above"] + row["below"]) / row["rates"]),
            ]
            for index, (_, row) in enumerate(rows.iterrows())
        ]
        for check, rows in numbers.groupby("check", sort=False)
    ]
    return Table(numbers, "llrrrr", [["", "Model", "Rates", "Above", "Below", "Missed"]], groups)


def claims(findings: Findings) -> Table:
    """Each claim and its verdict, with the comparisons that it rests on beneath it."""
    groups: list[list[Row]] = [
        [
            [Cell(claim.claim, bold=True), "", "", Cell(claim.verdict, bold=True)],
            *(
                [c.against, c.published, c.estimate, ""]
                for c in (claim.test, claim.also)
                if c.against
            ),
        ]
        for claim in claims_of(findings)
    ]
    header: list[Row] = [["Claim, and what it is set against", "Theirs", "Ours", "These data"]]
    return Table(replication(findings), "lrrl", header, groups)
