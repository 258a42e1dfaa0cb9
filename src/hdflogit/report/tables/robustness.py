"""The table of how far each headline finding holds under the study's variants."""

import pandas as pd

from hdflogit.report.claims import with_interval
from hdflogit.report.latex import Cell, Row, number
from hdflogit.report.robustness import FAMILIES, Headline, Robustness
from hdflogit.report.tables.layout import Table


def by_finding(robustness: Robustness) -> Table:
    families = [family for family in FAMILIES if robustness.values_of(family)]
    groups: list[list[Row]] = [
        [[Cell(topic, bold=True)], *(_row(headline, families) for headline in headlines)]
        for topic, headlines in robustness.topics.items()
    ]
    header: list[Row] = [
        ["", Cell("Main study", span=2), "Variants'", Cell("Same verdict", span=len(families))],
        ["", "Estimate", "Verdict", "estimates", *(FAMILIES[family] for family in families)],
    ]
    return Table(robustness.shown, "lrlr" + "c" * len(families), header, groups)


def _row(headline: Headline, families: list[str]) -> Row:
    variants, digits, scale = headline.variants, headline.digits, headline.scale
    ends = (number(scale * end, digits) for end in variants["mean"].agg(["min", "max"]))
    return [
        headline.title,
        with_interval(headline.main, digits, scale),
        headline.main["verdict"],
        " to ".join(dict.fromkeys(ends)),
        *(_count(variants.loc[variants["family"] == family, "agrees"]) for family in families),
    ]


def _count(agrees: pd.Series) -> Cell:
    return Cell(f"{agrees.sum()} of {len(agrees)}" if len(agrees) else "", bold=not agrees.all())
