"""Which changes of a covariate have a meaning under a fit's formula.

Where it enters as dummies, any value but its fitted levels would pass for the base level.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from hdflogit.design.design import Design
from hdflogit.design.packing import Choices, term_slopes
from hdflogit.tables.columns import PRICE

ROUNDING = 1e-6  # relative, as after float32 or a percent change


def fitted_levels(choices: Choices, design: Design, category: int) -> dict[str, np.ndarray]:
    """By covariate, the codes or numbers that the category offered in training, in order."""
    factors = (factor for term in design.slopes(category) for factor in term.factors)
    coded = {*design.levels, *(factor.source for factor in factors if factor.equals is not None)}
    training = choices.period < len(design.train_periods)
    return {
        name: np.unique(offered(choices, name, design, category, training))
        for name in design.covariates
        if name in coded
    }


def offered(
    choices: Choices,
    covariate: str,
    design: Design,
    category: int,
    occasions: np.ndarray | slice = slice(None),
) -> np.ndarray:
    """The covariate of every real brand that is on offer."""
    sold, column = len(design.categories[category].sold), design.covariates.index(covariate)
    return choices.covariates[occasions, :sold, column][choices.available[occasions, :sold]]


def snapped(values: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Each value that is a level but for rounding becomes that level. The rest stay."""
    nearest = levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, values)]
    return np.where(np.isclose(values, nearest, rtol=ROUNDING, atol=0), nearest, values)


def level_names(covariate: str, codes: np.ndarray, design: Design) -> list[str]:
    labels = design.levels.get(covariate)
    return [labels[int(code)] if labels else f"{code:.12g}" for code in codes]


def lack_of_slope(choices: Choices, design: Design, category: int, covariate: str) -> str | None:
    """Why a small change in the covariate has no meaning in this category, if that is so."""
    where = f"In '{design.categories[category].name}', {covariate} enters utility"
    if (levels := fitted_levels(choices, design, category).get(covariate)) is not None:
        return f"{where} as levels ({', '.join(level_names(covariate, levels, design))})"
    if not design.using(category, covariate):
        return f"{where} through no term"
    is_stepped = design.jumps_in(category, covariate)
    if is_stepped and not term_slopes(choices, design, category, covariate).any():
        return f"{where} only through a threshold"
    return None


def describes_occasion(choices: Choices, design: Design, category: int, covariate: str) -> bool:
    """Whether it is the same for all brands on offer, and enters only through interactions."""
    terms = [design.slopes(category)[k] for k in design.using(category, covariate)]
    if covariate == PRICE or not terms or any(term.columns == {covariate} for term in terms):
        return False
    sold = len(design.categories[category].sold)
    values = choices.covariates[:, :sold, design.covariates.index(covariate)]
    spread = np.ma.array(values, mask=~choices.available[:, :sold]).ptp(axis=1)
    return not spread.filled(0).any()


def holdout_warnings(choices: Sequence[Choices], design: Design) -> Iterator[str]:
    for index, of_category in enumerate(choices):
        for name, levels in fitted_levels(of_category, design, index).items():
            if len(new := np.setdiff1d(offered(of_category, name, design, index), levels)):
                yield (
                    f"Category '{design.categories[index].name}': only the holdout offers the "
                    f"{name} {', '.join(level_names(name, new, design))}, so forecasts take that "
                    "for the base level. Hold out less, or group the levels."
                )
