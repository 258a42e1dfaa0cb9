"""The one look that all figures share."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hdflogit.design.design import Design
from hdflogit.report.findings import NAMES, Findings
from hdflogit.report.fonts import families_for, font_for, transliterated

WIDTH = 6.3  # inches: the manuscript's text width, so that type keeps its size
TALLEST = 7.6  # leaves a page room for the caption
COLOURS = sns.color_palette("colorblind")
DASHES = ("-", "--", "-.", ":")
GREY = "0.35"
LONGEST_NAME = 26
_ABOVE_ANOTHER = "above another"


class Drawing(NamedTuple):
    figure: Figure
    numbers: pd.DataFrame  # all that it shows; with `grade` if that rests on a fit


@contextmanager
def theme(names: str = "") -> Iterator[None]:
    """`names` holds the user's text, which may need other fonts."""
    sizes = ("font.size", "axes.labelsize", "axes.titlesize", "figure.labelsize")
    small = ("xtick.labelsize", "ytick.labelsize", "legend.fontsize", "legend.title_fontsize")
    settings: Any = {
        **sns.axes_style("ticks"),
        **sns.plotting_context("paper"),
        **dict.fromkeys(sizes, 8.5),
        **dict.fromkeys(small, 7.5),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.linewidth": 0.7,
        "font.family": ["sans-serif", *families_for("".join(c for c in names if c > "~"))],
        "font.sans-serif": ["DejaVu Sans"],  # ships with Matplotlib, so every machine agrees
        "legend.frameon": False,
        "pdf.fonttype": 42,
        "text.parse_math": False,  # a brand's name may hold dollar signs
        "text.usetex": False,
        "axes.formatter.use_mathtext": False,
    }
    with matplotlib.rc_context(settings):
        yield


def panels(
    height: float,
    rows: int = 1,
    columns: int = 1,
    new_figure: Callable[..., Figure] = Figure,
    **sharing: Any,
) -> tuple[Figure, Any]:
    """A figure and its axes, as a flat array."""
    figure = new_figure(figsize=(WIDTH, height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **sharing).ravel()


def grid(
    count: int, columns: int, row_height: float, tallest: float = TALLEST, **options: Any
) -> tuple[Figure, Any]:
    """`count` panels in rows, by default within a page. Only a column's last has a time label."""
    columns = min(count, columns)
    rows = -(-count // columns)
    figure, every = panels(min(0.6 + row_height * rows, tallest), rows, columns, **options)
    for axes in every[: count - columns]:
        axes.set_label(_ABOVE_ANOTHER)
    for unused in every[count:]:
        unused.remove()
    return figure, every[:count]


def style(index: int) -> dict[str, Any]:
    """Dashes differ along with colours, so that a line can be told apart in grey too."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)]}


def model_style(role: str) -> dict[str, Any]:
    return {"label": NAMES[role], **style(list(NAMES).index(role))}


def path(axes: Axes, rows: pd.DataFrame, band: bool = True, **line: Any) -> None:
    """`mean` over `period`, inside its interval."""
    if len(rows) == 1:
        line["marker"] = "o"
    sns.lineplot(rows, x="period", y="mean", estimator=None, legend=False, ax=axes, **line)
    if band:
        rows = rows.sort_values("period")
        limits = rows["period"], rows["lower"], rows["upper"]
        axes.fill_between(*limits, color=line["color"], alpha=0.17, linewidth=0)


def forest(axes: Axes, rows: pd.DataFrame, colour: Any, is_clear: Sequence[bool]) -> None:
    """A line for each row's interval, from the top down. A clear finding has a filled `mean`."""
    places = np.arange(len(rows))
    axes.axvline(0, color=GREY, linewidth=0.6)
    axes.hlines(places, rows["lower"], rows["upper"], color=colour, linewidth=1)
    fill = [colour if clear else "white" for clear in is_clear]
    axes.scatter(rows["mean"], places, 12, fill, edgecolors=colour, zorder=3)
    for edge in np.flatnonzero(rows["category"] != rows["category"].shift())[1:]:
        axes.axhline(edge - 0.5, color="0.85", linewidth=0.5)
    axes.tick_params("y", length=0)
    axes.set_ylim(len(rows) - 0.5, -0.5)


def time_axis(axes: Axes, split: Findings | Design, ylabel: str = "", title: str = "") -> None:
    """Marks any end of training, and labels the panel."""
    if split.holdout_periods:
        boundary = np.mean([split.train_periods[-1], split.holdout_periods[0]])
        axes.axvline(float(boundary), color=GREY, linewidth=0.7, linestyle=":")
    period_axis(axes, ylabel, title)


def period_axis(axes: Axes, ylabel: str, title: str) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    axes.set(
        xlabel="" if axes.get_label() == _ABOVE_ANOTHER else "Period", ylabel=ylabel, title=title
    )


def caveat(figure: Figure, text: str) -> None:
    """A figure gets copied, so it carries its own warning."""
    if text:
        figure.suptitle(text, x=0.99, ha="right", size=7, color=GREY, style="italic")


def shared_legend(figure: Figure, axes: Axes, widest: int | None = None, **options: Any) -> None:
    """In one row, or in rows of `widest` labels."""
    handles, labels = axes.get_legend_handles_labels()
    columns = len(labels[:widest])
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, **options)


def short(name: str, width: int = LONGEST_NAME) -> str:
    """On one line, and in Latin letters where no font has its own."""
    name = "".join(c if font_for(c) else transliterated(c) for c in " ".join(name.split()))
    return name if len(name) <= width else name[: width - 1] + "\N{HORIZONTAL ELLIPSIS}"
