"""The offers over which a household's utility is averaged, to value something in money.

Under a formula such as `price + price:income`, households with equal coefficients still differ in
their slopes. So a column that describes the household or the period takes its own value, and a
column that describes the offer keeps the mix of the whole category.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from hdflogit.design.packing import Choices, columns_of
from hdflogit.design.terms import BRAND, Term
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.tables.columns import PRICE

MOST_OFFERS = 20_000
Measure = Callable[[Term, Mapping[str, Any]], Any]


class Circumstances:
    """The columns of one category's offers, at its mean price or at each brand's usual one."""

    def __init__(self, fit: StoredFit, category: int) -> None:
        self._design, self._coded = fit.design, fit.design.categories[category]
        self._choices, self._terms = fit.choices(category), fit.design.slopes(category)
        self._periods = np.take(fit.design.periods, self._choices.period)
        step = 1 + len(self._periods) // MOST_OFFERS
        self.offers, _ = self._offers(self._choices.take(slice(None, None, step)))
        sold = len(self._coded.sold)
        self.usual_prices = self._coded.usual_prices or (self.offers[PRICE].mean(),) * sold
        self.offers[PRICE] = np.take(self.usual_prices, self.offers[BRAND])
        self.of_period, self.of_household = self._descriptions()

    def averager(self, households: np.ndarray, period: int) -> Callable[[Measure], np.ndarray]:
        """Returns a function that averages a measure of each term over the offers.

        Its result is [term], or [household, term] if any column describes the household. Then
        each of the sorted `households` must have an occasion in the category.
        """
        of_period = {}
        if self.of_period:
            offers, _ = self._offers(self._latest(np.zeros_like(self._periods), period))
            of_period = {name: offers[name][0] for name in self.of_period}
        common = self.offers | of_period
        if not self.of_household:
            return lambda measure: np.array([np.mean(measure(t, common)) for t in self._terms])

        latest = self._latest(self._choices.household, period)
        own, owner = self._offers(latest.take(np.isin(latest.household, households)))
        own |= of_period | {PRICE: np.take(self.usual_prices, own[BRAND])}
        owner = np.searchsorted(households, owner)
        counts = np.bincount(owner, minlength=len(households))

        def mean(term: Term, measure: Measure) -> np.ndarray:
            if term.columns.isdisjoint(self.of_household):
                return np.full(len(households), np.mean(measure(term, common)))
            values = np.broadcast_to(measure(term, own), owner.shape)
            return np.bincount(owner, values, len(households)) / counts

        return lambda measure: np.stack([mean(term, measure) for term in self._terms], axis=1)

    def _offers(self, choices: Choices) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """The columns of the real brands on offer, and the household of each offer."""
        occasion, brand = np.nonzero(choices.available[:, : len(self._coded.sold)])
        columns = columns_of(choices.covariates[occasion, brand], self._design)
        return columns | {BRAND: brand}, choices.household[occasion]

    def _latest(self, groups: np.ndarray, period: int) -> Choices:
        """Each group's occasions in that period, or else in its last before, or in its first."""
        lag = period - self._periods
        distance = pd.Series(np.where(lag >= 0, lag, np.abs(lag).max() - lag))
        distance = distance.where(self._choices.available[:, : len(self._coded.sold)].any(axis=1))
        return self._choices.take(
            (distance == distance.groupby(groups).transform("min")).to_numpy()
        )

    def _descriptions(self) -> tuple[list[str], list[str]]:
        """The columns that describe the period, and those that describe the household.

        The latter are the same for all brands of an occasion, as income is, or are fixed for each
        household and brand, as the distance to a store is. A column that enters only alone and
        untransformed is neither, since its value moves no slope.
        """
        names = {
            name
            for term in self._terms
            if len(term.factors) > 1 or term.factors[0].is_expression
            for name in term.columns - {PRICE, BRAND}
        }
        if not names:
            return [], []
        occasion, brand = np.nonzero(self._choices.available[:, : len(self._coded.sold)])
        offers, household = self._offers(self._choices)
        of_period, of_household = [], []
        for name in sorted(names):
            if _is_fixed(values := offers[name], brand):
                continue
            if _is_fixed(values, household, brand):
                of_household.append(name)
            elif _is_fixed(values, self._periods[occasion]):
                of_period.append(name)
            elif _is_fixed(values, occasion):
                of_household.append(name)
        return of_period, of_household


def _is_fixed(values: np.ndarray, *keys: np.ndarray) -> bool:
    return bool((pd.Series(values).groupby(list(keys)).transform("first") == values).all())
