"""Judges whether a fit's weekly units agree with the receipts. Its grade cannot tell that."""

import numpy as np
import pandas as pd

from hdflogit.demand.weekly import weekly_sales
from hdflogit.inference.storage.stored import StoredFit

AGREE, UNCHECKED = "agree", "too few weeks to check"
FEWEST_WEEKS = 8
# A miss counts if it is clear, by so many standard errors, and large enough to change a decision.
STANDARD_ERRORS, LEVEL_TOLERANCE, SWING_TOLERANCE = 3, 0.1, 0.25


def verdicts(fit: StoredFit) -> dict[str, str]:
    """By category. A fit that was stored without them has them worked out when first asked."""
    if "receipts" not in fit.run["demand"]:
        by_category = weekly_sales(fit).groupby("category")
        fit.run["demand"]["receipts"] = {str(name): verdict(rows) for name, rows in by_category}
    return fit.run["demand"]["receipts"]


def with_verdict(fit: StoredFit, answer: pd.DataFrame) -> pd.DataFrame:
    """An answer with its grade and, if the fit has demand, with the column `receipts`."""
    if fit.settings.demand and "category" in answer:
        answer = answer.assign(receipts=answer["category"].map(verdicts(fit)))
    return fit.labelled(answer)


def verdict(weeks: pd.DataFrame) -> str:
    """From one category's rows of `weekly_sales`: AGREE, or else what does not."""
    weeks = weeks[weeks["training"] & (weeks["expected"] > 0)]
    if weeks["week"].nunique() < FEWEST_WEEKS:
        return UNCHECKED
    misses = []
    for measure, suffix in {"units": "", "sales": "_sales"}.items():
        for run, words in {"expected": measure, "free": f"{measure} of a free run"}.items():
            rows = weeks.dropna(subset=run + suffix)
            gap = rows[run + suffix] - rows["observed" + suffix]
            if miss := _clear_ratio(gap, rows["observed" + suffix], rows["week"], LEVEL_TOLERANCE):
                misses.append(f"{words} are {abs(miss):.0%} too {'high' if miss > 0 else 'low'}")
    misses = misses[:1]  # the others mostly follow from it

    # This is one step of a Poisson regression of the receipts on the log of the expected rate, with
    # an intercept for each brand. Its slope is 1 if deals move the receipts as they move the model.
    brand, expected = weeks["brand"], weeks["expected"]
    sums = weeks.groupby("brand")[["observed", "expected"]].transform("sum")
    rate = np.log(expected / weeks["trips"])
    rate -= (rate * expected).groupby(brand).transform("sum") / sums["expected"]
    scaled = expected * sums["observed"] / sums["expected"]
    score, information = rate * (weeks["observed"] - scaled), scaled * rate**2
    if miss := _clear_ratio(score, information, weeks["week"], SWING_TOLERANCE):
        size = "larger" if miss > 0 else "smaller"
        misses.append(f"weekly swings are {abs(miss):.0%} {size} on the receipts")
    return "; ".join(misses) or AGREE


def _clear_ratio(part: pd.Series, whole: pd.Series, week: pd.Series, tolerance: float) -> float:
    """The ratio of the sums if it lies clearly and far from zero, and otherwise 0."""
    part, whole = part.groupby(week).sum(), whole.groupby(week).sum()
    if not whole.sum() > 0 or len(whole) < 2:
        return 0
    ratio = part.sum() / whole.sum()
    error = (part - ratio * whole).std() * np.sqrt(len(whole)) / whole.sum()
    return float(ratio) if abs(ratio) > max(tolerance, STANDARD_ERRORS * error) else 0
