"""The occasions that a question is about, in one category, and those of future periods."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from hdflogit.decisions.scope import Scope, parse_periods, periods_text, places
from hdflogit.demand.history import History
from hdflogit.demand.shoppers import Shoppers, history_of
from hdflogit.demand.traffic import with_future_trips, with_repeated_trips
from hdflogit.design.design import Category, Design
from hdflogit.design.packing import Choices
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.prediction.chain import seen_where
from hdflogit.prediction.occasions import after_last_purchase, asked_occasions
from hdflogit.prediction.regular import at_regular_offers
from hdflogit.support.errors import InputError
from hdflogit.tables.columns import PRICE

# With demand, a large market is followed in fewer draws, and its offers are checked on a sample.
MOST_TRIP_DRAWS, FEWEST_DRAWS, MOST_CHECKED_TRIPS = 4_000_000, 100, 200_000
FULL_SHARE, RECENT_PERIODS = 0.5, 6  # a full period has that share of a recent one's occasions

log = logging.getLogger(__name__)


class Shopping(NamedTuple):
    """The trips of a market, in a fit with demand."""

    shoppers: Shoppers
    rows: np.ndarray  # of its history: the trips that are asked about, and any on the way to them
    is_asked: np.ndarray  # by trip of the history
    weight: np.ndarray  # likewise: its household's, times the chance that the trip is made


class Market(NamedTuple):
    fit: StoredFit  # it reaches the periods of `choices`
    place: int  # of the category, in the design
    choices: Choices
    fitted: Choices  # all of the category's occasions
    after: tuple[
        int, ...
    ] = ()  # the places of the periods that follow a change, or lie in its gaps
    shopping: Shopping | None = None  # with demand; `choices` then holds the offers of its trips
    periods: tuple[int, ...] = ()  # those that are asked about, as the user numbers them

    @property
    def category(self) -> Category:
        return self.fit.design.categories[self.place]

    @property
    def levels(self) -> dict[str, np.ndarray]:
        return self.fit.levels(self.place)

    def observed(self, brand: int, covariate: int) -> np.ndarray:
        seen = self.shopping.shoppers.history.shelves if self.shopping else self.fitted
        return seen.covariates[seen.available[:, brand], brand, covariate]

    @property
    def occasions(self) -> int:
        """Before any `after`."""
        period = self.choices.period
        if self.shopping:
            period = self.shopping.shoppers.history.period[self.shopping.is_asked]
        return int(np.count_nonzero(~np.isin(period, self.after)))

    @property
    def footing(self) -> dict[str, object]:
        """The columns that say what an answer takes as given, and with demand on how many draws."""
        if self.shopping:
            fixed = "nothing" if self.shopping.shoppers.coding.has_quantity else "quantity"
            return {"holds_fixed": fixed, "draws": self.fit.draw_count}
        is_open = self.choices.may_buy_nothing
        return {"holds_fixed": "quantity" if is_open else "category demand and quantity"}

    @property
    def when(self) -> dict[str, str]:
        """The columns that say which periods an answer sums over."""
        design = self.fit.design
        columns = {
            "periods": self.periods,
            "later_periods": [design.periods[t] for t in self.after],
        }
        return {name: periods_text(own, design) for name, own in columns.items() if own}

    def by_brand(self, values: Mapping[str, float]) -> np.ndarray:
        """[brand], with NaN for one that has no value."""
        return np.array([values.get(brand, np.nan) for brand in self.category.brands])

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
    """A future period has the tastes that are forecast for it.

    It repeats the category's last full period or, with demand, each household's rate of trips.

    `after` adds that many periods, and any between those that are asked about. With habit or
    loyalty, each household starts a stretch of periods from what it really bought before, and goes
    on from its forecast purchases.
    """
    periods = parse_periods(scope.periods, fit.design)
    asked, following = tuple(periods or sorted(fit.design.periods)), []
    if after:
        periods = parse_periods(f"{asked[0]}-{asked[-1] + after}", fit.design)
        following = sorted(set(periods) - set(asked))
    wanted = scope.categories(fit.design) if categories is None else categories
    households = None if scope.households is None else places(fit.design, scope.households)
    reaching, last, empty = fit.reaching(periods), max(fit.design.periods), []
    later, is_regular = tuple(reaching.places(following)), scope.is_regular
    if scope.baseline and max(periods, default=last) <= last:
        log.warning("The baseline has no effect, since none of the periods is a future one.")
    for index in wanted:
        of_category = _trips_market if fit.settings.demand else _choices_market
        market = of_category(fit, reaching, index, periods, households, is_regular)
        if market and not np.isin(market.choices.period, later).all():
            yield market._replace(after=later, periods=asked)
        else:
            empty.append(fit.design.categories[index].name)
    problem = f"These households have no occasion in these periods in: {', '.join(empty)}"
    if len(empty) == len(wanted):
        raise InputError(f"{problem}. Name other periods or households.")
    if empty:
        log.warning("%s. The results leave those categories out.", problem)


def _choices_market(
    fit: StoredFit,
    reaching: StoredFit,
    index: int,
    periods: list[int],
    households: np.ndarray | None,
    is_regular: bool,
) -> Market:
    choices = fitted = asked_occasions(fit, index)
    last = max(fit.design.periods)
    if periods:
        latest = _repeated_period(fit, index, fitted) if max(periods) > last else -1
        copies = [
            (fitted.period == (latest if period > last else place), place)
            for period, place in zip(periods, reaching.places(periods), strict=True)
        ]
        rows = np.concatenate([np.flatnonzero(copied) for copied, _ in copies])
        moved = np.concatenate([np.full(copied.sum(), place) for copied, place in copies])
        choices = fitted.take(rows)._replace(period=moved)
        choices = choices.take(np.lexsort((choices.period, choices.household)))
        if is_regular:
            is_future = choices.period >= len(fit.design.periods)
            choices = at_regular_offers(choices, is_future, fit, index)
    if households is not None:
        choices = choices.take(np.isin(choices.household, households))
    if fit.design.memory:
        choices = _in_turn(reaching, index, choices, periods, last)
    return Market(reaching, index, choices, fitted)


def _trips_market(
    fit: StoredFit,
    reaching: StoredFit,
    index: int,
    periods: list[int],
    households: np.ndarray | None,
    is_regular: bool,
) -> Market | None:
    history, known = history_of(fit, index), len(fit.design.periods)
    asked = reaching.places(periods or fit.design.periods)
    if future := range(known, max(asked) + 1):
        latest = _repeated_period(fit, index, history)
        ahead = {t: reaching.design.periods[t] - fit.design.periods[latest] for t in future}
        followed = with_future_trips if is_regular else with_repeated_trips
        history = followed(history, latest, ahead, future_offers(fit, index, is_regular))
    on_the_way = (min(*asked, known) <= history.period) & (history.period <= max(asked))
    if households is not None:
        on_the_way &= np.isin(history.household, households)
    weight = fit.design.household_weights()[history.household] * history.chance
    is_asked = on_the_way & np.isin(history.period, asked)
    return market_of_trips(reaching, index, history, on_the_way, is_asked, weight)


def market_of_trips(
    fit: StoredFit,
    index: int,
    history: History,
    is_followed: np.ndarray,
    is_asked: np.ndarray,
    weight: np.ndarray,
) -> Market | None:
    """The arrays are by trip of the history. There is no market if none is asked about."""
    if not is_asked.any():
        return None
    rows, asked = np.flatnonzero(is_followed), np.flatnonzero(is_asked)
    fitted, fit = fit.choices(index), fit.thinned(max(MOST_TRIP_DRAWS // len(rows), FEWEST_DRAWS))
    shopping = Shopping(Shoppers(fit, index, history), rows, is_asked, weight)
    choices = history.offers(asked[:: 1 + len(asked) // MOST_CHECKED_TRIPS])
    return Market(fit, index, choices, fitted, shopping=shopping)


def future_offers(fit: StoredFit, index: int, is_regular: bool) -> Callable[[Choices], Choices]:
    """What becomes of the offers that a future period repeats."""

    def offered(choices: Choices) -> Choices:
        if not is_regular:
            return choices
        rows = np.ones(len(choices.period), bool)
        return at_regular_offers(choices, rows, fit, index)

    return offered


def _repeated_period(fit: StoredFit, index: int, seen: Choices | History) -> int:
    """The place of the period whose occasions future ones repeat."""
    latest, name = last_full_period(seen), fit.design.categories[index].name
    if latest != seen.period.max():
        message = "In '%s' the last period has few occasions, so later ones repeat period %d."
        log.warning(message, name, fit.design.periods[latest])
    return latest


def _in_turn(
    fit: StoredFit, index: int, choices: Choices, periods: list[int], last: int
) -> Choices:
    design = fit.design
    future = np.array(design.periods)[choices.period] > last
    choices = after_last_purchase(fit, index, choices, future)
    left_out = ~np.isin(design.periods, periods or design.periods)
    stretch = left_out.cumsum()[choices.period]
    return seen_where(choices, np.diff(stretch, prepend=-1) != 0)


def last_full_period(choices: Choices | History) -> int:
    """Data often ends a few days into a period, and such a stub stands for nobody."""
    periods, counts = np.unique(choices.period, return_counts=True)
    return periods[counts >= FULL_SHARE * np.median(counts[-RECENT_PERIODS:])][-1]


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
