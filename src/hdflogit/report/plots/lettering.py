"""Keeps a user's names as they are written, in axes that our theme did not make.

Matplotlib fixes how a text is parsed, and in which fonts, when it creates that text. The title and
the ticks of a user's axes exist before we draw, so they would read dollar signs as mathematics.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from matplotlib.axes import Axes
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator

from hdflogit.report.fonts import families_for


@contextmanager
def lettered(panels: Iterable[Axes]) -> Iterator[None]:
    """What the block writes in these panels stays text. The user's own formulas stay formulas."""
    panels = list(panels)
    written = {text: text.get_text() for axes in panels for text in _texts(axes)}
    locators = {axis: axis.get_major_locator() for a in panels for axis in (a.xaxis, a.yaxis)}
    yield
    for axes in panels:
        _as_text(text for text in _texts(axes) if text.get_text() != written.get(text))
        for name, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
            locator = axis.get_major_locator()
            if isinstance(locator, FixedLocator) and locator is not locators[axis]:
                labels = axis.get_major_formatter().format_ticks(list(locator()))
                ticks_as_text(axes, name, list(map(str, labels)))


def ticks_as_text(axes: Axes, name: str, labels: list[str]) -> None:
    """Readies the axis `x` or `y` for these labels, also in all other axes that share it."""
    shared = axes.get_shared_x_axes() if name == "x" else axes.get_shared_y_axes()
    for sibling in shared.get_siblings(axes):
        ticks = getattr(sibling, f"{name}axis").get_major_ticks(len(labels))
        _as_text((text for tick in ticks for text in (tick.label1, tick.label2)), "".join(labels))


def _texts(axes: Axes) -> list[Text]:
    """All but the ticks' labels."""
    legend = axes.get_legend()
    titles = [child for child in axes.get_children() if isinstance(child, Text)]
    return [*titles, axes.xaxis.label, axes.yaxis.label, *(legend.findobj(Text) if legend else ())]


def _as_text(texts: Iterable[Text], more: str = "") -> None:
    """`more` holds any characters that they are yet to be given."""
    texts = list(texts)
    characters = more + "".join(text.get_text() for text in texts)
    fallbacks = families_for("".join(c for c in characters if c > "~"))
    for text in texts:
        families = list(dict.fromkeys([*text.get_fontfamily(), *fallbacks]))
        text.set(parse_math=False, usetex=False, fontfamily=families)
