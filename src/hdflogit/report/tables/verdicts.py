"""Tables that set findings beside their priors, the data, and the paper's claims."""

import pandas as pd

from hdflogit.report import published
from hdflogit.report.claims import Claims, with_interval
from hdflogit.report.findings import Findings, kind_name, model_name, term_name
from hdflogit.report.latex import Cell, Row, number, percent
from hdflogit.report.replication import replication
from hdflogit.report.tables.estimates import MOST_ROWS
from hdflogit.report.tables.layout import Table
from hdflogit.support.intervals import CLEAR

JUDGED = ["Estimate", "Width", "Verdict"]


def _judged(row: pd.Series, digits: int = 2) -> list[Cell]:
    texts = with_interval(row, digits), percent(row["width_over_prior"]), row["verdict"]
    return [Cell(text, grey=row["verdict"] != CLEAR) for text in texts]


def mean_correlations(findings: Findings) -> Table:
    """The levels' under TDF, or without periods under CML; and the drift's under each model."""
    claims, groups = Claims(findings), list[list[Row]]()
    shown = [("tdf", "levels"), ("tdf", "drift"), ("placebo", "drift"), ("hdf", "drift")]
    for role, of in shown if findings.dynamic else [("cml", "levels")]:
        name = "the placebo" if role == "placebo" else model_name(findings.label(role))
        found = list(claims.mean_correlations(role, of).items())[: MOST_ROWS // len(shown)]
        theirs = published.MEAN_CORRELATIONS if of == "drift" and role != "placebo" else {}
        groups.append(
            [
                [
                    "" if index else f"{of.capitalize()}, {name}",
                    kind_name(kind).removeprefix("the ").capitalize(),
                    *_judged(row),
                    number(theirs[kind], 2) if kind in theirs else "",
                ]
                for index, (kind, row) in enumerate(found)
            ]
        )
    header: list[Row] = [["", "Term", *JUDGED, published.SOURCE]]
    return Table(findings.table("correlations"), "llrrlr", header, groups)


def drivers(findings: Findings) -> Table:
    pooled = Claims(findings).pooled_effects().sort_values("driver", kind="stable").head(MOST_ROWS)
    groups: list[list[Row]] = [
        [
            ["" if index else str(driver), term_name(row["term"]), *_judged(row, 3)]
            for index, (_, row) in enumerate(rows.iterrows())
        ]
        for driver, rows in pooled.groupby("driver")
    ]
    return Table(findings.table("drivers"), "llrrl", [["Driver", "Term", *JUDGED]], groups)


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
    numbers = replication(findings)
    rows: list[Row] = [list(row) for row in numbers.drop(columns="grade").to_numpy()]
    return Table(numbers, "lrrl", [["Claim", "Theirs", "Ours", "These data"]], [rows])
