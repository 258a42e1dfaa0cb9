"""Where a plot is drawn, and the narrowing that decides its panels."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from io import BytesIO
from typing import Any, NamedTuple

import pandas as pd
from matplotlib import pyplot, rc_context, rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hdflogit.inference.storage.stored import StoredFit
from hdflogit.report.figures.theme import GREY, caveat, grid, shared_legend, theme
from hdflogit.report.findings import ROUGH
from hdflogit.report.plots.lettering import lettered
from hdflogit.support.errors import InputError

Names = str | Iterable[str] | None
MOST_PANELS, LEGEND_COLUMNS = 60, 5
SCREEN_DPI = 130


class NotebookFigure(Figure):
    def _ipython_display_(self) -> None:
        """Without this, a notebook shows a cell's last figure twice: as a value, and as open."""
        from IPython.display import display

        self.savefig(picture := BytesIO(), format="png", dpi=SCREEN_DPI)
        display({"image/png": picture.getvalue(), "text/plain": repr(self)}, raw=True)
        pyplot.close(self)


class Canvas(NamedTuple):
    figure: Figure
    panels: Any  # the axes, in reading order
    columns: int
    is_users: bool = False  # whether the figure holds other things too

    def legend(self, **options: Any) -> None:
        """Of the first panel's labels, which the others share."""
        if self.is_users:
            self.panels[0].legend(**options)
        else:
            shared_legend(self.figure, self.panels[0], LEGEND_COLUMNS, **options)

    def xlabel(self, label: str) -> None:
        """One label for the horizontal axes of all panels."""
        if len(self.panels) == 1:
            self.panels[0].set_xlabel(label)
        else:
            self.figure.supxlabel(label)


@contextmanager
def canvas(
    fit: StoredFit, ax: Axes | None, count: int, columns: int, row_height: float, **sharing: Any
) -> Iterator[Canvas]:
    """`count` panels under the manuscript's theme: the user's `ax`, or else a new figure's."""
    if count > (MOST_PANELS if ax is None else 1):
        limit = f"the limit is {MOST_PANELS}" if ax is None else "ax holds one"
        raise InputError(f"This plot has {count} panels, and {limit}. Narrow it by its keywords.")
    design, warning = fit.design, ROUGH * (fit.run["grade"] == "rough")
    names = [design.coefficients().to_csv(), *design.households, *fit.model.series]
    parses_math = rcParams["text.parse_math"]
    with theme("".join(names + [brand for each in design.categories for brand in each.brands])):
        if ax is None:
            new_figure = partial(pyplot.figure, FigureClass=NotebookFigure, dpi=SCREEN_DPI)
            figure, every = grid(count, columns, row_height, 100, new_figure=new_figure, **sharing)
            caveat(figure, warning)
            with lettered(every):
                yield Canvas(figure, every, min(count, columns))
            return
        if warning:  # the figure's title is the user's
            ax.text(1, 0, warning, transform=ax.transAxes, ha="right", va="bottom", color=GREY)
        root = ax.get_figure(root=True)
        assert root
        # Ticks that are made meanwhile may be the user's, such as the powers of a logarithmic axis.
        with rc_context({"text.parse_math": parses_math}), lettered([ax]):
            yield Canvas(root, [ax], 1, is_users=True)


def narrowed(table: pd.DataFrame, **wanted: Names) -> pd.DataFrame:
    """The rows with these values in these columns. A brand's name stands for its intercept too."""
    for column, given in wanted.items():
        if given is None:
            continue
        known = list(table[column].unique())
        names = [given] if isinstance(given, str) else list(map(str, given))
        names = [n if n in known or f"brand:{n}" not in known else f"brand:{n}" for n in names]
        if unknown := [name for name in names or [""] if name not in known]:
            raise InputError(
                f"There is no {column} '{unknown[0]}' to plot. Choose from: {', '.join(known)}."
            )
        table = table[table[column].isin(names)]
    return table
