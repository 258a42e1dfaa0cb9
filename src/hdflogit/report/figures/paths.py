"""Figures 4, 6 and 10: factors and household coefficients over time."""

import pandas as pd
from matplotlib.axes import Axes

from hdflogit.report.figures.theme import (
    COLOURS,
    Drawing,
    grid,
    model_style,
    panels,
    path,
    shared_legend,
    short,
    style,
    time_axis,
)
from hdflogit.report.findings import Findings, term_name

COMPARED_HOUSEHOLDS = 5


def factors(findings: Findings) -> Drawing:
    numbers = findings.table("analysis/factors")
    count = numbers["factor"].max()
    columns = count if count <= 3 else 2 if count == 4 else 3
    figure, every = grid(count, columns, 1.7, sharey=True)
    for axes, (factor, curve) in zip(every, numbers.groupby("factor"), strict=False):
        path(axes, curve, color=COLOURS[0])
        for index, event in enumerate(findings.display["events"]):
            span = event["first_period"] - 0.5, event["last_period"] + 0.5
            colour = COLOURS[(index + 1) % len(COLOURS)]
            axes.axvspan(*span, color=colour, alpha=0.15, lw=0, label=" " + short(event["label"]))
        time_axis(
            axes, findings, "Value" if (factor - 1) % columns == 0 else "", f"Factor {factor}"
        )
    if findings.display["events"]:
        shared_legend(figure, every[0])
    return Drawing(figure, numbers)


def household_paths(findings: Findings) -> Drawing:
    numbers = findings.table("analysis/household-paths")
    numbers = numbers[numbers["model"] == "hdf"]
    figure, both = panels(3.0, 1, numbers["term"].nunique())
    for axes, (term, rows) in zip(both, numbers.groupby("term", sort=False), strict=True):
        household_lines(axes, rows)
        time_axis(axes, findings, "Coefficient", _title(findings, term))
    shared_legend(figure, both[0], title="Household", columnspacing=1.2)
    return Drawing(figure, numbers)


def household_lines(axes: Axes, rows: pd.DataFrame) -> None:
    """Only the first household has its interval, as several would hide one another."""
    for index, (household, curve) in enumerate(rows.groupby("household")):
        path(axes, curve, band=index == 0, label=" " + short(str(household), 14), **style(index))


def paths_by_model(findings: Findings) -> Drawing:
    numbers = findings.table("analysis/household-paths")
    households = sorted(set(numbers["household"]))[:COMPARED_HOUSEHOLDS]
    numbers = numbers[numbers["household"].isin(households)]
    terms = numbers["term"].nunique()
    figure, every = panels(0.8 + 1.5 * terms, terms, len(households), sharex=True, sharey="row")
    for row, (term, rows) in enumerate(numbers.groupby("term", sort=False)):
        for column, household in enumerate(households):
            axes = every[row * len(households) + column]
            for role, curve in rows[rows["household"] == household].groupby("model", sort=False):
                path(axes, curve, **model_style(role))
            ylabel = _title(findings, term).replace(": ", ":\n", 1)
            time_axis(axes, findings, ylabel, "" if row else f"Household {household}")
            axes.locator_params("x", nbins=3)
            axes.label_outer()
    shared_legend(figure, every[0])
    return Drawing(figure, numbers)


def coefficient_name(term: str) -> str:
    is_intercept = term.startswith("brand:")
    return f"{short(term_name(term), 16)} intercept" if is_intercept else short(term, 20)


def _title(findings: Findings, term: str) -> str:
    if len(findings.categories) == 1:
        return coefficient_name(term)
    return f"{short(findings.display['paths']['category'], 16)}: {coefficient_name(term)}"
