"""Figures 7 to 9: own-price elasticities over time."""

from collections.abc import Iterable
from itertools import islice

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hdflogit.report.figures.theme import (
    WIDTH,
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
from hdflogit.report.findings import NAMES, Findings
from hdflogit.report.names import MOST_BRANDS_SHOWN

ROLES = ("hdf", "gpdh", "cml")
LABEL = "Own-price elasticity"


def elasticities(findings: Findings) -> Drawing:
    numbers = findings.table("analysis/elasticities-hdf")
    shares = findings.table("data/brands")
    figure, every = grid(len(findings.categories), 2, 1.8)
    for position, (axes, category) in enumerate(zip(every, findings.categories, strict=False)):
        of_category = numbers[numbers["category"] == category]
        brands = shares.loc[shares["category"] == category, "brand"]
        brand_lines(axes, of_category, brands[brands.isin(of_category["brand"])])
        time_axis(axes, findings, "" if position % 2 else LABEL, short(category))
    return Drawing(figure, numbers)


def brand_lines(axes: Axes, rows: pd.DataFrame, brands: Iterable[str]) -> None:
    """The first of those brands, with a legend beside the panel."""
    for index, brand in enumerate(islice(brands, MOST_BRANDS_SHOWN)):
        # Matplotlib leaves a label out of the legend if it starts with an underscore.
        path(axes, rows[rows["brand"] == brand], label=" " + short(brand, 14), **style(index))
    axes.legend(
        loc="center left", bbox_to_anchor=(1, 0.5), fontsize=6.5, borderaxespad=0, handletextpad=0.2
    )


def elasticity_by_model(findings: Findings) -> Drawing:
    focus = findings.display["elasticities"]
    numbers = pd.concat(
        findings.table(f"analysis/elasticities-{role}").assign(model=role) for role in ROLES
    )
    numbers = numbers[(numbers[list(focus)] == pd.Series(focus)).all(axis=1)]
    figure = Figure(figsize=(WIDTH, 3.7), layout="constrained")
    every = figure.subplot_mosaic([["means"] * len(ROLES), list(ROLES)])
    # Bands would hide one another, and the widest would set the axis for all.
    for role, rows in numbers.groupby("model", sort=False):
        path(every["means"], rows, band=False, **model_style(role))
        path(every[role], rows, **model_style(role))
        title = f"{NAMES[role]}, on its own scale"
        time_axis(every[role], findings, LABEL * (role == ROLES[0]), title)
    title = f"{short(focus['category'])}: {short(focus['brand'])}"
    time_axis(every["means"], findings, LABEL, title)
    every["means"].set_xlabel("")
    shared_legend(figure, every["means"])
    return Drawing(figure, numbers)


def household_elasticities(findings: Findings) -> Drawing:
    numbers = findings.table("analysis/household-elasticities")
    figure, every = panels(2.7, 1, numbers["household"].nunique(), sharey=True)
    for axes, (household, of_household) in zip(every, numbers.groupby("household"), strict=True):
        for role, rows in of_household.groupby("model", sort=False):
            path(axes, rows, **model_style(role))
        time_axis(axes, findings, LABEL, f"Regular buyer {household}")
        axes.label_outer()
    shared_legend(figure, every[0])
    return Drawing(figure, numbers)
