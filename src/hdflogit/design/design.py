"""The index of a fit: which households, periods, brands and coefficients it has."""

from itertools import zip_longest
from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field

from hdflogit.design.control import FirstStage
from hdflogit.design.terms import Term
from hdflogit.design.traits import Trait
from hdflogit.support.settings import Settings
from hdflogit.tables.columns import HABIT, LOYALTY, NO_PURCHASE, TRIP_EFFECT


class Category(Settings):
    name: str
    brands: tuple[str, ...]  # the reference brand first, and any NO_PURCHASE last
    scales: tuple[float, ...]  # the models see each slope's term divided by its scale
    private_label: str | None
    # Buying nothing is given these mean covariates. Against a price of zero, its intercept would
    # have to undo each household's whole price term, which the priors do not expect.
    typical_offer: tuple[float, ...] = ()
    terms: tuple[Term, ...] = ()  # unless they are the covariates
    unlabelled: bool = False  # real brands have no intercepts
    signs: dict[str, int] = Field(default={})  # by term: -1 or 1
    fixed: tuple[str, ...] = ()
    # By signed term: each brand's mean offer less the reference's. The models take that off, so
    # their intercepts are utilities at the usual offers. Otherwise slope and intercepts would
    # trade along a ridge, which the link bends and no sampler follows well.
    usual_gaps: dict[str, tuple[float, ...]] = Field(default={})
    # By brand, the loyalty with which a household starts: the shares of the training purchases.
    initial_loyalty: tuple[float, ...] = ()

    @property
    def first_intercept(self) -> int:
        """The brands from this place on have one."""
        return len(self.sold) if self.unlabelled else 1

    @property
    def usual_prices(self) -> tuple[float, ...]:
        """By brand, what a relative price is divided by. It is empty for a price in money."""
        return next((f.usual for term in self.terms for f in term.factors if f.usual), ())

    @property
    def sold(self) -> tuple[str, ...]:
        """The brands that are real ones."""
        return tuple(brand for brand in self.brands if brand != NO_PURCHASE)


class Design(Settings):
    """Coefficients run category by category: the slopes, and then the intercepts.

    The slopes are those of the covariates and then of any residual, trip effect, loyalty and habit.
    """

    households: tuple[str, ...]
    train_periods: tuple[int, ...]
    holdout_periods: tuple[int, ...]
    covariates: tuple[str, ...]  # the columns that enter utility
    categories: tuple[Category, ...]
    first_stages: dict[str, FirstStage] = Field(default={})  # by category
    levels: dict[str, tuple[str, ...]] = Field(default={})  # of text covariates
    habit: bool = False
    traits: tuple[Trait, ...] = ()
    weights: Trait | None = None
    loyalty: float | None = None  # the part of it that carries over a purchase
    trip_effects: bool = False

    @property
    def memory(self) -> tuple[str, ...]:
        """The terms that follow from a household's earlier purchases. They are the last slopes."""
        return (LOYALTY,) * (self.loyalty is not None) + (HABIT,) * self.habit

    @property
    def from_purchases(self) -> tuple[str, ...]:
        """The terms that follow from other purchases, and not from the offers, in their order."""
        return (TRIP_EFFECT,) * self.trip_effects + self.memory

    @property
    def initial_loyalty(self) -> dict[str, dict[str, float]]:
        """By category and brand, in a design with loyalty."""
        return {
            category.name: dict(zip(category.brands, category.initial_loyalty, strict=True))
            for category in self.categories
        }

    @property
    def periods(self) -> tuple[int, ...]:
        return self.train_periods + self.holdout_periods

    @property
    def size(self) -> int:
        return self.span(len(self.categories) - 1).stop

    def index(self, category: str) -> int:
        return [coded.name for coded in self.categories].index(category)

    def slopes(self, category: int) -> tuple[Term, ...]:
        return self.categories[category].terms or tuple(map(Term.plain, self.covariates))

    def terms(self, category: int) -> list[str]:
        coded = self.categories[category]
        slopes = [term.name for term in coded.terms] or self.covariates
        return [*slopes, *(f"brand:{brand}" for brand in coded.brands[coded.first_intercept :])]

    def using(self, category: int, covariate: str) -> list[int]:
        """The places of the slopes whose terms depend on it."""
        return [k for k, term in enumerate(self.slopes(category)) if covariate in term.columns]

    def jumps_in(self, category: int, covariate: str) -> bool:
        return any(term.jumps_in(covariate) for term in self.slopes(category))

    @property
    def signs(self) -> np.ndarray:
        """[coefficient]: -1, 1, or 0 where either sign is allowed."""
        every = enumerate(self.categories)
        return np.array([coded.signs.get(term, 0) for c, coded in every for term in self.terms(c)])

    @property
    def random(self) -> np.ndarray:
        """[coefficient]: whether it differs between households."""
        every = enumerate(self.categories)
        return np.array([term not in coded.fixed for c, coded in every for term in self.terms(c)])

    @property
    def can_trend(self) -> np.ndarray:
        """[coefficient]: all but the trip effect's, whose change over time is no finding."""
        return ~(self.trip_effects & (self.coefficients()["term"] == TRIP_EFFECT).to_numpy())

    @property
    def is_intercept(self) -> np.ndarray:
        every = enumerate(self.categories)
        return np.concatenate(
            [np.arange(len(self.terms(c))) >= len(coded.scales) for c, coded in every]
        )

    @property
    def household_columns(self) -> tuple[Trait, ...]:
        return self.traits + ((self.weights,) if self.weights else ())

    def household_weights(self) -> np.ndarray:
        """They have mean 1."""
        weights = np.array(self.weights.values) if self.weights else np.ones(len(self.households))
        return weights / weights.mean()

    def span(self, category: int) -> slice:
        """Where a category's coefficients lie among all of them."""
        start = sum(len(self.terms(earlier)) for earlier in range(category))
        return slice(start, start + len(self.terms(category)))

    def covariate_scales(self, category: int) -> np.ndarray:
        return np.array(self.categories[category].scales)

    def gaps(self, category: int) -> np.ndarray:
        """[brand, slope]: `usual_gaps`, and zero for the terms with no sign."""
        coded = self.categories[category]
        gaps = [
            coded.usual_gaps.get(term, np.zeros(len(coded.brands))) for term in self.terms(category)
        ]
        return np.array(gaps).T[:, : len(coded.scales)]

    def intercept_shifts(self) -> np.ndarray:
        """[coefficient, coefficient]: what the models' intercepts hold of their scaled slopes."""
        shifts = np.zeros((self.size, self.size))
        for index, coded in enumerate(self.categories):
            block, slopes = shifts[self.span(index), self.span(index)], len(coded.scales)
            block[slopes:, :slopes] = self.gaps(index)[coded.first_intercept :] / coded.scales
        return shifts

    def coefficients(self) -> pd.DataFrame:
        """One row per coefficient: `category`, `category_index`, `term` and `scale`."""
        rows = [
            (category.name, index, term, scale)
            for index, category in enumerate(self.categories)
            for term, scale in zip_longest(self.terms(index), category.scales, fillvalue=1.0)
        ]
        return pd.DataFrame(rows, columns=["category", "category_index", "term", "scale"])

    def only(self, category: int) -> Self:
        return self.model_copy(update={"categories": (self.categories[category],)})
