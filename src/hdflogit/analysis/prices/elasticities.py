"""Own elasticities, beta * x * (1 - probability): computed per draw, and averaged afterwards."""

import numpy as np
import pandas as pd

from hdflogit.design.packing import Choices
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.prediction.blocks import pieces
from hdflogit.prediction.counts import summed
from hdflogit.prediction.occasions import asked_occasions
from hdflogit.prediction.probability import log_slopes, utility_slopes
from hdflogit.prediction.slopes import has_slope
from hdflogit.support.intervals import mean_and_interval, named

COLUMNS = ["category", "brand", "period", "occasions", "mean", "lower", "upper"]
COLUMNS += ["of_share", "of_share_lower", "of_share_upper"]


def elasticities(
    fit: StoredFit, covariate: str, households: np.ndarray | None = None
) -> pd.DataFrame:
    """`mean_elasticity` in every category, over the occasions of all or of some `households`.

    It is empty if the covariate has no slope.
    """
    if not has_slope(fit, covariate):
        return pd.DataFrame(columns=COLUMNS)
    every = [asked_occasions(fit, index) for index in range(len(fit.design.categories))]
    if households is not None:
        every = [choices.take(np.isin(choices.household, households)) for choices in every]
    tables = [
        mean_elasticity(fit, category, choices, covariate)
        for category, choices in enumerate(every)
        if len(choices.chosen)
    ]
    return pd.concat(tables, ignore_index=True)


def mean_elasticity(
    fit: StoredFit, category: int, choices: Choices, covariate: str
) -> pd.DataFrame:
    """By brand and period, the mean over those of these occasions that offered the brand.

    The elasticity of its share, `of_share`, weights each occasion by its probability instead.
    """
    design = fit.design
    brands, periods = design.categories[category].brands, len(design.periods)
    weights = design.household_weights()
    totals = np.zeros((3, periods, fit.draw_count, len(brands)))
    for block in pieces(fit, category, choices):
        p, slopes = block.probability(), log_slopes(block.choices, design, category, covariate)
        each = utility_slopes(block.beta(), design.using(category, covariate), slopes).T * (1 - p)
        weight = weights[block.choices.household, None]
        for total, values in zip(totals, (each, each * p, p), strict=True):
            total += summed((weight * values).swapaxes(0, 1), block.choices.period, periods)
    counts, offered = (
        summed(weight[choices.household, None] * choices.available, choices.period, periods)
        for weight in (np.ones(len(weights)), weights)
    )
    period, brand = np.nonzero(offered[:, : len(design.categories[category].sold)])
    sums, weighted, demand = totals.swapaxes(1, 2)[..., period, brand]
    return pd.DataFrame(
        {
            "category": design.categories[category].name,
            "brand": np.array(brands)[brand],
            "period": np.array(design.periods)[period],
            "occasions": counts[period, brand].astype(int),
            **mean_and_interval(sums / offered[period, brand]),
            **named("of_share", weighted / np.maximum(demand, np.finfo(float).tiny)),
        }
    )
