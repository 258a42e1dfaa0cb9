"""Carries the uncertainty of a control function's first stage into the coefficients.

An error e in the first stage's slopes adds `regressors @ e` to the residual. The choice model takes
that up in its other coefficients, in proportion to the residual's (Murphy and Topel, 1985):

    beta + beta_residual * shift,    shift = the regression of `regressors @ e` on the covariates

Each draw gets its own e, from the first stage's clustered sampling distribution.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from hdflogit.design.control import FirstStage, clusters_of, distinct_offers
from hdflogit.design.design import Design
from hdflogit.inference.storage import netcdf
from hdflogit.tables.columns import NO_PURCHASE, RESIDUAL

SHIFT = "first_stage_shift"


def add_first_stage(posterior: Path, table: pd.DataFrame, design: Design, seed: int) -> None:
    """Stores each draw's shift, and applies it to `population`. Grade the chains before that."""
    sold = table[table["period"].isin(design.train_periods) & (table["brand"] != NO_PURCHASE)]
    with netcdf.extended(posterior) as file:
        population = file["posterior"]["population"]
        shifts = file["posterior"].create_variable(SHIFT, population.dimensions[:3], float)
        for index, category in enumerate(design.categories):
            rows, span = sold[sold["category"] == category.name], design.span(index)
            root = shift_root(rows, design.first_stages[category.name], design, index)
            noise = np.random.default_rng([seed, index]).normal(size=(*shifts.shape[:2], len(root)))
            shifts[:, :, span] = shift = noise @ root
            population[:, :, span] = shifted(population[:, :, span], shift, design, index)


def shifted(beta: np.ndarray, shift: np.ndarray, design: Design, category: int) -> np.ndarray:
    """The third axis runs over the category's coefficients, and is the last of `shift`."""
    residual = beta.take([design.covariates.index(RESIDUAL)], axis=2)
    moved = beta + residual * shift.reshape(shift.shape + (1,) * (beta.ndim - shift.ndim))
    for k in np.flatnonzero(design.signs[design.span(category)]):  # it keeps its sign
        moved[:, :, k] = np.copysign(moved[:, :, k], beta[:, :, k])
    return moved


def shift_root(rows: pd.DataFrame, stage: FirstStage, design: Design, category: int) -> np.ndarray:
    """[noise, term]. The intercepts keep each brand's utility at its mean offer as it is."""
    covariates = list(design.covariates[: len(design.covariates) - len(design.from_purchases)])
    regressors = list(stage.slopes)
    offers = distinct_offers(rows, list(dict.fromkeys([*covariates, *regressors])))
    means = rows.groupby("brand")[list(offers.columns[2:-1])].mean()
    within = offers[means.columns] - means.loc[offers["brand"]].to_numpy()
    within = within.mul(np.sqrt(offers.iloc[:, -1]), axis=0)

    def regression(on: list[str]) -> np.ndarray:
        size = np.linalg.norm(within[on], axis=0).clip(np.finfo(float).tiny)
        return np.linalg.pinv(within[on].to_numpy() / size, rcond=1e-9) / size[:, None]

    scores = pd.DataFrame((regression(regressors) * within[RESIDUAL].to_numpy()).T)
    sums = scores.groupby(clusters_of(offers, stage)).sum().to_numpy()
    errors = np.linalg.qr(sums, mode="r") * np.sqrt(len(sums) / max(len(sums) - 1, 1))
    slopes = errors @ (regression(covariates) @ within[regressors].to_numpy()).T

    coded = design.categories[category]
    typical = means[covariates].reindex(coded.brands)
    typical = typical.fillna(
        dict(zip(covariates, coded.typical_offer or typical.mean(), strict=False))
    )
    intercepts = -slopes @ (typical - typical.iloc[0]).to_numpy()[1:].T
    return np.hstack([slopes, np.zeros((len(slopes), len(design.from_purchases))), intercepts])
