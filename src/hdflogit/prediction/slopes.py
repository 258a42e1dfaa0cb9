"""Whether utility has a derivative in a covariate, as elasticities and values in money need."""

import logging
from collections.abc import Iterable

from hdflogit.design.levels import lack_of_slope
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.support.errors import InputError

log = logging.getLogger(__name__)


def _lack(fit: StoredFit, categories: Iterable[int], covariate: str) -> str | None:
    lacks = (lack_of_slope(fit.choices(i), fit.design, i, covariate) for i in categories)
    return next(filter(None, lacks), None)


def has_slope(fit: StoredFit, covariate: str) -> bool:
    """In every category."""
    every = range(len(fit.design.categories))
    return covariate in fit.design.covariates and not _lack(fit, every, covariate)


def require_slope(fit: StoredFit, categories: Iterable[int], covariate: str, answer: str) -> None:
    """`answer` names what was asked for, such as 'elasticity'."""
    categories = list(categories)
    if lack := _lack(fit, categories, covariate):
        remedy = "Ask a scenario about the step between two values"
        if covariate not in fit.design.levels:
            remedy += f", or fit again with {covariate} as a number in the formula"
        raise InputError(f"{lack}, so it gives no {answer}. {remedy}.")
    if any(fit.design.jumps_in(index, covariate) for index in categories):
        log.warning(
            "The %s leaves out the jump at the formula's threshold of %s. A scenario includes it.",
            *(answer, covariate),
        )
