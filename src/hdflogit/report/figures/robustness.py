"""The figure of each headline finding under the main study and under its variants."""

import textwrap

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hdflogit.report.figures.theme import COLOURS, GREY, TALLEST, WIDTH, Drawing, short
from hdflogit.report.robustness import Headline, Robustness, variant_name
from hdflogit.support.verdicts import CONTRADICT, SUPPORT, UNDECIDED

MARKS = {
    SUPPORT: {"marker": "o", "color": COLOURS[0]},
    UNDECIDED: {"marker": "o", "color": GREY, "markerfacecolor": "white"},
    CONTRADICT: {"marker": "s", "color": COLOURS[3]},
}
ROUGH_LINE = (0, (1.5, 1))
TITLE_WIDTH = 20  # characters, of which a quarter of the page holds no more
LINES_OF_TEXT = 5  # the room that a row of panels needs for its titles and its axis, in variants


def by_variant(robustness: Robustness) -> Drawing:
    """A row of panels for each topic, with only the variants that bear on it."""
    topics = robustness.topics
    variants = [
        pd.Index(pd.concat(each.rows for each in headlines)["variant"].unique())
        for headlines in topics.values()
    ]
    heights = [len(names) + LINES_OF_TEXT for names in variants]
    figure = Figure(figsize=(WIDTH, min(0.5 + 0.125 * sum(heights), TALLEST)), layout="constrained")
    parts = figure.subfigures(len(topics), height_ratios=heights, squeeze=False).ravel()
    for part, names, (topic, headlines) in zip(parts, variants, topics.items(), strict=True):
        part.suptitle(topic, x=0.01, ha="left", size=8.5, weight="bold")
        every = part.subplots(1, len(headlines), sharey=True, squeeze=False).ravel()
        for axes, headline in zip(every, headlines, strict=True):
            _panel(axes, headline, names)
        labels = [variant_name(name).removeprefix("the ") for name in names]
        every[0].set_yticks(range(len(names)), [t[0].upper() + t[1:] for t in labels], size=6.5)
        every[0].set_ylim(len(names) - 0.4, -0.6)
    keys = [Line2D([], [], markersize=4, label=verdict, **mark) for verdict, mark in MARKS.items()]
    if "rough" in set(robustness.shown["grade"]):
        keys.append(Line2D([], [], color=GREY, linestyle=ROUGH_LINE, label="From a rough fit"))
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys))
    return Drawing(figure, robustness.shown)


def _panel(axes: Axes, headline: Headline, variants: pd.Index) -> None:
    axes.axvline(0, color=GREY, linewidth=0.6)
    axes.axhspan(-0.5, 0.5, color="0.92", linewidth=0, zorder=0)  # the main study comes first
    for row in headline.rows.to_dict("records"):
        place, mark = variants.get_loc(row["variant"]), MARKS[row["verdict"]]
        lower, mean, upper = (headline.scale * row[name] for name in ("lower", "mean", "upper"))
        dashes = ROUGH_LINE if row["grade"] == "rough" else "-"
        axes.plot([lower, upper], [place] * 2, color=mark["color"], linewidth=1, linestyle=dashes)
        axes.plot(mean, place, markersize=3.2, **mark)
    axes.set_title(textwrap.fill(short(headline.title, 40), TITLE_WIDTH), size=7, pad=3)
    axes.locator_params("x", nbins=3)
    axes.tick_params("x", labelsize=6.5, length=2, pad=1.5)
    axes.tick_params("y", length=0)
