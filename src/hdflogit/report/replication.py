"""Dew and Fan's claims, each tested against the comparison that could refute it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import t as student

from hdflogit.report import published
from hdflogit.report.claims import Claims, listing, sign, size_of, with_interval
from hdflogit.report.contents import left_out
from hdflogit.report.findings import NAMES, Findings, kind_name, metric_name
from hdflogit.report.latex import number
from hdflogit.support.intervals import CLEAR, LEVEL, NO_EFFECT, normal_estimate
from hdflogit.support.settings import LOYALTY_FIT
from hdflogit.support.verdicts import CONTRADICT, SUPPORT, UNDECIDED
from hdflogit.tables.columns import POOLED

SMALLER, FALLS_SHORT = f"{SUPPORT}, smaller", f"{CONTRADICT}, in size"
RECESSION = "recession"  # a driver with this in its name puts the paper's question


class Comparison(NamedTuple):
    """One line of evidence: what our estimate is set against, and any published counterpart."""

    against: str = ""
    estimate: str = ""
    published: str = ""


class Claim(NamedTuple):
    claim: str
    verdict: str
    grade: str
    test: Comparison
    also: Comparison = Comparison()  # a second one, which the reader should see beside it


def claims_of(findings: Findings) -> list[Claim]:
    """Those that this study's outputs bear on."""
    parts = (_forecasts, _sparse_buyers, _extra_factors, _drift, _together, _elasticities)
    return [claim for part in (*parts, _recession) for claim in part(findings)]


def replication(findings: Findings) -> pd.DataFrame:
    """A row for each claim. Any second comparison is in the columns that begin with `also_`."""
    return pd.DataFrame(
        {"claim": claim.claim, **claim.test._asdict(), "verdict": claim.verdict}
        | {f"also_{name}": text for name, text in claim.also._asdict().items()}
        | {"grade": claim.grade}
        for claim in claims_of(findings)
    )


def verdict(estimate: pd.Series, theirs: float = 0) -> str:
    """On a claim that a quantity is positive, and of the size `theirs` if that was published."""
    if sign(estimate) < 0:
        return CONTRADICT
    falls_short = estimate["upper"] < theirs
    if sign(estimate) > 0:
        return SMALLER if falls_short else SUPPORT
    return FALLS_SHORT if falls_short else UNDECIDED


def width_ratio(findings: Findings) -> pd.Series | None:
    """The width of HDF's intervals for mean elasticities over GPDH's, as a geometric mean.

    Its interval treats the categories as independent. With fewer than two there is none.
    """
    widths = []
    for role in ("hdf", "gpdh"):
        rows = findings.table(f"analysis/elasticities-{role}").set_index(
            ["category", "brand", "period"]
        )
        widths.append((rows["upper"] - rows["lower"]).astype(float).where(lambda w: w > 0))
    logs = np.log(widths[0] / widths[1]).groupby("category").mean().dropna()
    if len(logs) < 2:
        return None
    reach = student.ppf((1 + LEVEL) / 2, len(logs) - 1) * logs.sem()
    return np.exp(logs.mean() + pd.Series({"mean": 0, "lower": -reach, "upper": reach}))


def _below(estimate: pd.Series, value: float = 0) -> str:
    """On a claim that a quantity lies below that value."""
    return verdict(
        pd.Series({"lower": value - estimate["upper"], "upper": value - estimate["lower"]})
    )


def _forecasts(findings: Findings) -> Iterator[Claim]:
    """A static model with a memory is not in the paper, but could do all that dynamics do."""
    accuracy = dict(
        zip(published.MODELS, np.array(published.BY_CATEGORY[POOLED])[:, 0], strict=True)
    )
    rivals = {"cml": "a static model", LOYALTY_FIT: "a static model with a memory"}
    for rival, kind in (rivals | {"gpdh": "a model with unrelated paths"}).items():
        if rival not in findings.scored_roles:
            continue
        lead = findings.difference("hdf", rival, "accuracy")
        theirs = accuracy["hdf"] - accuracy[rival] if rival in accuracy else 0
        test = Comparison(
            f"HDF's holdout accuracy less that of {NAMES[rival]}, in points",
            with_interval(lead, 1, 100),
            number(100 * theirs, 1) if theirs else "",
        )
        claim = f"HDF is more accurate than {kind}"
        yield Claim(claim, verdict(lead, theirs), findings.grade("hdf", rival), test)


def _sparse_buyers(findings: Findings) -> Iterator[Claim]:
    """CML pools over categories too, so a lead that it shares says nothing of shared dynamics."""
    if not (leads := Claims(findings).sparse_leads()):
        return
    extra, beyond = leads["extra"], leads["beyond_cml"]
    weakest = min(sign(extra), sign(beyond))
    yield Claim(
        "Shared dynamics help most where households buy least",
        {1: SUPPORT, 0: UNDECIDED, -1: CONTRADICT}[weakest],
        findings.grade("hdf", "gpdh", "cml"),
        Comparison(
            "HDF's lead over GPDH there, less its lead elsewhere", with_interval(extra, 1, 100)
        ),
        Comparison("And its lead there, less the static CML's", with_interval(beyond, 1, 100)),
    )


def _extra_factors(findings: Findings) -> Iterator[Claim]:
    """How far the global factors alone lead the best configuration with further ones."""
    first, second = findings.selection["stages"]
    gaps, plain = pd.Series(second["gaps"]), first["winner"]
    if len(gaps) < 2:
        return
    rival = gaps.drop(plain).idxmin()
    error = max(second["errors"][name] for name in (rival, plain))
    lead = pd.Series(normal_estimate(gaps[rival] - gaps[plain], error))
    metric = metric_name(findings.selection["metric"])
    yield Claim(
        "Global factors alone forecast best",
        verdict(lead),
        "screening" if findings.selection["screening"] else findings.grade("hdf"),
        Comparison(
            f"Their lead in {metric} over the best with further factors", with_interval(lead, 4)
        ),
    )


def _drift(findings: Findings) -> Iterator[Claim]:
    claims, rivals = Claims(findings), findings.rivals(findings.change_fit)
    drift, also = claims.drift(), Comparison()
    if kinds := claims.only_drifting():
        excess = size_of(claims.drift_groups("kind").set_index("group").loc[kinds[0]], "excess")
        against = f"Or that of {kind_name(kinds[0])} alone, whose drift correlates"
        also = Comparison(against, with_interval(excess, 2))
    faced = f", with {listing(rivals)}" if rivals else ""
    yield Claim(
        "Households' tastes drift",
        drift["verdict"],
        findings.grade(findings.change_fit, "placebo"),
        Comparison(f"TDF's size less its placebo's{faced}", with_interval(drift, 2)),
        also,
    )


def _together(findings: Findings) -> Iterator[Claim]:
    """The published size is of HDF's weights, so it stands beside HDF's, and decides nothing."""
    claims, role = Claims(findings), findings.change_fit
    ours, of_hdf = claims.correlation_claims("drift"), claims.mean_correlations("hdf", "drift")
    for kind, theirs in published.MEAN_CORRELATIONS.items():
        if kind not in ours:
            continue
        against = f"{NAMES[role]} ({findings.covariance(role)} prior), against prior and placebo"
        yield Claim(
            f"Drift in {kind_name(kind)} correlates between categories",
            ours[kind]["verdict"],
            findings.grade(role, "placebo"),
            Comparison(against, with_interval(ours[kind], 2)),
            Comparison(
                f"Their own quantity, from HDF ({findings.covariance('hdf')} prior)",
                with_interval(of_hdf[kind], 2) if kind in of_hdf else "",
                number(theirs, 2),
            ),
        )


def _elasticities(findings: Findings) -> Iterator[Claim]:
    """Each claim is about one rival model. The other stands beside it, and decides nothing."""
    if "14-elasticities" in left_out(findings):
        return
    found = Claims(findings).elasticity_contrasts()

    def claim(text: str, quantity: str, against: str, digits: int, scale: float = 1) -> Claim:
        versus = ("cml", "gpdh") if quantity == "size" else ("gpdh", "cml")
        test, also = (
            Comparison(
                against.format(NAMES[role]), with_interval(found[quantity, role], digits, scale)
            )
            for role in versus
        )
        row = found[quantity, versus[0]]
        judged = verdict(row) if quantity == "size" else _below(row, int(quantity == "variation"))
        return Claim(text, judged, findings.grade("hdf", *versus), test, also)

    if found:
        yield claim(
            "A static model attenuates price elasticities",
            "size",
            "The size of HDF's mean elasticity less {}'s",
            2,
        )
        yield claim(
            "HDF's elasticities are steadier than GPDH's",
            "variation",
            "Their standard deviation over time, HDF's over {}'s",
            2,
        )
        yield claim(
            "HDF gives fewer positive elasticities than GPDH",
            "positive",
            "Their share under HDF less under {}, in points",
            1,
            100,
        )


def _recession(findings: Findings) -> Iterator[Claim]:
    effects, text = Claims(findings).pooled_effects(), "A recession moves the price coefficients"
    rows = effects[
        effects["driver"].str.contains(RECESSION) & (effects["term"] == findings.price_term)
    ]
    grade = findings.grade(findings.change_fit, "placebo")
    for _, row in rows.iterrows():
        found = {CLEAR: SUPPORT, NO_EFFECT: CONTRADICT}.get(row["verdict"], UNDECIDED)
        against = f"The effect of {row['driver']}, against free trends and the placebo"
        yield Claim(text, found, grade, Comparison(against, with_interval(row, 2)))
    if rows.empty:
        lacking = "such series" if findings.price_term else "single coefficient of price"
        yield Claim(text, UNDECIDED, grade, Comparison(f"Not tested: the study has no {lacking}"))
