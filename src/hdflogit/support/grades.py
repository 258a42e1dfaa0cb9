"""Convergence grades, and the thresholds that define them."""

from collections.abc import Iterable

CONVERGED_RHAT, CONVERGED_ESS = 1.01, 400
USABLE_RHAT, USABLE_ESS, USABLE_SHARE = 1.05, 100, 0.99

# Worst first. The loyalty rule samples nothing, so it is exact.
GRADES = ("rough", "usable", "converged", "exact")


def worst(grades: Iterable[str]) -> str:
    """The grade of a result that rests on several fits."""
    return min(grades, key=GRADES.index)


def reaches(grade: str, wanted: str | None) -> bool:
    return wanted is None or GRADES.index(grade) >= GRADES.index(wanted)
