"""Figures 5 and 11: heat maps of Lambda_omega."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import seaborn as sns

from hdflogit.report.figures.theme import GREY, Drawing, panels, short
from hdflogit.report.findings import Findings, term_name
from hdflogit.report.latex import number
from hdflogit.support.intervals import signs

MOST_ANNOTATED = 13


def pair_correlations(findings: Findings) -> Drawing:
    return _heat_map(findings, findings.display["correlation_categories"], 4.4)


def all_correlations(findings: Findings) -> Drawing:
    return _heat_map(findings, findings.categories, 6.0)


def _heat_map(findings: Findings, categories: Sequence[str], height: float) -> Drawing:
    numbers = findings.table("analysis/correlations")
    numbers = numbers[numbers[["category", "other_category"]].isin(categories).all(axis=1)]
    names = numbers[["category", "term"]].drop_duplicates()
    size = len(names)
    mean = numbers["mean"].to_numpy().reshape(size, size)
    diagonal = np.eye(size, dtype=bool)
    limit = max(np.abs(mean[~diagonal]).max(), 0.1)
    labels = [f"{short(c, 16)}: {short(term_name(t), 16)}" for c, t in names.to_numpy()]

    figure, (axes,) = panels(height)
    sns.heatmap(
        pd.DataFrame(mean, labels, labels),
        mask=diagonal,
        cmap="vlag",
        vmin=-limit,
        vmax=limit,
        xticklabels=True,
        yticklabels=True,
        cbar_kws={"label": "Posterior mean correlation", "shrink": 0.7, "aspect": 30},
        ax=axes,
    )
    axes.tick_params(labelsize=min(7.5, 220 / size), length=0)
    axes.tick_params("x", rotation=90)
    axes.tick_params("y", rotation=0)
    for edge in np.flatnonzero(names["category"] != names["category"].shift())[1:]:
        axes.axhline(edge, color=GREY, linewidth=0.6)
        axes.axvline(edge, color=GREY, linewidth=0.6)

    clear = (signs(numbers) != 0).reshape(size, size)
    for row, column in np.argwhere(~diagonal):
        value = number(mean[row, column], 2) if size <= MOST_ANNOTATED else ""
        if text := value + "\N{BULLET}" * int(clear[row, column]):
            colour = "white" if abs(mean[row, column]) > 0.7 * limit else "black"
            place = column + 0.5, row + 0.5
            axes.text(*place, text, color=colour, size=6, ha="center", va="center")
    return Drawing(figure, numbers)
