"""The occasions that a question is about: their categories, periods and households."""

import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from hdflogit.design.design import Category, Design
from hdflogit.design.packing import Choices
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.prediction.habit import last_purchases, seen_where, with_habits
from hdflogit.support.errors import InputError
from hdflogit.support.limits import MOST_PERIODS
from hdflogit.tables.columns import PRICE

Periods = str | int | Iterable[int]
LAST, NEXT = "last", "next"
FULL_SHARE, RECENT_PERIODS = 0.5, 6  # a full period has that share of a recent one's occasions

log = logging.getLogger(__name__)


class Scope(NamedTuple):
    """Whatever is None is not narrowed."""

    category: str | None = None
    periods: Periods | None = None
    households: Iterable[object] | None = None

    def categories(self, design: Design) -> list[int]:
        names = [category.name for category in design.categories]
        if self.category is None:
            return list(range(len(names)))
        if self.category not in names:
            raise InputError(
                f"The fit has no category '{self.category}'. Choose from: {', '.join(names)}."
            )
        return [names.index(self.category)]

    def owners(self, design: Design, brands: Iterable[str]) -> list[int]:
        """The categories that have any of these brands, each of which must be in one."""
        wanted = set(brands)
        sold = {index: design.categories[index].sold for index in self.categories(design)}
        known = dict.fromkeys(brand for on_sale in sold.values() for brand in on_sale)
        if unknown := sorted(wanted - set(known)):
            place = "The fit" if self.category is None else f"Category '{self.category}'"
            raise InputError(
                f"{place} has no brand '{unknown[0]}'. Choose from: {', '.join(known)}."
            )
        return [index for index, on_sale in sold.items() if not wanted or wanted & set(on_sale)]

    def owner(self, design: Design, brands: Sequence[str]) -> int:
        """The one category that has all of these brands."""
        names = {index: design.categories[index] for index in self.owners(design, brands)}
        full = [index for index, candidate in names.items() if set(brands) <= set(candidate.sold)]
        if len(full) != 1:
            raise InputError(
                f"The brands {', '.join(brands)} are in the categories "
                f"{', '.join(c.name for c in names.values())}. Keep to the brands of one, and "
                "name it with --category."
            )
        return full[0]


class Market(NamedTuple):
    fit: StoredFit  # it reaches the periods of `choices`
    place: int  # of the category, in the design
    choices: Choices
    fitted: Choices  # all of the category's occasions
    after: tuple[int, ...] = ()  # the places of the periods that follow a change's end

    @property
    def category(self) -> Category:
        return self.fit.design.categories[self.place]

    @property
    def levels(self) -> dict[str, np.ndarray]:
        return self.fit.levels(self.place)

    def observed(self, brand: int, covariate: int) -> np.ndarray:
        return self.fitted.covariates[self.fitted.available[:, brand], brand, covariate]

    def weights(self) -> np.ndarray:
        """[household], scaled so that the occasions before any `after` sum to 1."""
        weights = self.fit.design.household_weights()
        total = weights[self.choices.household[~np.isin(self.choices.period, self.after)]].sum()
        if not total:
            raise InputError("All of these households have a weight of zero. Name others.")
        return weights / total

    def on_offer(self) -> list[str]:
        """The brands of at least one occasion that counts."""
        counted = self.weights()[self.choices.household] > 0
        counted &= ~np.isin(self.choices.period, self.after)
        return list(compress(self.category.brands, self.choices.available[counted].any(axis=0)))

    def require_on_offer(self, brands: Iterable[int]) -> None:
        if absent := [j for j in brands if self.category.brands[j] not in self.on_offer()]:
            raise InputError(
                f"Brand '{self.category.brands[absent[0]]}' of '{self.category.name}' is on offer "
                "in none of these occasions. Name other periods or households."
            )


def markets(
    fit: StoredFit, scope: Scope, categories: Sequence[int] | None = None, after: int = 0
) -> Iterator[Market]:
    """A future period repeats the category's last full one, with the tastes forecast for it.

    `after` adds that many periods. With habit, each household starts a stretch of periods from
    the brand that it really bought last, and goes on from its forecast purchases.
    """
    periods, following = parse_periods(scope.periods, fit.design), []
    if after:
        periods = periods or sorted(fit.design.periods)
        following = parse_periods(f"{periods[-1] + 1}-{periods[-1] + after}", fit.design)
        periods += following
    wanted = scope.categories(fit.design) if categories is None else categories
    households = None if scope.households is None else places(fit.design, scope.households)
    reaching, last, empty = fit.reaching(periods), max(fit.design.periods), []
    for index in wanted:
        choices = fitted = fit.choices(index)
        if periods:
            latest = last_full_period(fitted)
            if latest != fitted.period.max() and max(periods) > last:
                message = (
                    "In '%s' the last period has few occasions, so later ones repeat period %d."
                )
                log.warning(message, fit.design.categories[index].name, fit.design.periods[latest])
            copies = [
                (fitted.period == (latest if period > last else place), place)
                for period, place in zip(periods, reaching.places(periods), strict=True)
            ]
            rows = np.concatenate([np.flatnonzero(copied) for copied, _ in copies])
            moved = np.concatenate([np.full(copied.sum(), place) for copied, place in copies])
            choices = fitted.take(rows)._replace(period=moved)
            choices = choices.take(np.lexsort((choices.period, choices.household)))
        if households is not None:
            choices = choices.take(np.isin(choices.household, households))
        if fit.design.habit:
            choices = _in_turn(choices, fitted, reaching.design, periods, last)
        later = tuple(reaching.places(following))
        if not np.isin(choices.period, later).all():
            yield Market(reaching, index, choices, fitted, later)
        else:
            empty.append(fit.design.categories[index].name)
    problem = f"These households have no occasion in these periods in: {', '.join(empty)}"
    if len(empty) == len(wanted):
        raise InputError(f"{problem}. Name other periods or households.")
    if empty:
        log.warning("%s. The results leave those categories out.", problem)


def _in_turn(
    choices: Choices, fitted: Choices, design: Design, periods: list[int], last: int
) -> Choices:
    future = np.array(design.periods)[choices.period] > last
    final = last_purchases(fitted, len(design.households))[choices.household]
    choices = with_habits(choices, np.where(future[:, None], final, choices.x[..., -1]))
    left_out = ~np.isin(design.periods, periods or design.periods)
    stretch = left_out.cumsum()[choices.period]
    return seen_where(choices, np.diff(stretch, prepend=-1) != 0)


def last_full_period(choices: Choices) -> int:
    """Data often ends a few days into a period, and such a stub stands for nobody."""
    periods, counts = np.unique(choices.period, return_counts=True)
    return periods[counts >= FULL_SHARE * np.median(counts[-RECENT_PERIODS:])][-1]


def parse_periods(given: Periods | None, design: Design) -> list[int]:
    """From numbers, or text such as '3,5-8,next'. Each is a fitted period or a later one."""
    if given is None:
        return []
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    text, last = ",".join(map(str, listed)), max(design.periods)
    periods: set[int] = set()
    for part in (part.strip() for part in text.split(",")):
        numbers = part.replace(LAST, str(last)).replace(NEXT, str(last + 1))
        match = re.fullmatch(r"(-?\d+)(?:-(-?\d+))?", numbers)
        start, end = (int(match[1]), int(match[2] or match[1])) if match else (1, 0)
        found = [period for period in design.periods if start <= period <= end]
        first = max(start, last + 1)
        found += range(first, min(end, first + MOST_PERIODS) + 1)
        if not found:
            raise InputError(
                f"'{part}' names no period of the fit, which run from {min(design.periods)} to "
                f"{last}, and no later one. Write such as {last}, {last + 1}-{last + 4}, "
                f"{LAST} or {NEXT}."
            )
        periods.update(found)
    return sorted(periods)


def places(design: Design, households: Iterable[object]) -> np.ndarray:
    ids = [households] if isinstance(households, str) else list(map(str, households))
    found = pd.Index(design.households).get_indexer(ids)
    if not ids or (found < 0).any():
        problem = f"The fit has no household '{ids[np.argmin(found)]}'" if ids else "No ids"
        raise InputError(f"{problem}. Take them from the column `household` of its `table`.")
    return found


def price_index(design: Design) -> int:
    if PRICE not in design.covariates:
        raise InputError(
            f"The fit has no covariate called price; it has: {', '.join(design.covariates)}. "
            "Fit again, and name the price column with --price."
        )
    return design.covariates.index(PRICE)


def has_negative_prices(fit: StoredFit, category: int) -> bool:
    """As paid. Such a price is logged, centred or negated."""
    negative = [("category", "==", fit.design.categories[category].name), (PRICE, "<", 0)]
    paid = fit.rows(filters=negative, columns=["chosen"])
    return bool(paid["chosen"].any())


def require_price_levels(fit: StoredFit, categories: Iterable[int]) -> None:
    price_index(fit.design)
    for index in categories:
        if has_negative_prices(fit, index):
            raise InputError(
                f"In '{fit.design.categories[index].name}', some prices that were paid are "
                "negative, so price is not an amount of money, and this answer would be wrong. If "
                "it is logged, centred or negated, fit again with it as shoppers pay it."
            )
