"""Figures of correlations: heat maps of Lambda_omega, and the means by kind of term."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes

from hdflogit.report import published
from hdflogit.report.figures.theme import (
    COLOURS,
    GREY,
    Drawing,
    model_style,
    panels,
    shared_legend,
    short,
)
from hdflogit.report.findings import Findings, kind_name, term_name
from hdflogit.report.latex import number
from hdflogit.support.intervals import signs

MOST_ANNOTATED = 13
LEAST_REACH = 0.5  # of the colours; on a shorter scale, noise looks like structure
MOST_KINDS = 20


def pair_correlations(findings: Findings) -> Drawing:
    return _heat_map(findings, findings.display["correlation_categories"], 4.4)


def all_correlations(findings: Findings) -> Drawing:
    return _heat_map(findings, findings.categories, 6.0)


def mean_correlations(findings: Findings) -> Drawing:
    numbers = findings.table("correlations").query("model == 'tdf'").groupby("of").head(MOST_KINDS)
    kinds = pd.Index(numbers["kind"].unique())
    figure, both = panels(1.2 + 0.3 * len(kinds), 1, 2, sharex=True, sharey=True)
    for axes, of in zip(both, ("levels", "drift"), strict=True):
        means_beside_priors(axes, numbers[numbers["of"] == of], kinds, of)
    theirs = pd.Series(published.MEAN_CORRELATIONS)
    theirs = theirs[theirs.index.isin(kinds)]
    mark = {"marker": "x", "color": COLOURS[0], "zorder": 4, "label": f"{published.SOURCE}, on IRI"}
    both[1].scatter(theirs, kinds.get_indexer(theirs.index), 24, **mark)
    shared_legend(figure, both[1])
    return Drawing(figure, numbers)


def means_beside_priors(axes: Axes, rows: pd.DataFrame, kinds: pd.Index, of: str) -> None:
    """Each `kind` of term's mean correlation between categories, over its prior's interval."""
    colour, axes.use_sticky_edges = model_style("tdf")["color"], False
    places, widths = kinds.get_indexer(rows["kind"]), rows["prior_upper"] - rows["prior_lower"]
    axes.barh(places, widths, 0.6, rows["prior_lower"], color="0.9", label="Prior")
    axes.axvline(0, color=GREY, linewidth=0.6)
    axes.hlines(places, rows["lower"], rows["upper"], color=colour, linewidth=1.5)
    axes.scatter(rows["mean"], places, 18, [colour], zorder=3, label="Posterior")
    axes.set(title=f"Of households' {of}", xlabel="Mean correlation between categories")
    axes.tick_params("y", length=0)
    names = [short(kind_name(kind).removeprefix("the ").capitalize()) for kind in kinds]
    axes.set_yticks(range(len(kinds)), names)
    axes.set_ylim(len(kinds) - 0.5, -0.5)


def _heat_map(findings: Findings, categories: Sequence[str], height: float) -> Drawing:
    numbers = findings.table("analysis/correlations")
    numbers = numbers[numbers[["category", "other_category"]].isin(categories).all(axis=1)]
    figure, (axes,) = panels(height)
    heat_map(axes, numbers, np.asarray(signs(numbers) != 0))
    return Drawing(figure, numbers)


def heat_map(axes: Axes, numbers: pd.DataFrame, is_clear: np.ndarray) -> None:
    """`numbers` holds a square matrix, row by row. An entry that `is_clear` gets a dot."""
    names = numbers[["category", "term"]].drop_duplicates()
    size = len(names)
    mean, clear = numbers["mean"].to_numpy().reshape(size, size), is_clear.reshape(size, size)
    blank = np.eye(size, dtype=bool) | np.isnan(mean)
    limit = max(np.abs(mean[~blank]).max(initial=0), LEAST_REACH)
    labels = [f"{short(c, 16)}: {short(term_name(t), 16)}" for c, t in names.to_numpy()]
    sns.heatmap(
        pd.DataFrame(mean, labels, labels),
        mask=blank,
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

    for row, column in np.argwhere(~blank):
        value = number(mean[row, column], 2) if size <= MOST_ANNOTATED else ""
        if text := value + "\N{BULLET}" * int(clear[row, column]):
            colour = "white" if abs(mean[row, column]) > 0.7 * limit else "black"
            place = column + 0.5, row + 0.5
            axes.text(*place, text, color=colour, size=6, ha="center", va="center")
