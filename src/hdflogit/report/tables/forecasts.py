"""Tables that compare forecasts."""

from itertools import product

import numpy as np
import pandas as pd

from hdflogit.report import published
from hdflogit.report.findings import NAMES, Findings, model_name
from hdflogit.report.latex import Cell, Row, number
from hdflogit.report.published import METRICS, MODELS
from hdflogit.report.tables.layout import HEADINGS, Table, best_in_bold, bounds, includes_zero
from hdflogit.tables.columns import AVERAGED, POOLED

SUMMARY_ROWS = {POOLED: "All choices", AVERAGED: "Category mean"}
RIVALS = ("gpdh", "cml", "mnl", "loyalty")
COMPARISONS = [("hdf", rival) for rival in RIVALS] + [("gpdh", "cml")]
COMPARISONS += [("cml", rival) for rival in RIVALS[2:]]
COMPARISONS += [("tdf", rival) for rival in ("hdf", "gpdh", "cml")]


def configurations(findings: Findings) -> Table:
    scores = findings.table("analysis/candidates")
    scores = scores[(scores["split"] == "holdout") & (scores["category"] == POOLED)]
    scores = scores.pivot(index="model", columns="metric", values="value")
    shown = list(dict.fromkeys([*METRICS, "log_score", findings.selection["metric"]]))
    records, groups = [], []
    for index, stage in enumerate(findings.selection["stages"]):
        labels = list(stage["scores"])
        columns = [best_in_bold(scores.loc[labels, m], 4, lowest=m == "brier") for m in shown]
        rows: list[Row] = []
        for label, *cells in zip(labels, *columns, strict=True):
            factors = tuple(map(int, label.split("-")[1:]))
            # The paper's second stage builds on its own winner, which may not be ours.
            theirs = (published.SELECTED[0], *factors[1:]) if index else factors
            values = published.CONFIGURATIONS.get(theirs, (np.nan,) * len(METRICS))
            their_name = _counts(theirs) if theirs in published.CONFIGURATIONS else ""
            grade = stage["grades"][label]
            gap, error = stage["gaps"][label], stage["errors"][label]
            behind = "" if label == stage["best"] else f"{number(gap, 4)} ({number(error, 4)})"
            run = "screening" if findings.selection["screening"] else grade
            rows.append(
                [_counts(factors), *cells, behind, run, their_name, *(number(v, 4) for v in values)]
            )
            records.append(
                {"stage": index + 1, "model": label, **scores.loc[label], "grade": grade}
                | {"behind": gap, "standard_error": error}
                | {"screening": findings.selection["screening"], "published_factors": their_name}
                | {f"published_{m}": value for m, value in zip(METRICS, values, strict=True)}
            )
        groups.append(rows)
    header: list[Row] = [
        [Cell("This study", span=len(shown) + 3), Cell(f"{published.SOURCE} (IRI)", span=4)],
        [
            "Factors",
            *(HEADINGS[m] for m in shown),
            "Behind (SE)",
            "Run",
            "Factors",
            *(HEADINGS[m] for m in METRICS),
        ],
    ]
    return Table(pd.DataFrame(records), "l" + "r" * len(shown) + "rllrrr", header, groups)


def _counts(factors: tuple[int, ...]) -> str:
    return ", ".join(map(str, factors))


def models(findings: Findings) -> Table:
    numbers = findings.table("metrics")
    wanted = numbers["model"].isin(map(findings.label, MODELS)) & (numbers["split"] == "holdout")
    sizes = findings.table("analysis/holdout-sizes").set_index("category")["choices"].to_dict()
    sizes |= dict.fromkeys(SUMMARY_ROWS, sum(sizes.values()))
    groups: list[list[Row]] = [
        [
            [SUMMARY_ROWS.get(key, key), number(sizes.get(key, 0)), *_ours_scored(findings, key)]
            for key in keys
        ]
        for keys in (SUMMARY_ROWS, findings.categories)
    ]
    header = _model_header(["", ""])
    header[-1] = ["", "Choices", *header[-1][2:]]
    return Table(numbers[wanted], "l" + "r" * 10, header, groups)


def beside_published(findings: Findings) -> Table:
    records, groups = [], []
    for category in (POOLED, *findings.categories):
        if category not in published.BY_CATEGORY:
            continue
        sources = {
            "This study": _ours(findings, category),
            published.SOURCE: np.array(published.BY_CATEGORY[category]),
        }
        theirs = [number(value, 3) for value in sources[published.SOURCE].T.ravel()]
        first: Row = [
            SUMMARY_ROWS.get(category, category),
            "This study",
            *_ours_scored(findings, category),
        ]
        groups.append([first, ["", published.SOURCE, *theirs]])
        records += [
            {"category": category, "model": findings.label(role), "metric": metric}
            | {"value": ours, "grade": findings.grade(role), "published_value": theirs}
            for (role, metric), ours, theirs in zip(
                product(MODELS, METRICS), *map(np.ravel, sources.values()), strict=True
            )
        ]
    return Table(pd.DataFrame(records), "ll" + "r" * 9, _model_header(["", ""]), groups)


def _ours(findings: Findings, category: str) -> np.ndarray:
    """[model, metric]"""
    return np.array([[findings.score(role, m, category) for m in METRICS] for role in MODELS])


def _ours_scored(findings: Findings, category: str) -> list[Cell]:
    """A score is bold only if it is clearly better than both others."""
    return [
        Cell(
            number(findings.score(role, metric, category), 3),
            bold=findings.is_clearly_best(role, MODELS, metric, category),
        )
        for metric, role in product(METRICS, MODELS)
    ]


def _model_header(stub: list[str]) -> list[Row]:
    return [
        [*stub, *(Cell(HEADINGS[metric], span=len(MODELS)) for metric in METRICS)],
        [*stub, *(NAMES[role] for _ in METRICS for role in MODELS)],
    ]


def differences(findings: Findings) -> Table:
    shown, records = ("accuracy", "log_score", "brier"), []
    levels: list[Row] = []
    roles = (*findings.roles, "loyalty")
    for role in roles:
        cells = [text for m in shown for text in (number(findings.score(role, m), 4), "")]
        levels.append([model_name(findings.label(role)), *cells])
    gaps: list[Row] = []
    for role, versus in (pair for pair in COMPARISONS if set(pair) <= set(roles)):
        row: list[Cell | str] = [f"{NAMES[role]} minus {NAMES[versus]}"]
        for metric in shown:
            if np.isnan(findings.score(versus, metric)):
                row += [number(None), ""]
                continue
            gap = findings.difference(role, versus, metric)
            row += [
                Cell(t, grey=includes_zero(gap)) for t in (number(gap["value"], 4), bounds(gap, 3))
            ]
            records.append(
                {"model": findings.label(role), "versus": findings.label(versus), "metric": metric}
                | {"model_value": findings.score(role, metric)}
                | {"versus_value": findings.score(versus, metric), **gap}
            )
        gaps.append(row)
    header: list[Row] = [["", *(Cell(HEADINGS[metric], span=2) for metric in shown)]]
    return Table(pd.DataFrame(records), "l" + r"r@{\;}c" * len(shown), header, [levels, gaps])
