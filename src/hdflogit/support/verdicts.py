"""The words in which a study judges a claim."""

from enum import StrEnum

SUPPORT, CONTRADICT, UNDECIDED = "Support", "Contradict", "Cannot tell"
# The claims about change. See analysis/tastes/change.py.
DRIFT, DRIFT_CORRELATION, LEVEL_CORRELATION = "drift", "drift correlation", "level correlation"
# Among whom a lead in accuracy is taken. See analysis/forecasts/sparse_buyers.py.
SPARSE, EXTRA = "sparse buyers", "sparse buyers less the others"


class Reason(StrEnum):
    """Why a claim about change has its verdict. Each completes a sentence after "because"."""

    BEYOND_PLACEBO = "it exceeds the placebo's"
    IN_SOME_KINDS = "it exceeds the placebo's in a kind of term whose drift correlates"
    NOT_BEYOND_PLACEBO = "it does not clearly exceed the placebo's"
    POSITIVE = "it is clearly positive"
    NEGATIVE = "it is clearly negative"
    NEGLIGIBLE = "it is too small to matter"
    PRIOR = "the interval is nearly as wide as the prior's"
    NEAR_ZERO = "the interval does not stand clear of zero"
    IN_PLACEBO = "the placebo shows it too"
    NO_DRIFT = "the drift itself does not clearly exceed the placebo's"
    OTHER_TERMS = "the placebo was fitted with other terms"
