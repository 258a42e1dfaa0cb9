"""Tables that compare forecasts."""

import math
from itertools import product

import numpy as np
import pandas as pd

from hdflogit.report import published
from hdflogit.report.findings import NAMES, Findings, model_name
from hdflogit.report.latex import Cell, Row, number
from hdflogit.report.published import METRICS, MODELS
from hdflogit.report.tables.layout import HEADINGS, Table, bounds, includes_zero
from hdflogit.support.settings import HABIT_FIT, LOYALTY_FIT
from hdflogit.tables.columns import AVERAGED, POOLED

SUMMARY_ROWS = {POOLED: "All choices", AVERAGED: "Category mean"}
RIVALS = ("gpdh", "cml", "mnl", "loyalty")
COMPARISONS = [("hdf", rival) for rival in RIVALS] + [("gpdh", "cml")]
COMPARISONS += [("cml", rival) for rival in RIVALS[2:]]
COMPARISONS += [("tdf", rival) for rival in ("hdf", "gpdh", "cml")]
COMPARISONS += [(LOYALTY_FIT, "cml"), ("hdf", LOYALTY_FIT), (HABIT_FIT, LOYALTY_FIT)]
MOST_DIGITS = 4


def with_error(value: float, error: float) -> str:
    """Such as 0.592(3): the value to the first digit of its error, which follows in brackets."""
    if math.isnan(error):
        return number(value, 2)
    if error < 10**-MOST_DIGITS:
        return f"{number(value, MOST_DIGITS)}({round(error * 10**MOST_DIGITS)})"
    digits = max(-math.floor(math.log10(float(f"{error:.0e}"))), 0)
    return f"{number(value, digits)}({round(error * 10**digits)})"


def configurations(findings: Findings) -> Table:
    table = findings.table("analysis/candidates")
    table = table[(table["split"] == "holdout") & (table["category"] == POOLED)]
    scores, errors = (
        table.pivot(index="model", columns="metric", values=name) for name in ("value", "mc_error")
    )
    shown = list(dict.fromkeys([*METRICS, "log_score", findings.selection["metric"]]))
    records, groups = [], []
    for index, stage in enumerate(findings.selection["stages"]):
        rows: list[Row] = []
        for label in stage["scores"]:
            factors = tuple(map(int, label.split("-")[1:]))
            # The paper's second stage builds on its own winner, which may not be ours.
            theirs = (published.SELECTED[0], *factors[1:]) if index else factors
            values = published.CONFIGURATIONS.get(theirs, (np.nan,) * len(METRICS))
            their_name = _counts(theirs) if theirs in published.CONFIGURATIONS else ""
            grade, draws = stage["grades"][label], stage["draws"][label]
            gap, error = stage["gaps"][label], stage["errors"][label]
            rows.append(
                [
                    Cell(_counts(factors), bold=label == stage["winner"]),
                    *(with_error(scores.loc[label, m], errors.loc[label, m]) for m in shown),
                    "" if label == stage["best"] else with_error(gap, error),
                    number(draws) + "*" * (label not in stage["settled"]),
                    grade,
                    their_name,
                    *(number(value, 3) for value in values),
                ]
            )
            records.append(
                {"stage": index + 1, "model": label, **scores.loc[label], "grade": grade}
                | errors.loc[label].add_suffix("_mc_error").to_dict()
                | {"behind": gap, "standard_error": error}
                | {"draws": draws, "settled": label in stage["settled"]}
                | {"screening": findings.selection["screening"], "published_factors": their_name}
                | {f"published_{m}": value for m, value in zip(METRICS, values, strict=True)}
            )
        groups.append(rows)
    ours = ["Factors", *(HEADINGS[m] for m in shown), "Behind", "Draws", "Grade"]
    header: list[Row] = [
        [Cell("This study", span=len(ours)), Cell(f"{published.SOURCE} (IRI)", span=4)],
        [*ours, "Factors", *(HEADINGS[m] for m in METRICS)],
    ]
    return Table(pd.DataFrame(records), "l" * (len(shown) + 2) + "rllrrr", header, groups)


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
    roles = (*findings.scored_roles, "loyalty")
    for role in roles:
        cells = [text for m in shown for text in (number(findings.score(role, m), 3), "")]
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
                Cell(t, grey=includes_zero(gap)) for t in (number(gap["value"], 3), bounds(gap, 3))
            ]
            records.append(
                {"model": findings.label(role), "versus": findings.label(versus), "metric": metric}
                | {"model_value": findings.score(role, metric)}
                | {"versus_value": findings.score(versus, metric), **gap}
            )
        gaps.append(row)
    header: list[Row] = [["", *(Cell(HEADINGS[metric], span=2) for metric in shown)]]
    return Table(pd.DataFrame(records), "l" + r"r@{\;}c" * len(shown), header, [levels, gaps])
