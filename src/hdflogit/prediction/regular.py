"""Each brand's regular offer: its price, promotion, display and mailer when it is not on deal."""

import numpy as np
import pandas as pd
import pyarrow.parquet

from hdflogit.design.design import Design
from hdflogit.design.packing import Choices, positions, with_covariates
from hdflogit.inference.storage.folder import DEMAND_PARTS, FITTED_TABLE
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.panel.trips import Trips, are_latest
from hdflogit.tables.columns import (
    MERCHANDISING,
    PRICE,
    PROMOTION,
    REGULAR_PRICE,
    RESIDUAL,
    as_named_in,
    has_regular_prices,
)

RECENT_PERIODS, PRICE_PERIODS = 6, 13
QUIET_SHARE = 0.25  # where promotion is a share of packs, the offers with the least count as none


def regular_offers(fit: StoredFit, place: int) -> dict[int, np.ndarray]:
    """By the place of such a covariate, each brand's median over its latest offers without a deal.

    With no promotion in numbers, those are the dearer half of its offers. NaN is no offer at all.
    A control function's residual goes with the price, since that of a deal tells of its own week.
    Where the table has regular prices, the offers are first brought up to the latest of those.
    """
    fitted, design, growth = fit.choices(place), fit.design, _regular_price_growth(fit, place)
    names, sold = design.covariates, len(design.categories[place].sold)
    promotion = as_named_in(PROMOTION, names)
    offered_names = offer_covariates(design)
    columns = list(map(names.index, offered_names))
    regular = np.full((sold, len(columns)), np.nan)
    for brand in np.flatnonzero(fitted.available[:, :sold].any(axis=0)):
        offered = fitted.available[:, brand]
        values, period = fitted.covariates[offered, brand], fitted.period[offered]
        if growth is not None:
            values[:, names.index(PRICE)] *= growth[offered, brand]
        quiet = np.ones(len(values), bool)
        if promotion in names and promotion not in design.levels:
            deals = values[:, names.index(promotion)]
            is_flag = np.isin(deals, (0, 1)).all()
            quiet = deals <= (deals.min() if is_flag else np.quantile(deals, QUIET_SHARE))
        elif PRICE in names:
            prices = values[:, names.index(PRICE)]
            quiet = prices >= np.median(prices[period > period.max() - PRICE_PERIODS])
        quiet &= period >= np.unique(period[quiet])[-RECENT_PERIODS:][0]
        regular[brand] = [
            _typical(values[quiet, column], name in design.levels)
            for name, column in zip(offered_names, columns, strict=True)
        ]
    return dict(zip(columns, regular.T, strict=True))


def offer_covariates(design: Design) -> list[str]:
    """Those of the fit's covariates that a deal moves."""
    names = design.covariates
    return [
        n for n in (PRICE, as_named_in(PROMOTION, names), *MERCHANDISING, RESIDUAL) if n in names
    ]


def _regular_price_growth(fit: StoredFit, place: int) -> np.ndarray | None:
    """[occasion, brand]: the brand's latest regular price, over that of the fitted occasion."""
    names = pyarrow.parquet.read_schema(fit.folder / FITTED_TABLE).names
    if not has_regular_prices(names) or PRICE not in set(fit.design.covariates) - set(
        fit.levels(place)
    ):
        return None
    category = fit.design.categories[place]
    rows = fit.rows(filters=[("category", "==", category.name)])
    is_last = rows["period"] == rows.groupby("brand")["period"].transform("max")
    latest = rows[is_last].groupby("brand")[REGULAR_PRICE].median()
    if fit.settings.demand:  # trips have days, and a period may be as long as a year
        latest = _on_latest_trips(
            Trips.read(fit.folder / DEMAND_PARTS, category.name)
        ).combine_first(latest)
    *_, occasion, brand = positions(rows, fit.design, category.brands)
    growth = np.ones((occasion.max() + 1, len(category.brands)))
    growth[occasion, brand] = (rows["brand"].map(latest) / rows[REGULAR_PRICE]).fillna(1)
    return growth


def _on_latest_trips(data: Trips) -> pd.Series:
    """The median regular price of each brand that they met."""
    trips = data.trips.loc[are_latest(data.trips["day"].to_numpy()), ["shelf"]]
    return trips.merge(data.offers).groupby("brand")[REGULAR_PRICE].median()


def _typical(values: np.ndarray, is_text: bool) -> float:
    """A value that was seen, which a covariate with levels needs. Text has no order or median."""
    if is_text:
        return float(np.bincount(values.astype(int)).argmax())
    return float(np.quantile(values, 0.5, method="lower"))


def at_regular_offers(choices: Choices, rows: np.ndarray, fit: StoredFit, place: int) -> Choices:
    """The same occasions, with the regular offers wherever `rows` is true."""
    covariates = choices.covariates.copy()
    for column, values in regular_offers(fit, place).items():
        offers = covariates[:, : len(values), column]
        known = rows[:, None] & choices.available[:, : len(values)] & np.isfinite(values)
        np.copyto(offers, values, where=known)
    return with_covariates(choices, covariates, fit.design, fit.design.categories[place])
