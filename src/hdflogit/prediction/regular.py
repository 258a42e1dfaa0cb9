"""Each brand's regular offer: its price, promotion, display and mailer when it is not on deal."""

import numpy as np

from hdflogit.design.design import Design
from hdflogit.design.packing import Choices, with_covariates
from hdflogit.tables.columns import MERCHANDISING, PRICE, PROMOTION, RESIDUAL, as_named_in

RECENT_PERIODS, PRICE_PERIODS = 6, 13
QUIET_SHARE = 0.25  # where promotion is a share of packs, the offers with the least count as none


def regular_offers(fitted: Choices, design: Design, place: int) -> dict[int, np.ndarray]:
    """By the place of such a covariate, each brand's median over its latest offers without a deal.

    With no promotion in numbers, those are the dearer half of its offers. NaN is no offer at all.
    A control function's residual goes with the price, since that of a deal tells of its own week.
    """
    names, sold = design.covariates, len(design.categories[place].sold)
    promotion = as_named_in(PROMOTION, names)
    offered_names = [n for n in (PRICE, promotion, *MERCHANDISING, RESIDUAL) if n in names]
    columns = list(map(names.index, offered_names))
    regular = np.full((sold, len(columns)), np.nan)
    for brand in np.flatnonzero(fitted.available[:, :sold].any(axis=0)):
        offered = fitted.available[:, brand]
        values, period = fitted.covariates[offered, brand], fitted.period[offered]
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


def _typical(values: np.ndarray, is_text: bool) -> float:
    """A value that was seen, which a covariate with levels needs. Text has no order or median."""
    if is_text:
        return float(np.bincount(values.astype(int)).argmax())
    return float(np.quantile(values, 0.5, method="lower"))


def at_regular_offers(
    choices: Choices, rows: np.ndarray, fitted: Choices, design: Design, place: int
) -> Choices:
    """The same occasions, with the regular offers wherever `rows` is true."""
    covariates = choices.covariates.copy()
    for column, values in regular_offers(fitted, design, place).items():
        offers = covariates[:, : len(values), column]
        known = rows[:, None] & choices.available[:, : len(values)] & np.isfinite(values)
        np.copyto(offers, values, where=known)
    return with_covariates(choices, covariates, design, design.categories[place])
