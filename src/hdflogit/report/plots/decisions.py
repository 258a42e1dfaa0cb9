"""Plots of pricing questions: what a scenario changes, and profit against price."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hdflogit.inference.storage.stored import StoredFit
from hdflogit.report.figures.theme import COLOURS, GREY, forest, short
from hdflogit.report.plots.canvas import canvas
from hdflogit.support.errors import InputError
from hdflogit.support.intervals import signs

# By measure: the column of its change, that column's multiplier, and its label.
MEASURES = {
    "share": ("change", 100, "Change in share, in percentage points"),
    "revenue": ("revenue_change", 1, "Change in revenue per occasion"),
    "profit": ("profit_change", 1, "Change in profit per occasion"),
    "units": ("units_change", 1, "Change in the panel's units"),
    "sales": ("sales_change", 1, "Change in the panel's sales"),
    "margin": ("margin_change", 1, "Change in the panel's margin"),
}


def scenario(fit: StoredFit, table: pd.DataFrame, measure: str | None, ax: Axes | None) -> Figure:
    """A panel for each scenario and category in a table from `Fit.scenario`."""
    known = [name for name, (c, *_) in MEASURES.items() if c in table and table[c].notna().any()]
    if (measure := measure or ("units" if "units" in known else "share")) not in known:
        raise InputError(
            f"This scenario has no measure '{measure}'. Choose from: {', '.join(known)}. Profit "
            "and margin need costs, and totals need a fit with demand."
        )
    column, multiplier, label = MEASURES[measure]
    changes = table[[column, f"{column}_lower", f"{column}_upper"]] * multiplier
    changes = changes.set_axis(["mean", "lower", "upper"], axis=1)
    changes = table[["scenario", "category", "brand"]].join(changes).dropna()
    by_panel = changes.groupby(["scenario", "category"], sort=False)
    with canvas(fit, ax, len(by_panel), 2, 0.7 + 0.25 * by_panel.size().max()) as drawn:
        for axes, ((name, category), rows) in zip(drawn.panels, by_panel, strict=True):
            forest(axes, rows, COLOURS[0], list(signs(rows) != 0))
            axes.set_yticks(range(len(rows)), map(short, rows["brand"]))
            title = [short(name)] * (name != "scenario")
            title += [short(category)] * (len(fit.design.categories) > 1)
            axes.set_title(": ".join(title))
        drawn.xlabel(f"{label}, {_during(table)}")
    return drawn.figure


def profit(fit: StoredFit, curve: pd.DataFrame, ax: Axes | None) -> Figure:
    """From `pricing.profit_curve`."""
    first, prices = curve.iloc[0], curve["price"]
    with canvas(fit, ax, 1, 1, 2.6) as drawn:
        (axes,) = drawn.panels
        axes.fill_between(
            prices, curve["lower"], curve["upper"], color=COLOURS[0], alpha=0.17, lw=0
        )
        axes.plot(prices, curve["mean"], ".-", color=COLOURS[0], label="At this price throughout")
        today = first["base_price"], first["base_profit"]
        axes.plot(*today, "D", color="black", markersize=4, label="At the prices as they are")
        if len(unseen := curve[~curve["is_observed"]]):
            mark = {"color": GREY, "markerfacecolor": "white", "markersize": 4}
            axes.plot(unseen["price"], unseen["mean"], "o", label="Never observed", **mark)
        ylabel = "The panel's margin" if fit.settings.demand else "Profit per occasion"
        title = f"{short(first['brand'])}, at a unit cost of {first['cost']:.3g}, {_during(curve)}"
        if (fixed := first["holds_fixed"]) != "nothing":
            title += f"\nwith {fixed} held fixed"
        axes.set(xlabel="Price", ylabel=ylabel, title=title)
        axes.legend()
    return drawn.figure


def _during(answer: pd.DataFrame) -> str:
    periods = ",".join(answer["periods"].astype(str).unique())
    return f"in period {periods}" if periods.isdecimal() else f"in periods {short(periods)}"
