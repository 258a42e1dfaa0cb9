"""The population's trends under HDF, under TDF, and under TDF in the placebo."""

from typing import Any

import numpy as np

from hdflogit.report.figures.theme import (
    GREY,
    TALLEST,
    Drawing,
    forest,
    grid,
    model_style,
    panels,
    path,
    period_axis,
    shared_legend,
    short,
)
from hdflogit.report.findings import Findings, term_name
from hdflogit.report.names import MOST_CHANGES_SHOWN
from hdflogit.support.intervals import CLEAR


def price_trends(findings: Findings) -> Drawing:
    numbers = findings.table("analysis/trends")
    numbers = numbers[numbers["term"] == (findings.price_term)]
    figure, every = grid(len(findings.categories), 2, 1.45)
    for position, (axes, category) in enumerate(zip(every, findings.categories, strict=False)):
        for model, rows in numbers[numbers["category"] == category].groupby("model", sort=False):
            path(axes, rows, band=model != "placebo", **_style(model))
        period_axis(axes, "" if position % 2 else "Less its mean", short(category))
    shared_legend(figure, every[0])
    return Drawing(figure, numbers)


def changes(findings: Findings) -> Drawing:
    numbers = findings.table("analysis/changes").groupby("model").head(MOST_CHANGES_SHOWN)
    names = numbers[["category", "term"]].drop_duplicates()
    places = np.arange(len(names))
    figure, every = panels(min(1.1 + 0.15 * len(names), TALLEST), 1, 3, sharex=True, sharey=True)
    for axes, (model, rows) in zip(every, numbers.groupby("model", sort=False), strict=True):
        style = _style(model)
        forest(axes, rows, style["color"], list(rows["verdict"] == CLEAR))
        axes.set(title=style["label"], xlabel="Change")
    labels = [f"{short(c, 16)}: {short(term_name(t), 18)}" for c, t in names.to_numpy()]
    every[0].set_yticks(places, labels, size=7)
    return Drawing(figure, numbers)


def _style(model: str) -> dict[str, Any]:
    if model == "placebo":
        return {"label": "TDF, placebo", "color": GREY, "linestyle": "--"}
    return model_style(model)
