"""Plots of what households care about: paths, correlations, drivers and elasticities."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hdflogit.analysis.tastes.correlations import OF, mean_correlations, pair_correlations
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.report.figures.correlations import MOST_KINDS, heat_map, means_beside_priors
from hdflogit.report.figures.elasticities import brand_lines
from hdflogit.report.figures.paths import coefficient_name, household_lines
from hdflogit.report.figures.theme import COLOURS, forest, path, short, time_axis
from hdflogit.report.findings import term_name
from hdflogit.report.plots.canvas import Names, canvas, narrowed
from hdflogit.report.plots.lettering import ticks_as_text
from hdflogit.support.errors import InputError
from hdflogit.support.intervals import CLEAR
from hdflogit.tables.columns import AVERAGED, PRIVATE_BRAND

MOST_HOUSEHOLDS, MOST_CORRELATED = 10, 150
PAIR = ["category", "term", "other_category", "other_term"]


def paths(fit: StoredFit, table: pd.DataFrame, ax: Axes | None) -> Figure:
    """A panel for each coefficient in a table from `Fit.paths`."""
    households = table["household"].nunique() if "household" in table else 0
    if households > MOST_HOUSEHOLDS:
        raise InputError(f"A plot tells up to {MOST_HOUSEHOLDS} households apart. Name fewer.")
    by_panel = table.groupby(["category", "term"], sort=False)
    columns = 2 if len(by_panel) in (2, 4) else 3
    with canvas(fit, ax, len(by_panel), columns, 1.6 if len(by_panel) > 1 else 2.4) as drawn:
        for place, (axes, ((category, term), rows)) in enumerate(
            zip(drawn.panels, by_panel, strict=True)
        ):
            if households:
                household_lines(axes, rows)
            else:
                path(axes, rows, color=COLOURS[0])
            title = _within(fit, category, coefficient_name(term), ":\n")
            time_axis(axes, fit.design, "" if place % drawn.columns else "Coefficient", title)
        if households:
            drawn.legend(title="Household")
    return drawn.figure


def elasticities(fit: StoredFit, table: pd.DataFrame, covariate: str, ax: Axes | None) -> Figure:
    """A panel for each category in a table from `Fit.elasticities`, with its largest brands."""
    by_panel, label = table.groupby("category", sort=False), f"Own-{short(covariate)} elasticity"
    with canvas(fit, ax, len(by_panel), 2, 1.8 if len(by_panel) > 2 else 2.4) as drawn:
        for place, (axes, (category, rows)) in enumerate(zip(drawn.panels, by_panel, strict=True)):
            bought = fit.chosen_rows.loc[fit.chosen_rows["category"] == category, "brand"]
            sizes = bought.value_counts().reindex(rows["brand"].unique())
            brand_lines(axes, rows, sizes.sort_values(ascending=False, kind="stable").index)
            time_axis(axes, fit.design, "" if place % drawn.columns else label, short(category))
    return drawn.figure


def correlations(
    fit: StoredFit, of: str | None, category: Names, term: Names, ax: Axes | None
) -> Figure:
    """By default those of the drift, if the fit has any."""
    sites = _sites(fit, of)
    names = fit.design.coefficients().loc[fit.design.random, ["category", "term"]]
    names = narrowed(names, category=category, term=term)
    if not 1 < len(names) <= MOST_CORRELATED:
        raise InputError(
            f"A heat map takes 2 to {MOST_CORRELATED} coefficients, and this has {len(names)}. "
            "Name other categories or terms."
        )
    pairs = pair_correlations(fit, site := list(sites)[-1])
    mirrored = pairs.rename(columns=dict(zip(PAIR, PAIR[2:] + PAIR[:2], strict=True)))
    matrix = names.merge(names.add_prefix("other_"), how="cross")
    # A pair that the prior rules out has no row, and stays blank.
    matrix = matrix.merge(pd.concat([pairs, mirrored]), how="left")
    with canvas(fit, ax, 1, 1, float(np.clip(1.8 + 0.2 * len(names), 3, 5.4))) as drawn:
        for axis in "xy":  # seaborn draws the figure at once, to measure the labels
            ticks_as_text(drawn.panels[0], axis, list(names["category"] + names["term"]))
        heat_map(drawn.panels[0], matrix, (matrix["verdict"] == CLEAR).to_numpy())
        drawn.panels[0].set_title(f"Of households' {sites[site]}. A dot marks a clear correlation")
    return drawn.figure


def correlation_means(fit: StoredFit, of: str | None, term: Names, ax: Axes | None) -> Figure:
    wanted, table = _sites(fit, of).values(), mean_correlations(fit)
    table, label = table[table["of"].isin(wanted)], f"brand:{fit.settings.coding.private_label}"
    if table.empty:
        raise InputError("No term correlates between categories in this fit. Leave out means=True.")
    table = narrowed(table.assign(term=table["kind"].replace(PRIVATE_BRAND, label)), term=term)
    kinds = pd.Index(table["kind"].unique()[:MOST_KINDS])
    by_panel = table[table["kind"].isin(kinds)].groupby("of", sort=False)
    height = 0.8 + 0.3 * len(kinds)
    with canvas(fit, ax, len(by_panel), 2, height, sharex=True, sharey=True) as drawn:
        for axes, (name, rows) in zip(drawn.panels, by_panel, strict=True):
            means_beside_priors(axes, rows, kinds, name)
        drawn.legend()
    return drawn.figure


def drivers(fit: StoredFit, table: pd.DataFrame, ax: Axes | None) -> Figure:
    """A panel for each driver in a table from `Fit.drivers`."""
    by_panel = table.groupby("driver", sort=False)
    height = 0.6 + 0.17 * by_panel.size().max()
    with canvas(fit, ax, len(by_panel), 3, height, sharey=True) as drawn:
        for axes, (driver, rows) in zip(drawn.panels, by_panel, strict=True):
            forest(axes, rows, COLOURS[0], list(rows["verdict"] == CLEAR))
            owners = rows["category"].replace(AVERAGED, "All categories")
            terms: Iterable[str] = (short(term_name(term), 18) for term in rows["term"])
            labels = [_within(fit, *pair) for pair in zip(owners, terms, strict=True)]
            axes.set_yticks(range(len(rows)), labels)
            axes.set_title(short(driver))
        drawn.xlabel("Change in the coefficient, per unit")
    return drawn.figure


def _sites(fit: StoredFit, of: str | None) -> dict[str, str]:
    known = {site: name for site, name in OF.items() if site in fit.posterior}
    if not known:
        raise InputError(f"{fit.run['model']} has no correlations. Fit cml, tdf or hdf.")
    if of not in (None, *known.values()):
        raise InputError(f"This fit has correlations of: {', '.join(known.values())}. Name one.")
    return {site: name for site, name in known.items() if of in (None, name)}


def _within(fit: StoredFit, category: str, name: str, joint: str = ": ") -> str:
    return name if len(fit.design.categories) == 1 else short(category, 16) + joint + name
