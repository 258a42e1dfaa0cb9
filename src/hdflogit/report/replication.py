"""Dew and Fan's claims, each beside our estimate, with what these data make of it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import t as student

from hdflogit.report import published
from hdflogit.report.claims import Claims, sign, size_of, with_interval
from hdflogit.report.findings import NAMES, Findings, kind_name
from hdflogit.report.latex import number
from hdflogit.support.intervals import CLEAR, INFORMED, LEVEL, NO_EFFECT, standard_error
from hdflogit.tables.columns import POOLED

SUPPORT, SMALLER, CONTRADICT, CANNOT_TELL = (
    "Support",
    "Support, smaller",
    "Contradict",
    "Cannot tell",
)
RECESSION = "recession"  # a driver with this in its name puts the paper's question


class Claim(NamedTuple):
    claim: str
    published: str
    estimate: str
    verdict: str
    grade: str


def replication(findings: Findings) -> pd.DataFrame:
    """A row for each claim that this study's outputs bear on."""
    parts = (_forecasts, _sparse_buyers, _extra_factors, _drift, _together, _precision, _recession)
    return pd.DataFrame(claim for part in parts for claim in part(findings))


def verdict(estimate: pd.Series, theirs: float = 0) -> str:
    """On a claim that a quantity is positive, and of the size `theirs` if that was published."""
    falls_short = estimate["upper"] < theirs
    if sign(estimate) > 0:
        return SMALLER if falls_short else SUPPORT
    return CONTRADICT if falls_short else CANNOT_TELL


def _normal(mean: float, error: float) -> pd.Series:
    reach = error / standard_error(-1, 1)
    return pd.Series({"mean": mean, "lower": mean - reach, "upper": mean + reach})


def _forecasts(findings: Findings) -> Iterator[Claim]:
    accuracy = dict(
        zip(published.MODELS, np.array(published.BY_CATEGORY[POOLED])[:, 0], strict=True)
    )
    for rival in ("cml", "gpdh"):
        lead, theirs = (
            findings.difference("hdf", rival, "accuracy"),
            accuracy["hdf"] - accuracy[rival],
        )
        yield Claim(
            f"HDF is more accurate than {NAMES[rival]}, in points",
            number(100 * theirs, 1),
            with_interval(lead, 1, 100),
            verdict(lead, theirs),
            findings.grade("hdf", rival),
        )


def _sparse_buyers(findings: Findings) -> Iterator[Claim]:
    """The lead in the group with the fewest purchases, less that in all the others together."""
    groups = findings.table("analysis/accuracy-gain").dropna()
    if len(groups) < 2:
        return
    weights = np.append(1, -groups["pairs"].iloc[1:] / groups["pairs"].iloc[1:].sum())
    gain = _normal(
        weights @ groups["mean"], float(np.linalg.norm(weights * groups["standard_error"]))
    )
    yield Claim(
        "Its lead over GPDH is larger where households buy least",
        "",
        with_interval(gain, 1, 100),
        verdict(gain),
        findings.grade("hdf", "gpdh"),
    )


def _extra_factors(findings: Findings) -> Iterator[Claim]:
    """How far the global factors alone lead the best configuration with further ones."""
    first, second = findings.selection["stages"]
    gaps, plain = pd.Series(second["gaps"]), first["winner"]
    if len(gaps) < 2:
        return
    rival = gaps.drop(plain).idxmin()
    lead = _normal(gaps[rival] - gaps[plain], max(second["errors"][n] for n in (rival, plain)))
    yield Claim(
        "Global factors alone score better than with further ones",
        "",
        with_interval(lead, 4),
        verdict(lead),
        "screening" if findings.selection["screening"] else findings.grade("hdf"),
    )


def _drift(findings: Findings) -> Iterator[Claim]:
    excess = size_of(findings.placebo.loc["real"], "drift_size_excess")
    yield Claim(
        "Households drift: the size beyond the placebo's",
        "",
        with_interval(excess, 2),
        verdict(excess),
        findings.grade("tdf", "placebo"),
    )


def _together(findings: Findings) -> Iterator[Claim]:
    ours = Claims(findings).mean_correlations("tdf", "drift")
    for kind, theirs in published.MEAN_CORRELATIONS.items():
        if kind not in ours:
            continue
        # An interval that is mostly the prior's settles nothing, whichever side it lies on.
        is_informed = ours[kind]["verdict"] == CLEAR or ours[kind]["width_over_prior"] < INFORMED
        yield Claim(
            f"Drift in {kind_name(kind)} correlates between categories",
            number(theirs, 2),
            with_interval(ours[kind], 2),
            verdict(ours[kind], theirs) if is_informed else CANNOT_TELL,
            findings.grade("tdf"),
        )


def width_ratio(findings: Findings) -> pd.Series | None:
    """The width of HDF's intervals for mean elasticities over GPDH's, as a geometric mean.

    Its interval treats the brands as independent. With fewer than two there is none.
    """
    widths = []
    for role in ("hdf", "gpdh"):
        rows = findings.table(f"analysis/elasticities-{role}").set_index(
            ["category", "brand", "period"]
        )
        widths.append((rows["upper"] - rows["lower"]).astype(float).where(lambda w: w > 0))
    logs = np.log(widths[0] / widths[1]).groupby(["category", "brand"]).mean().dropna()
    if len(logs) < 2:
        return None
    reach = student.ppf((1 + LEVEL) / 2, len(logs) - 1) * logs.sem()
    return np.exp(logs.mean() + pd.Series({"mean": 0, "lower": -reach, "upper": reach}))


def _precision(findings: Findings) -> Iterator[Claim]:
    if (ratio := width_ratio(findings)) is not None:
        narrowing = pd.Series({"lower": 1 - ratio["upper"], "upper": 1 - ratio["lower"]})
        yield Claim(
            "Elasticities are more precise: HDF's interval over GPDH's",
            "",
            with_interval(ratio, 2),
            verdict(narrowing),
            findings.grade("hdf", "gpdh"),
        )


def _recession(findings: Findings) -> Iterator[Claim]:
    effects, text = Claims(findings).pooled_effects(), "A recession moves the price coefficients"
    rows = effects[
        effects["driver"].str.contains(RECESSION) & (effects["term"] == findings.price_term)
    ]
    for _, row in rows.iterrows():
        found = {CLEAR: SUPPORT, NO_EFFECT: CONTRADICT}.get(row["verdict"], CANNOT_TELL)
        yield Claim(text, "", with_interval(row, 2), found, findings.grade("tdf"))
    if rows.empty:
        yield Claim(text, "", "No such driver", CANNOT_TELL, findings.grade("tdf"))
