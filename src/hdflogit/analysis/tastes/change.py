"""The verdicts on change: whether households' tastes drift, and whether categories go together.

They are decided here alone, for the manuscript, for its robustness checks and for simulated panels.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from hdflogit.analysis.estimates import (
    OF_SIZE,
    as_columns,
    chains_of,
    difference,
    estimate,
    widened,
)
from hdflogit.analysis.tastes import sizes
from hdflogit.analysis.tastes.correlations import OF, mean_correlation_draws, mean_correlations
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.support.grades import worst
from hdflogit.support.intervals import CLEAR, NEGLIGIBLE, NO_EFFECT, UNINFORMED, interval
from hdflogit.support.verdicts import (
    CONTRADICT,
    DRIFT,
    DRIFT_CORRELATION,
    LEVEL_CORRELATION,
    SUPPORT,
    UNDECIDED,
    Reason,
)
from hdflogit.tables.columns import ANY_BRAND

COLUMNS = ["claim", "kind", "mean", "lower", "upper", "verdict", "reason", "width_over_prior"]
COLUMNS += ["placebo", "placebo_lower", "placebo_upper"]
Row = Mapping[str, Any]


def change_claims(fit: StoredFit, placebo: StoredFit) -> pd.DataFrame:
    """What a TDF fit and its placebo make of each claim about change, in a row for each.

    The `claim` is "drift", or for each `kind` of term "drift correlation" or "level correlation".
    `mean`, `lower` and `upper` give the size of the drift less the placebo's, or the mean
    correlation between categories, with Monte Carlo error. `placebo` is the placebo's own size or
    correlation. The `verdict` is "Support", "Contradict" or "Cannot tell", and `reason` says why.

    Drift has support if its size exceeds the placebo's, or if its correlation has support. That
    needs an interval which the data have set clear of zero, no such correlation in the placebo,
    and drift beyond the placebo's, in all or in that kind of term.
    """
    drift = _drift(fit, placebo)
    rows = list(_correlations(fit, placebo, drift["verdict"] == SUPPORT))
    correlates = any((r["claim"], r["verdict"]) == (DRIFT_CORRELATION, SUPPORT) for r in rows)
    if correlates and drift["verdict"] != SUPPORT:
        # That kind's own drift exceeds the placebo's, which ill-known kinds can hide in the whole.
        # Exceeding it is not enough by itself, since one of several kinds may do so by chance.
        drift = {**drift, "verdict": SUPPORT, "reason": Reason.IN_SOME_KINDS}
    table = pd.DataFrame([drift, *rows], columns=COLUMNS)
    if fit.design.from_purchases != placebo.design.from_purchases:
        # The two fits would then differ even if nothing changed.
        rests_on_placebo = (table["claim"] != LEVEL_CORRELATION) & (table["verdict"] != UNDECIDED)
        table.loc[rests_on_placebo, ["verdict", "reason"]] = UNDECIDED, Reason.OTHER_TERMS
    grade = worst(each.run["grade"] for each in (fit, placebo))
    return table.astype({"reason": str}).assign(grade=grade)


def _drift(fit: StoredFit, placebo: StoredFit) -> Row:
    real, shuffled = (sizes.size_draws(each)["drift_size"] for each in (fit, placebo))
    wide = widened(real, chains_of(fit)), widened(shuffled, chains_of(placebo))
    excess = difference(*wide, fit.settings.seed)
    # Variances add, so this is the variance of what drifts in the panel and not in its placebo.
    surplus = difference(wide[0].clip(min=0) ** 2, wide[1].clip(min=0) ** 2, fit.settings.seed)
    if excess["lower"] > 0:
        verdict, reason = SUPPORT, Reason.BEYOND_PLACEBO
    elif surplus["upper"] < NEGLIGIBLE**2:
        verdict, reason = CONTRADICT, Reason.NEGLIGIBLE
    else:
        verdict, reason = UNDECIDED, Reason.NOT_BEYOND_PLACEBO
    floor = as_columns("placebo", estimate(shuffled, chains_of(placebo), OF_SIZE))
    return {"claim": DRIFT, "kind": "", "verdict": verdict, "reason": reason} | excess | floor


def _correlations(fit: StoredFit, placebo: StoredFit, drifts: bool) -> Iterator[Row]:
    """`drifts` says whether the drift as a whole exceeds the placebo's."""
    floors = mean_correlations(placebo).set_index(["of", "kind"]).to_dict("index")
    groups = sizes.drift_by_group(fit, placebo).query("by == 'kind' and excess_lower > 0")
    drifting = set(groups["group"])
    for row in mean_correlations(fit).to_dict("records"):
        if row["kind"] == ANY_BRAND:
            continue
        is_drift, floor = row["of"] == OF["Lambda_omega"], floors.get((row["of"], row["kind"]))
        verdict, reason = correlation_verdict(row)
        # Lasting tastes survive the shuffle, so the placebo cannot refute their correlation.
        if is_drift and verdict == SUPPORT:
            if floor and _is_in_placebo(fit, placebo, row["kind"], floor):
                verdict, reason = UNDECIDED, Reason.IN_PLACEBO
            elif not (drifts or row["kind"] in drifting):
                verdict, reason = UNDECIDED, Reason.NO_DRIFT
        claim = DRIFT_CORRELATION if is_drift else LEVEL_CORRELATION
        beside = as_columns("placebo", floor) if floor else {}
        yield row | beside | {"claim": claim, "verdict": verdict, "reason": reason}


def correlation_verdict(row: Row) -> tuple[str, Reason]:
    """On the claim that a mean correlation is positive, from that estimate and its prior."""
    if row["verdict"] == CLEAR:
        return (SUPPORT, Reason.POSITIVE) if row["mean"] > 0 else (CONTRADICT, Reason.NEGATIVE)
    if row["verdict"] == NO_EFFECT:
        return CONTRADICT, Reason.NEGLIGIBLE
    return UNDECIDED, Reason.PRIOR if row["width_over_prior"] >= UNINFORMED else Reason.NEAR_ZERO


def _is_in_placebo(fit: StoredFit, placebo: StoredFit, kind: str, floor: Row) -> bool:
    """Whether the placebo shows a correlation of drift too, which the fit's does not exceed.

    A placebo with no drift returns the wide prior, which is no sign of a correlation. One whose own
    draws lie above NEGLIGIBLE counts even if it is not clear, or else a placebo with short chains
    would be the easier to beat.
    """
    real, shuffled = (mean_correlation_draws(each, "Lambda_omega")[kind] for each in (fit, placebo))
    is_clear = floor["verdict"] == CLEAR and floor["mean"] > 0
    if not (is_clear or interval(shuffled)["lower"] > NEGLIGIBLE):
        return False
    both = widened(real, chains_of(fit)), widened(shuffled, chains_of(placebo))
    return difference(*both, fit.settings.seed)["lower"] <= 0
