"""The population's trends under HDF, under TDF with any rivals, and in that fit's placebo."""

from typing import Any

from hdflogit.report.figures.theme import (
    GREY,
    TALLEST,
    Drawing,
    forest,
    grid,
    model_style,
    panels,
    path,
    period_axis,
    shared_legend,
    short,
)
from hdflogit.report.findings import NAMES, Findings, term_name
from hdflogit.report.names import MOST_CHANGES_SHOWN
from hdflogit.support.intervals import CLEAR


def price_trends(findings: Findings) -> Drawing:
    numbers = findings.table("analysis/trends")
    numbers = numbers[numbers["term"] == (findings.price_term)]
    figure, every = grid(len(findings.categories), 2, 1.45)
    for position, (axes, category) in enumerate(zip(every, findings.categories, strict=False)):
        for model, rows in numbers[numbers["category"] == category].groupby("model", sort=False):
            path(axes, rows, band=model != "placebo", **_style(findings, model))
        period_axis(axes, "" if position % 2 else "Less its mean", short(category))
    shared_legend(figure, every[0])
    return Drawing(figure, numbers)


def changes(findings: Findings) -> Drawing:
    """HDF's intervals are far narrower than TDF's, and price's far wider than the other terms'.

    So each of those has an axis of its own. The placebo shares TDF's, against which it is read.
    """
    numbers = findings.table("analysis/changes").groupby("model").head(MOST_CHANGES_SHOWN)
    is_price = numbers["term"] == findings.price_term
    blocks = [rows for rows in (numbers[is_price], numbers[~is_price]) if len(rows)]
    names = [rows[["category", "term"]].drop_duplicates().to_numpy() for rows in blocks]
    counts = list(map(len, names))
    height = min(0.8 + 0.3 * len(blocks) + 0.15 * sum(counts), TALLEST)
    figure, every = panels(height, len(blocks), 3, sharey="row", height_ratios=counts)
    for block, pairs, three in zip(blocks, names, every.reshape(-1, 3), strict=True):
        three[2].sharex(three[1])
        for axes, (model, rows) in zip(three, block.groupby("model", sort=False), strict=True):
            style = _style(findings, model)
            forest(axes, rows, style["color"], list(rows["verdict"] == CLEAR))
            axes.set_title(style["label"] if block is blocks[0] else "")
        labels = [f"{short(c, 16)}: {short(term_name(t), 18)}" for c, t in pairs]
        three[0].set_yticks(range(len(labels)), labels, size=7)
    for axes, label in zip(
        every[-3:], ("Change, on its own scale", "Change", "Change"), strict=True
    ):
        axes.set_xlabel(label)
    return Drawing(figure, numbers)


def _style(findings: Findings, model: str) -> dict[str, Any]:
    """In these tables, the model `tdf` is the fit that findings about change come from."""
    if model == "placebo":
        return {"label": "Its placebo", "color": GREY, "linestyle": "--"}
    return model_style(model) | ({"label": NAMES[findings.change_fit]} if model == "tdf" else {})
