"""Whether and how many, each as a table of choices between yes and no, which CML then fits."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from hdflogit.demand.history import USUAL_LEVELS, History, Stock
from hdflogit.demand.response import inclusive_value
from hdflogit.demand.tastes import Tastes, by_households
from hdflogit.design.design import Design
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.prediction.blocks import in_threads
from hdflogit.support.settings import Settings

INCIDENCE, QUANTITY = "incidence", "quantity"
NO, YES = "no", "yes"
INTERCEPT = f"brand:{YES}"
INTERCEPT_NAMES = {INCIDENCE: "need", QUANTITY: "appetite"}
STOCKS = ("stock_brief", "stock_lasting", "stock_steady")
SEASON = ("season_sin", "season_cos")
FEWEST_DAYS_FOR_SEASON = 300
DRAWS_FOR_VALUES, TRIPS_FOR_SCALES = 50, 5000
# With fewer purchases a household, the lasting stock cannot be told from the steady one.
FEWEST_PURCHASES_EACH = 2
VALUE_SCALES = "value-scales.parquet"
LEAST_PRICE_RATIO = 0.05  # so that a free sample has a logarithm
# A panel with more than these, over all categories, is sampled. That moves only the intercept, by a
# known amount.
MOST_IDLE_TRIPS, MOST_PURCHASES = 1_000_000, 300_000


class PartCoding(Settings):
    """What it takes to turn one category's coefficients back into trips and units."""

    need_offset: float  # undoes the sampling of trips
    buys_again: bool
    has_quantity: bool
    usual_prices: tuple[float, ...]  # by brand; none if price is no amount of money
    brand_quantities: tuple[float, ...]  # the log of each brand's further units, against all's
    cap: int

    def dearness(self, prices: np.ndarray) -> np.ndarray:
        """Of [..., brand]: the logarithm of each over the brand's usual price."""
        if not self.usual_prices:
            return np.zeros(prices.shape)
        return np.log(np.maximum(prices / self.usual_prices, LEAST_PRICE_RATIO))


class Questions(NamedTuple):
    """One category's rows of the two tables: `household`, `answer`, and the covariates of a yes."""

    incidence: pd.DataFrame
    quantity: pd.DataFrame
    coding: PartCoding
    value_scales: np.ndarray  # by draw of the brands; see `_value_scales`


def questions_of(
    fit: StoredFit, place: int, history: History, dated: bool, cap: int, purchases: int
) -> Questions:
    """Of the training trips. `purchases` counts those of all categories, for the sampling."""
    training, stock = np.flatnonzero(history.is_training), history.stock()
    brands = (history.units[training] > 0).sum(axis=1)
    buying, idle = training[brands > 0], training[brands == 0]
    is_rare = len(buying) < FEWEST_PURCHASES_EACH * len(np.unique(history.household))
    rng = np.random.default_rng([fit.settings.seed, place])
    rate = min(MOST_PURCHASES / purchases, 1)
    idle_rate = min(MOST_IDLE_TRIPS / len(fit.design.categories) / max(len(idle), 1), 1)
    coding = _coding(history, fit.design, buying, np.log(idle_rate / rate), cap)
    buying, idle = buying[rng.random(len(buying)) < rate], idle[rng.random(len(idle)) < idle_rate]

    rows = np.union1d(buying, idle)
    trips = pd.DataFrame({"household": history.household[rows], **_stocks(stock, rows, is_rare)})
    usual = history.usual_terms(len(fit.design.households))
    values_of = partial(_inclusive_values, place, history, stock, usual)
    trips["inclusive_value"] = values_of(fit.thinned(DRAWS_FOR_VALUES), rows, _mean)[:, 0]
    sample = rows[:: 1 + len(rows) // TRIPS_FOR_SCALES]
    scales = _value_scales(values_of(fit, sample, np.asarray))
    if dated and np.ptp(history.day[training]) >= FEWEST_DAYS_FOR_SEASON:
        trips[list(SEASON)] = history.season()[:, rows].T
    brands = (history.units[rows] > 0).sum(axis=1)
    most = history.shelves.available[history.shelf[rows]].sum(axis=1) if coding.buys_again else 1
    incidence, number = _asked_until_no(trips, brands, most)
    incidence["again"] = 1.0 * (number > 0)

    trip, brand = np.nonzero(history.units[buying] * coding.has_quantity)
    offers, rows = history.offers(buying), buying[trip]
    dearness = np.where(offers.available, coding.dearness(history.prices(offers, fit.design)), 0)
    bought = {
        "household": history.household[rows],
        **_stocks(stock, rows, is_rare),
        "dearness": dearness[trip, brand],
        "brand_quantity": np.take(coding.brand_quantities, brand),
    }
    further = history.units[rows, brand].astype(int) - 1
    return Questions(
        incidence, _asked_until_no(pd.DataFrame(bought), further, cap - 1)[0], coding, scales
    )


def as_choice_table(by_category: dict[str, pd.DataFrame], design: Design) -> pd.DataFrame:
    """A no has zero in every covariate. One that is zero throughout is left out."""
    asked = pd.concat(rows.assign(category=name) for name, rows in by_category.items())
    asked = asked.reset_index(drop=True).fillna(0)
    names = [n for n in asked if n not in ("household", "category", "answer") and asked[n].any()]
    keys = asked[["category"]].assign(
        household=pd.Index(design.households)[asked["household"]],
        occasion=asked.index.astype(str),
        period=1,
    )
    # Rounded, so that another machine's arithmetic seldom makes it other data.
    yes = keys.assign(brand=YES, chosen=asked["answer"]).join(asked[names].astype(float).round(4))
    no = keys.assign(brand=NO, chosen=~asked["answer"], **dict.fromkeys(names, 0.0))
    both = pd.concat([no, yes]).sort_index(kind="stable").reset_index(drop=True)
    return both.astype({"chosen": "int8"})


def _stocks(stock: Stock, rows: np.ndarray, is_rare: bool) -> dict[str, np.ndarray]:
    """Less their usual levels, at which an intercept then applies."""
    levels = dict(zip(STOCKS, stock.level[:, rows] - USUAL_LEVELS[:, None], strict=True))
    return levels | ({"stock_lasting": np.zeros(len(rows))} if is_rare else {})


def _asked_until_no(
    rows: pd.DataFrame, yeses: np.ndarray, most: np.ndarray | int
) -> tuple[pd.DataFrame, np.ndarray]:
    """Each row once for each yes and for the no that ends them, and each question's number."""
    counts = np.minimum(yeses + 1, most)
    row = np.repeat(np.arange(len(rows)), counts)
    number = np.arange(len(row)) - (counts.cumsum() - counts)[row]
    return rows.iloc[row].assign(answer=number < yeses[row]), number


def _coding(
    history: History, design: Design, buying: np.ndarray, offset: float, cap: int
) -> PartCoding:
    units, offers = history.units[buying].astype(float), history.offers(buying)
    purchases = (units > 0).sum(axis=0)
    further = units.sum(axis=0) - purchases
    mean = max(further.sum(), 1) / max(purchases.sum(), 1)
    # A brand's own rate counts once it has a few further units.
    rates = (further + 1) / (purchases + 1 / mean)
    visits = np.bincount(history.shelf[history.is_training], minlength=len(history.shelves.x))
    weights = visits[:, None] * history.shelves.available + 1e-9
    prices = history.prices(history.shelves, design)
    usual = np.average(prices, axis=0, weights=weights)
    is_money = (usual > 0).all() and (history.prices(offers, design) >= 0).all()
    return PartCoding(
        need_offset=offset,
        buys_again=bool(((units > 0).sum(axis=1) > 1).any()),
        has_quantity=bool(further.any()),
        usual_prices=tuple(usual.tolist()) if is_money else (),
        brand_quantities=tuple(np.log(rates / mean).tolist()),
        cap=cap,
    )


def _inclusive_values(
    place: int,
    history: History,
    stock: Stock,
    usual: tuple[np.ndarray, np.ndarray],
    fit: StoredFit,
    rows: np.ndarray,
    summary: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """For those trips in order, what `summary` keeps of their values as [trip, draw]."""

    def measure(some: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        tastes, values = Tastes(fit, place, history, some, usual), []
        for trips in np.array_split(np.arange(len(some)), 1 + len(some) // 500):
            odds, held = tastes.odds(trips), stock.remembered[..., some[trips], None]
            values.append(summary(inclusive_value(odds, *tastes.at_usual_offers(trips), held)))
        return some, np.vstack(values)

    blocks = in_threads(fit, place, measure, by_households(fit, place, history, rows))
    trips, values = map(np.concatenate, zip(*blocks, strict=True))
    return values[np.argsort(trips)]


def _mean(values: np.ndarray) -> np.ndarray:
    """Unlike a single draw, a posterior mean does not bias the slope that is fitted to it."""
    return values.mean(axis=1, keepdims=True)


def _value_scales(values: np.ndarray) -> np.ndarray:
    """By draw, how far its inclusive values [trip, draw] swing with their mean's.

    The trips tell the product of that swing and the inclusive value's coefficient. So a draw in
    which price matters more to the brand gets a smaller coefficient, as a joint fit would give it.
    """
    centred = values - values.mean(axis=0, dtype=float)
    mean = centred.mean(axis=1)
    return (mean @ centred + 1e-30) / (mean @ mean + 1e-30)
