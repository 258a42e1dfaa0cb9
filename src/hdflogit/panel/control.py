"""The control function of Petrin and Train (2010), for prices that respond to unseen demand.

A first stage regresses price on the instruments, the other covariates and the brands. Its residual
stands in for that demand, and joins the choice model as one more covariate.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from hdflogit.support.errors import InputError
from hdflogit.support.settings import Settings
from hdflogit.tables.columns import NO_PURCHASE, PRICE, RESIDUAL, covariates_of

WEAK_F = 10  # Staiger and Stock's rule of thumb
COLUMNS = ["category", "instrument", "coefficient", "standard_error", "f", "partial_r2", "offers"]
_TOLERANCE = 1e-9


class FirstStage(Settings):
    intercepts: dict[str, float]  # by brand
    slopes: dict[str, float]  # of the instruments and the other covariates
    standard_errors: dict[str, float]  # of the instruments
    f: float
    partial_r2: float
    offers: int  # distinct ones

    def residual(self, rows: pd.DataFrame) -> pd.Series:
        """Zero for a brand that training never offered, and for buying nothing."""
        intercept = rows["brand"].map(self.intercepts)
        explained = intercept + rows[list(self.slopes)] @ np.array(list(self.slopes.values()))
        return (rows[PRICE] - explained).where(intercept.notna(), 0.0)


def find_instruments(table: pd.DataFrame, given: Sequence[str]) -> list[str]:
    """Their columns. The readers put headings in lower case."""
    names = list(dict.fromkeys(" ".join(name.lower().split()) for name in given))
    if names and PRICE not in table:
        raise InputError("Instruments need a covariate called price. Name it with --price.")
    allowed = [name for name in covariates_of(table) if name not in (PRICE, RESIDUAL)]
    if unknown := [name for name in names if name not in allowed]:
        raise InputError(
            f"The instrument '{unknown[0]}' is not among the table's numeric columns besides "
            f"price: {', '.join(allowed) or 'it has none'}. Add it, or correct its name."
        )
    return names


def first_stage(training: pd.DataFrame, instruments: Sequence[str]) -> FirstStage:
    """Least squares on one category's offers.

    Households that meet the same offer add no evidence, so errors are clustered by offer.
    """
    rows = training[training["brand"] != NO_PURCHASE]
    others = [name for name in covariates_of(rows) if name not in (PRICE, RESIDUAL, *instruments)]
    names = [PRICE, *instruments, *others]
    offers = rows.groupby(["period", "brand", *names]).size().rename("(rows)").reset_index()
    means = rows.groupby("brand")[names].mean()
    root = np.sqrt(offers[["(rows)"]].to_numpy(float))
    within = root * (offers[names].to_numpy(float) - means.loc[offers["brand"]].to_numpy())
    # In units of their own size, so that the tolerance does not depend on the currency.
    size = np.linalg.norm(root * offers[names].to_numpy(float), axis=0).clip(np.finfo(float).tiny)
    within, count = within / size, 1 + len(instruments)
    through = np.linalg.lstsq(within[:, count:], within[:, :count], rcond=_TOLERANCE)[0]
    left = within[:, :count] - within[:, count:] @ through
    price, z = left[:, 0], left[:, 1:]

    freedom = len(offers) - len(means) - len(names) + 1
    if freedom < 1 or np.linalg.svd(left, compute_uv=False).min() < _TOLERANCE:
        raise InputError(
            f"In category '{rows['category'].iloc[0]}', price and the instruments "
            f"({', '.join(instruments)}) are constant within brands, or collinear with each other "
            "or the other covariates. Choose instruments that move price, but do not fix it."
        )
    inverse = np.linalg.inv(z.T @ z)
    slopes = inverse @ z.T @ price
    errors = price - z @ slopes
    scores = z * errors[:, None] @ inverse
    covariance = scores.T @ scores * len(offers) / freedom
    unit = size[0] / size[1:]
    every = unit * np.concatenate([slopes, through[:, 0] - through[:, 1:] @ slopes])
    return FirstStage(
        intercepts=(means[PRICE] - means[names[1:]] @ every).to_dict(),
        slopes=dict(zip(names[1:], every, strict=True)),
        standard_errors=dict(
            zip(instruments, unit[: len(slopes)] * np.sqrt(covariance.diagonal()), strict=True)
        ),
        f=slopes @ np.linalg.solve(covariance, slopes) / len(slopes),
        partial_r2=1 - (errors @ errors) / (price @ price),
        offers=len(offers),
    )


def with_residuals(table: pd.DataFrame, stages: Mapping[str, FirstStage]) -> pd.DataFrame:
    """`stages` are by category. With none, the table stays as it is."""
    if not stages:
        return table
    residual = np.zeros(len(table))
    for category, stage in stages.items():
        if (own := (table["category"] == category).to_numpy()).any():
            residual[own] = stage.residual(table[own])
    return table.assign(**{RESIDUAL: residual})


def strength(stages: Mapping[str, FirstStage]) -> pd.DataFrame:
    rows = [
        (category, name, stage.slopes[name], error, stage.f, stage.partial_r2, stage.offers)
        for category, stage in stages.items()
        for name, error in stage.standard_errors.items()
    ]
    return pd.DataFrame(rows, columns=COLUMNS)
