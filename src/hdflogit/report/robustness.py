"""The rows of robustness.csv that the manuscript shows, and what they say."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import pandas as pd

from hdflogit.report import published
from hdflogit.report.claims import listing
from hdflogit.report.findings import kind_name, kind_title
from hdflogit.support.headlines import HDF_CORRELATION, LEADS, MAIN
from hdflogit.support.verdicts import DRIFT, DRIFT_CORRELATION, LEVEL_CORRELATION

MOST_KINDS = 3  # of term. The paper's own come first, and robustness.csv has all.
# By kind of variant, its column's heading.
FAMILIES = {
    "kernel": "Kernels",
    "prior": "Prior",
    "seed": "Seeds",
    "placebo": "Placebos",
    "rolling": "Holdouts",
}
KERNELS = {
    "matern12": "Matérn-1/2",
    "matern32": "Matérn-3/2",
    "matern52": "Matérn-5/2",
    "squared_exponential": "squared exponential",
    "ar1": "AR(1)",
}
FORECASTS, WEIGHTS = "HDF's lead in the holdout", "Correlation of HDF's weights"
DRIFTS, LEVELS = "Drift", "Correlation of lasting tastes"
# By finding: the topic that it is shown under, and what it is the correlation of.
_CORRELATIONS = {
    HDF_CORRELATION: (WEIGHTS, "HDF's weights"),
    DRIFT_CORRELATION: (DRIFTS, "drift"),
    LEVEL_CORRELATION: (LEVELS, "lasting tastes"),
}


class Headline(NamedTuple):
    """One finding, under the main study and under each variant that bears on it."""

    topic: str
    title: str  # within its topic
    subject: str  # as it stands within a sentence, where any `detail` follows it
    detail: str
    rows: pd.DataFrame  # of robustness.csv
    scale: float = 1  # from the rows' units to those shown
    digits: int = 2

    @property
    def main(self) -> pd.Series:
        return self.rows[self.rows["variant"] == MAIN].iloc[0]

    @property
    def variants(self) -> pd.DataFrame:
        """With the `family` of each, and whether it `agrees` with the main study's verdict."""
        rows = self.rows[self.rows["variant"] != MAIN]
        return rows.assign(
            family=rows["variant"].map(family_of), agrees=rows["verdict"] == self.main["verdict"]
        )

    @property
    def dissent(self) -> dict[str, list[str]]:
        """By each verdict other than the main study's, the names of the variants that give it."""
        counts, found = self.variants["family"].value_counts(), dict[str, list[str]]()
        for _, rows in self.variants.query("not agrees").groupby(["verdict", "family"], sort=False):
            family, names = rows["family"].iloc[0], list(map(variant_name, rows["variant"]))
            if len(rows) == counts[family] > 1:
                names = [f"every other {FAMILIES[family].lower().removesuffix('s')}"]
            found.setdefault(rows["verdict"].iloc[0], []).extend(names)
        return found


class Robustness:
    def __init__(self, table: pd.DataFrame) -> None:
        self.headlines = list(_headlines(table))
        self.shown = pd.concat(headline.rows for headline in self.headlines)
        self.topics = {
            topic: [headline for headline in self.headlines if headline.topic == topic]
            for topic in dict.fromkeys(headline.topic for headline in self.headlines)
        }
        varied = self.shown[self.shown["variant"] != MAIN]
        self.variants = list(varied["variant"].unique())
        self.rough_variants = list(varied.loc[varied["grade"] == "rough", "variant"].unique())

    def values_of(self, family: str) -> list[str]:
        """Such as the kernels' names, or the numbers of the further seeds."""
        parts = (variant.partition("-") for variant in self.variants)
        return [KERNELS.get(value, value) for kind, _, value in parts if kind == family]

    def steady(self, verdict: str) -> list[Headline]:
        """The findings that have this verdict in the main study and under every variant."""
        return [each for each in self.headlines if set(each.rows["verdict"]) == {verdict}]


def in_words(headlines: Iterable[Headline]) -> str:
    """Such as "HDF's lead over CML in accuracy and in log score", with each subject given once."""
    details: dict[str, list[str]] = {}
    for headline in headlines:
        details.setdefault(headline.subject, []).append(headline.detail)
    *others, last = (f"{subject} {listing(each)}".strip() for subject, each in details.items())
    return "; ".join([*others, f"and {last}"]) if others else last


def family_of(variant: str) -> str:
    return variant.partition("-")[0]


def variant_name(variant: str) -> str:
    """As it stands within a sentence. The main study has the first seed and the first placebo."""
    family, _, value = variant.partition("-")
    if family == "kernel":
        return KERNELS[value]
    if family == "rolling":
        return f"earlier holdout {value}"
    if family in ("seed", "placebo"):
        return f"{family} {int(value) + 1}"
    return {MAIN: "the main study", "prior": "the other prior"}[family]


def _headlines(table: pd.DataFrame) -> Iterator[Headline]:
    table = table.fillna({"kind": ""})
    groups = {key: rows for key, rows in table.groupby(["finding", "kind"], sort=False)}
    # A variant's prior may allow a correlation that the main study's rules out.
    groups = {key: rows for key, rows in groups.items() if MAIN in set(rows["variant"])}
    for metric, unit, scale, digits in (
        ("accuracy", " in points", 100, 1),
        ("log_score", "", 1, 3),
    ):
        for rival, finding in LEADS.items():
            name, over = metric.replace("_", " "), f"over {rival.upper()}"
            yield Headline(
                FORECASTS,
                f"{name.capitalize()}{unit}, {over}",
                f"HDF's lead {over}",
                f"in {name}",
                groups[finding, metric],
                scale,
                digits,
            )
    for finding, (topic, subject) in _CORRELATIONS.items():
        if finding == DRIFT_CORRELATION:
            title = "Size beyond the placebo's"
            yield Headline(topic, title, "drift beyond the placebo's", "", groups[DRIFT, ""])
        kinds = [str(kind) for found, kind in groups if found == finding]
        kinds.sort(key=lambda kind: kind not in published.MEAN_CORRELATIONS)
        for kind in kinds[:MOST_KINDS]:
            title = f"Correlation for {kind_name(kind)}" if topic == DRIFTS else kind_title(kind)
            words = f"the correlation of {subject}", f"for {kind_name(kind)}"
            yield Headline(topic, title, *words, groups[finding, kind])
