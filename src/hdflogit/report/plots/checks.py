"""Plots of the predictive checks: what was observed, beside what the model simulates."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hdflogit.inference.storage.stored import StoredFit
from hdflogit.report.figures.theme import COLOURS, GREY, short
from hdflogit.report.plots.canvas import canvas

MODEL, FREE, MISS = COLOURS[0], COLOURS[2], COLOURS[3]
# By check: its title, the column along the horizontal axis, and the two axes' labels.
LAYOUTS = {
    "shares": ("Shares by period", "mean", "In the model", "Observed"),
    "repeats": ("Repeat purchases", "gap", "Periods apart", "Same brand again"),
    "calibration": ("Calibration", "predicted", "Predicted", "Chosen"),
    "units": ("Units by week", "week", "Week", "Units"),
    "sales": ("Sales by week", "week", "Week", "Sales"),
}


def checks(fit: StoredFit, table: pd.DataFrame, ax: Axes | None) -> Figure:
    """A row for each `category`, and a column for each `check`."""
    by_panel = table.sort_values("category", kind="stable").groupby(
        ["category", "check"], sort=False
    )
    columns = 2 if table["check"].nunique() == 2 else 3
    with canvas(fit, ax, len(by_panel), columns, 2.0 if len(by_panel) > 1 else 2.8) as drawn:
        for axes, ((category, check), rows) in zip(drawn.panels, by_panel, strict=True):
            _panel(axes, rows, check)
            owner = f"{short(category, 20)}\n" * (len(fit.design.categories) > 1)
            axes.set_title(owner + LAYOUTS[check][0])
        drawn.legend()
    return drawn.figure


def _panel(axes: Axes, rows: pd.DataFrame, check: str) -> None:
    _, column, xlabel, ylabel = LAYOUTS[check]
    x = rows[column].to_numpy()
    if check == "repeats":  # the gaps double, so they are spaced evenly
        axes.set_xticks(x := np.arange(len(rows)), rows["gap"].astype(int))
    elif column == "week":
        axes.plot(x, rows["free"], color=FREE, linewidth=1, label="Running free")
    else:
        axes.axline((x[0], x[0]), slope=1, color=GREY, linewidth=0.6)
        axes.xaxis.set_major_formatter(_percent)
    interval = {
        "color": MODEL,
        "alpha": 0.35,
        "linewidth": 4 if check in ("repeats", "calibration") else 1,
    }
    axes.vlines(x, rows["lower"], rows["upper"], label="The model's 95% interval", **interval)
    inside, observed = rows["observed"].between(rows["lower"], rows["upper"]), rows["observed"]
    axes.scatter(x[inside], observed[inside], 6, "black", lw=0, zorder=3, label="Observed")
    outside = x[~inside], observed[~inside]
    axes.scatter(*outside, s=16, color=MISS, marker="x", lw=1, zorder=3, label="Outside it")
    if column != "week":
        axes.yaxis.set_major_formatter(_percent)
    axes.set(xlabel=xlabel, ylabel=ylabel)


def _percent(share: float, _: float) -> str:
    return f"{round(100 * share, 3):g}%"
