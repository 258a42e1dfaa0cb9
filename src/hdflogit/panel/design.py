"""The index of a fit: which households, periods, brands and coefficients it has."""

from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field

from hdflogit.panel.control import FirstStage, find_instruments, first_stage, with_residuals
from hdflogit.panel.periods import split_periods
from hdflogit.support import limits
from hdflogit.support.errors import InputError
from hdflogit.support.settings import Coding, Settings, empty
from hdflogit.tables.columns import (
    MERCHANDISING,
    NO_PURCHASE,
    PRICE,
    PROMOTION_NAMES,
    RESIDUAL,
    covariates_of,
)


class Category(Settings):
    name: str
    brands: tuple[str, ...]  # the reference brand first, and any NO_PURCHASE last
    scales: tuple[float, ...]  # the models see each covariate divided by its scale
    private_label: str | None = None
    # Buying nothing is given these mean covariates. Against a price of zero, its intercept would
    # have to undo each household's whole price term, which the priors do not expect.
    typical_offer: tuple[float, ...] = Field(default=(), exclude_if=empty)

    @property
    def sold(self) -> tuple[str, ...]:
        """The brands that are real ones."""
        return tuple(brand for brand in self.brands if brand != NO_PURCHASE)


class Design(Settings):
    """Coefficients run category by category: the covariates, then all brands but the first."""

    households: tuple[str, ...]
    train_periods: tuple[int, ...]
    holdout_periods: tuple[int, ...]
    covariates: tuple[str, ...]
    categories: tuple[Category, ...]
    first_stages: dict[str, FirstStage] = Field(default={}, exclude_if=empty)  # by category

    @property
    def periods(self) -> tuple[int, ...]:
        return self.train_periods + self.holdout_periods

    @property
    def size(self) -> int:
        return self.span(len(self.categories) - 1).stop

    def index(self, category: str) -> int:
        return [own.name for own in self.categories].index(category)

    def terms(self, category: int) -> list[str]:
        brands = self.categories[category].brands
        return [*self.covariates, *(f"brand:{brand}" for brand in brands[1:])]

    def span(self, category: int) -> slice:
        """Where a category's coefficients lie among all of them."""
        start = sum(len(self.terms(earlier)) for earlier in range(category))
        return slice(start, start + len(self.terms(category)))

    def covariate_scales(self, category: int) -> np.ndarray:
        return np.array(self.categories[category].scales)

    def coefficients(self) -> pd.DataFrame:
        """One row per coefficient: `category`, `category_index`, `term` and `scale`."""
        rows = [
            (category.name, index, term, scale)
            for index, category in enumerate(self.categories)
            for term, scale in zip(
                self.terms(index), category.scales + (1.0,) * len(category.brands[1:]), strict=True
            )
        ]
        return pd.DataFrame(rows, columns=["category", "category_index", "term", "scale"])

    def only(self, category: int) -> Self:
        return self.model_copy(update={"categories": (self.categories[category],)})


def build_design(
    table: pd.DataFrame, holdout: int, coding: Coding, as_format_1: bool = False
) -> Design:
    """Nothing here depends on what was chosen in the holdout."""
    train_periods, holdout_periods = split_periods(table["period"].unique(), holdout)
    _check_limits(table)
    names = sorted(table["category"].unique())
    if unknown := sorted(set(coding.reference_brands) - set(names)):
        raise InputError(
            f"A reference brand is set for category '{unknown[0]}', which the data lacks. "
            f"The categories are: {', '.join(names)}."
        )
    in_training, stages = table["period"] <= train_periods[-1], {}
    if instruments := find_instruments(table, coding.instruments):
        by_category = table[in_training].groupby("category")
        stages = {str(name): first_stage(rows, instruments) for name, rows in by_category}
        table = with_residuals(table.drop(columns=RESIDUAL, errors="ignore"), stages)
        table = table.drop(columns=instruments)
    training = table.loc[in_training & (table["brand"] != NO_PURCHASE), covariates_of(table)]
    scales = {
        name: _common_scale(training[name], as_format_1) if coding.scale_covariates else 1.0
        for name in training
    }
    return Design(
        households=tuple(sorted(table["household"].unique())),
        train_periods=train_periods,
        holdout_periods=holdout_periods,
        covariates=tuple(covariates_of(table)),
        categories=tuple(
            _category(name, table[table["category"] == name], train_periods[-1], scales, coding)
            for name in names
        ),
        first_stages=stages,
    )


def _check_limits(table: pd.DataFrame) -> None:
    brands = table.groupby("category")["brand"].nunique()
    sizes = [
        (
            brands.max(),
            limits.MOST_BRANDS,
            f"brands in category '{brands.idxmax()}'",
            "Group products into brands",
        ),
        (table["period"].nunique(), limits.MOST_PERIODS, "periods", "Use longer periods"),
        (
            (brands - 1 + len(covariates_of(table))).sum(),
            limits.MOST_COEFFICIENTS,
            "coefficients",
            "Use fewer categories, brands or covariates",
        ),
    ]
    for size, most, what, remedy in sizes:
        if size > most:
            raise InputError(
                f"The table has {size:,} {what}, and the limit is {most:,}. {remedy}, or check "
                "that each column has the right role."
            )


def _category(
    name: str,
    rows: pd.DataFrame,
    last_train_period: int,
    scales: dict[str, float | None],
    coding: Coding,
) -> Category:
    training = rows[rows["period"] <= last_train_period]
    if training.empty:
        raise InputError(
            f"Category '{name}' has no choices before the holdout. "
            "Hold out fewer periods, or remove the category."
        )
    counts = training.loc[training["chosen"] == 1, "brand"].value_counts()
    brands = sorted(rows["brand"].unique(), key=lambda b: (b == NO_PURCHASE, -counts.get(b, 0), b))
    if len(training) == training["chosen"].sum():
        raise InputError(
            f"In category '{name}' no training occasion lists a second brand, so there is no "
            "choice to model. Add rows for the brands not chosen, or remove the category."
        )
    private = next((b for b in brands if b.casefold() == coding.private_label.casefold()), None)
    sold = [brand for brand in brands if brand != NO_PURCHASE]
    reference = coding.reference_brands.get(name) or min(sold, key=lambda brand: brand == private)
    if reference not in sold:
        raise InputError(
            f"The reference brand '{reference}' is not in category '{name}'. "
            f"Choose one of: {', '.join(sold)}."
        )
    offers = training.loc[training["brand"] != NO_PURCHASE, covariates_of(rows)]
    return Category(
        name=name,
        brands=(reference, *(brand for brand in brands if brand != reference)),
        scales=tuple(
            scales[covariate] or _scale(offers[covariate].to_numpy())
            for covariate in covariates_of(rows)
        ),
        private_label=private,
        typical_offer=tuple(np.sort(offers, axis=0).mean(axis=0)) if sold != brands else (),
    )


def _common_scale(values: pd.Series, as_format_1: bool) -> float | None:
    """Flags and shares have a scale of their own. Any other covariate has none."""
    low, high = values.min(), values.max()
    if as_format_1:
        return 1.0 if low == 0 and high <= 1 else None
    if values.name in (*PROMOTION_NAMES, *MERCHANDISING) and low >= 0 and high <= 1:
        return 1.0
    is_flag = values.name != PRICE and low == 0 and values.isin([0, high]).all()
    return float(high or 1) if is_flag else None


def _scale(values: np.ndarray) -> float:
    """The standard deviation, so that cents and dollars meet the same prior."""
    values = np.sort(values)  # the sum's rounding must not depend on the order of rows
    return float(abs(values[0]) if values[0] == values[-1] else values.std()) or 1.0
