"""Convergence grades, and the thresholds that define them."""

from collections.abc import Container, Iterable, Mapping

CONVERGED_RHAT, CONVERGED_ESS = 1.01, 400
USABLE_RHAT, USABLE_ESS = 1.05, 100
USABLE_SHARE, USABLE_DIVERGENT_SHARE = 0.95, 0.005
POPULATION_MEAN = "population_mean"
KERNEL_PARAMETERS = ("rho", "eta", "kappa")

# Worst first. The loyalty rule samples nothing, so it is exact.
GRADES = ("rough", "usable", "converged", "exact")
ROUGH = "This fit is rough: do not rely on its intervals."


def is_graded(kind: str, kinds: Container[str]) -> bool:
    """Whether a kind of quantity decides the grade of a fit that has these `kinds`.

    No output reports a kernel's parameters. But GPDH's amplitudes, which `eta0` gives away, are its
    spreads across households, and count as every tau does.
    """
    return not kind.startswith(KERNEL_PARAMETERS) or (kind.startswith("eta") and "eta0" in kinds)


def worst(grades: Iterable[str]) -> str:
    """The grade of a result that rests on several fits."""
    return min(grades, key=GRADES.index)


def reaches(grade: str, wanted: str | None) -> bool:
    return wanted is None or GRADES.index(grade) >= GRADES.index(wanted)


def share_needed(kind: str) -> float:
    """Of the quantities of a kind, to be usable. Kinds are judged apart, so none is outvoted."""
    return 1.0 if kind in (POPULATION_MEAN, "log_likelihood") else USABLE_SHARE


def is_usable(shares: Mapping[str, float], divergent_share: float) -> bool:
    """`shares` holds, by kind, the share of quantities that meet the thresholds."""
    enough = all(share >= share_needed(kind) for kind, share in shares.items())
    return enough and divergent_share < USABLE_DIVERGENT_SHARE
