"""The control function of Petrin and Train (2010), for prices that respond to unseen demand.

A first stage regresses price on the instruments, the other covariates and the brands. Its residual
stands in for that demand, and joins the choice model as one more covariate.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from hdflogit.support.errors import InputError
from hdflogit.support.settings import Settings, as_headings
from hdflogit.tables.columns import NO_PURCHASE, PRICE, RESIDUAL, covariates_of

WEAK_F = 10  # Staiger and Stock's rule of thumb
COLUMNS = ["category", "instrument", "coefficient", "standard_error", "f", "partial_r2", "offers"]
COLUMNS += ["clusters"]
FEWEST_CLUSTERS = 20
_TOLERANCE = 1e-9


class Precision(Settings):
    standard_errors: dict[str, float]  # of the instruments
    f: float
    clusters: int


class FirstStage(Settings):
    intercepts: dict[str, float]  # by brand
    slopes: dict[str, float]  # of the instruments and the other covariates
    standard_errors: dict[str, float]  # of the instruments, and like `f` clustered by offer
    f: float
    partial_r2: float
    offers: int  # distinct ones
    coarser: Precision | None = None  # if that gives a lower F

    @property
    def precision(self) -> Precision:
        by_offer = Precision(standard_errors=self.standard_errors, f=self.f, clusters=self.offers)
        return self.coarser or by_offer

    def residual(self, rows: pd.DataFrame) -> pd.Series:
        """Zero for a brand that training never offered, and for buying nothing."""
        intercept = rows["brand"].map(self.intercepts)
        explained = intercept + rows[list(self.slopes)] @ np.array(list(self.slopes.values()))
        return (rows[PRICE] - explained).where(intercept.notna(), 0.0)


def find_instruments(table: pd.DataFrame, given: Sequence[str]) -> list[str]:
    """Their columns. The readers put headings in lower case."""
    names = as_headings(given)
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

    Offers that share an instrument's value add little evidence to each other. So errors are
    clustered by offer, and by the values of each instrument, and the lowest F counts.
    """
    rows = training[training["brand"] != NO_PURCHASE]
    others = [name for name in covariates_of(rows) if name not in (PRICE, RESIDUAL, *instruments)]
    names = [PRICE, *instruments, *others]
    offers = distinct_offers(rows, names)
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
    unit = size[0] / size[1:]

    def precision(keys: list[str]) -> Precision:
        sums = pd.DataFrame(scores).groupby(offers.groupby(keys).ngroup()).sum().to_numpy()
        covariance = sums.T @ sums * len(sums) / max(len(sums) - 1, 1) * (len(offers) - 1) / freedom
        standard = unit[: len(slopes)] * np.sqrt(covariance.diagonal())
        return Precision(
            standard_errors=dict(zip(instruments, standard, strict=True)),
            f=slopes @ np.linalg.pinv(covariance) @ slopes / len(slopes),
            clusters=len(sums),
        )

    covariance = scores.T @ scores * len(offers) / freedom
    f = slopes @ np.linalg.solve(covariance, slopes) / len(slopes)
    levels = [keys for name in instruments if (keys := _level_of(offers, name))]
    coarser = min(map(precision, levels), key=lambda clustered: clustered.f, default=None)
    every = unit * np.concatenate([slopes, through[:, 0] - through[:, 1:] @ slopes])
    return FirstStage(
        intercepts=(means[PRICE] - means[names[1:]] @ every).to_dict(),
        slopes=dict(zip(names[1:], every, strict=True)),
        standard_errors=dict(
            zip(instruments, unit[: len(slopes)] * np.sqrt(covariance.diagonal()), strict=True)
        ),
        f=f,
        coarser=coarser if coarser and coarser.f < f else None,
        partial_r2=1 - (errors @ errors) / (price @ price),
        offers=len(offers),
    )


def distinct_offers(rows: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """`period`, `brand`, these columns, and last the number of rows."""
    return rows.groupby(["period", "brand", *names]).size().rename("(rows)").reset_index()


def clusters_of(offers: pd.DataFrame, stage: FirstStage) -> pd.Series:
    """Numbers the clusters behind the stage's `precision`."""
    for keys in filter(None, (_level_of(offers, name) for name in stage.standard_errors)):
        if stage.coarser and offers.groupby(keys).ngroups == stage.coarser.clusters:
            return offers.groupby(keys).ngroup()
    return offers.index.to_series()


def _level_of(offers: pd.DataFrame, instrument: str) -> list[str]:
    """The columns within whose groups it is constant, if there are enough of those to judge by."""
    for keys in ([instrument], [instrument, "period"], [instrument, "period", "brand"]):
        if FEWEST_CLUSTERS <= offers.groupby(keys).ngroups < len(offers):
            return keys
    return []


def with_residuals(table: pd.DataFrame, stages: Mapping[str, FirstStage]) -> pd.DataFrame:
    """`stages` are by category. With none, the table stays as it is."""
    if not stages:
        return table
    residual = np.zeros(len(table))
    for category, stage in stages.items():
        if (in_category := (table["category"] == category).to_numpy()).any():
            residual[in_category] = stage.residual(table[in_category])
    return table.assign(**{RESIDUAL: residual})


def strength(stages: Mapping[str, FirstStage]) -> pd.DataFrame:
    rows = [
        (
            category,
            name,
            stage.slopes[name],
            error,
            precision.f,
            stage.partial_r2,
            stage.offers,
            precision.clusters,
        )
        for category, stage in stages.items()
        for precision in [stage.precision]
        for name, error in precision.standard_errors.items()
    ]
    return pd.DataFrame(rows, columns=COLUMNS)
