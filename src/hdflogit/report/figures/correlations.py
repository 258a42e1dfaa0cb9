"""Figures of correlations: heat maps of Lambda_omega, and the means by kind of term."""

import math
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
from hdflogit.report.findings import Findings, kind_title, term_name
from hdflogit.report.latex import number
from hdflogit.report.weights import evidence, prior_reach
from hdflogit.support.intervals import signs

MOST_ANNOTATED = 16
# On a shorter scale of colours than this, noise looks like structure. The manuscript's heat maps
# may have one all the same, since they say how many entries are clear and what the prior allows.
LEAST_REACH = 0.5
SHORTEST_REACH, WITHIN_REACH = 0.01, 0.99  # the second is a share of the entries
MOST_KINDS = 20


def pair_correlations(findings: Findings) -> Drawing:
    return _heat_map(findings, findings.display["correlation_categories"], 4.6)


def all_correlations(findings: Findings) -> Drawing:
    return _heat_map(findings, findings.categories, 5.3)


def mean_correlations(findings: Findings) -> Drawing:
    numbers = findings.table("correlations")
    numbers = numbers[numbers["model"] == findings.change_fit].groupby("of").head(MOST_KINDS)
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
    names = [short(kind_title(kind)) for kind in kinds]
    axes.set_yticks(range(len(kinds)), names)
    axes.set_ylim(len(kinds) - 0.5, -0.5)


def _heat_map(findings: Findings, categories: Sequence[str], height: float) -> Drawing:
    numbers = findings.table("analysis/correlations")
    numbers = numbers[numbers[["category", "other_category"]].isin(categories).all(axis=1)]
    figure, (axes,) = panels(height)
    size = math.isqrt(len(numbers))
    pairs = numbers[np.triu(np.ones((size, size), bool), 1).ravel()].query("lower < upper")
    # A few large entries would otherwise leave all the others blank.
    reach = np.fmax(pairs["mean"].abs().quantile(WITHIN_REACH), SHORTEST_REACH)
    heat_map(axes, numbers, np.asarray(signs(numbers) != 0), reach)
    axes.set_title("\n".join(evidence(pairs, prior_reach(findings))), size=8)
    return Drawing(figure, numbers)


def heat_map(
    axes: Axes, numbers: pd.DataFrame, is_clear: np.ndarray, reach: float | None = None
) -> None:
    """`numbers` holds a square matrix, row by row. An entry that `is_clear` gets a dot.

    The colours run from minus `reach` to `reach`, by default far enough for every entry.
    """
    names = numbers[["category", "term"]].drop_duplicates()
    size = len(names)
    mean, clear = numbers["mean"].to_numpy().reshape(size, size), is_clear.reshape(size, size)
    blank = np.eye(size, dtype=bool) | np.isnan(mean)
    largest = np.abs(mean[~blank]).max(initial=0)
    limit = reach or max(largest, LEAST_REACH)
    bar = {
        "label": "Posterior mean correlation",
        "extend": "both" if largest > limit else "neither",
    }
    labels = [f"{short(c, 16)}: {short(term_name(t), 16)}" for c, t in names.to_numpy()]
    sns.heatmap(
        pd.DataFrame(mean, labels, labels),
        mask=blank,
        cmap="vlag",
        vmin=-limit,
        vmax=limit,
        xticklabels=True,
        yticklabels=True,
        cbar_kws=bar | {"shrink": 0.7, "aspect": 30},
        ax=axes,
    )
    axes.tick_params(labelsize=min(7.5, 220 / size), length=0)
    axes.tick_params("x", rotation=90)
    axes.tick_params("y", rotation=0)
    for edge in np.flatnonzero(names["category"] != names["category"].shift())[1:]:
        axes.axhline(edge, color=GREY, linewidth=0.6)
        axes.axvline(edge, color=GREY, linewidth=0.6)

    for row, column in np.argwhere(~blank):
        value = number(mean[row, column], 2).replace("0.", ".") if size <= MOST_ANNOTATED else ""
        if text := value + "\N{BULLET}" * int(clear[row, column]):
            colour = "white" if abs(mean[row, column]) > 0.7 * limit else "black"
            place = column + 0.5, row + 0.5
            axes.text(*place, text, color=colour, size=6.5, ha="center", va="center")
