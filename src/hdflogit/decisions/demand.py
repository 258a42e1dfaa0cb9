"""Profit as a function of some brands' prices, quick enough to search over."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol, Self

import numpy as np

from hdflogit.decisions.changes import Amount, Scenario
from hdflogit.decisions.market import Market
from hdflogit.decisions.scenarios import changed
from hdflogit.design.packing import columns_of
from hdflogit.prediction.blocks import pieces
from hdflogit.prediction.chain import chained, is_chained
from hdflogit.prediction.memory import Memory
from hdflogit.prediction.probability import as_odds, utilities
from hdflogit.tables.columns import PRICE

MOST_PAIRS = 400_000  # of an occasion and a draw, in the search
FEWEST_DRAWS = 100
NUDGE = 1e-5  # of a price


class Demand(Protocol):
    """Pairs of an occasion and a draw."""

    @property
    def draw(self) -> np.ndarray: ...

    @property
    def weight(self) -> np.ndarray: ...

    def profit(self, prices: np.ndarray, costs: np.ndarray) -> np.ndarray:
        """Of each pair, at prices [brand, pair]."""

    def slopes(self, prices: np.ndarray, costs: np.ndarray) -> np.ndarray:
        """[brand, pair]: of that profit, as a price changes on all of the draw's occasions."""


def demand_of(market: Market, brands: Sequence[int], promotions: Scenario) -> Demand:
    """Under those `promotions`, which hold at whatever price."""
    design = market.fit.design
    market = market._replace(choices=changed(market, promotions, market.choices))
    terms = [design.terms(market.place)[k] for k in design.using(market.place, PRICE)]
    is_linear = terms == [PRICE] and not is_chained(market.choices)
    is_linear &= not market.category.usual_prices
    return LinearDemand.of(market, brands) if is_linear else GeneralDemand(market, brands)


def flat_prices(prices: Mapping[str, float], promotions: Scenario | None = None) -> Scenario:
    """One price for each of these brands on every occasion, beside any promotions."""
    amounts = {(PRICE, brand): Amount(0, price) for brand, price in prices.items()}
    return Scenario("best prices", amounts | (promotions.amounts if promotions else {}))


class LinearDemand(NamedTuple):
    draw: np.ndarray  # [pair]
    weight: np.ndarray  # [pair]
    slope: np.ndarray  # [pair]: the price coefficient
    unpriced: np.ndarray  # [brand, pair]: utility at a price of zero
    rivals: np.ndarray  # [pair]: the log of their summed odds

    @classmethod
    def of(cls, market: Market, brands: Sequence[int]) -> Self:
        """In a large market each draw meets every n-th occasion, and starts at its own."""
        fit, price = market.fit, market.fit.design.terms(market.place).index(PRICE)
        stride = math.ceil(len(market.choices.period) * fit.draw_count / MOST_PAIRS)
        choices = market.choices
        if (spacing := stride // fit.draw_count) > 1:  # most occasions would meet no draw
            choices, stride = choices.take(slice(None, None, spacing)), fit.draw_count
        free = flat_prices({market.category.brands[j]: 0 for j in brands})
        parts, seen, weights = [], 0, market.weights()
        for piece in pieces(fit, market.place, choices):
            offers, beta = piece.choices, piece.beta()
            numbers = seen + np.arange(len(offers.period))
            draw, occasion = np.nonzero(
                (np.arange(fit.draw_count)[:, None] + numbers) % stride == 0
            )
            utility = utilities(beta, changed(market, free, offers))[draw, occasion].T
            others = np.delete(utility, list(brands), axis=0)
            rivals = np.logaddexp.reduce(others, axis=0, initial=-np.inf)
            weight = weights[offers.household[occasion]]
            parts.append((draw, weight, beta[draw, occasion, price], utility[list(brands)], rivals))
            seen += len(numbers)
        return cls._make(np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))

    def profit(self, prices: np.ndarray, costs: np.ndarray) -> np.ndarray:
        return (self._probability(prices) * (prices - costs[:, None])).sum(axis=0)

    def slopes(self, prices: np.ndarray, costs: np.ndarray) -> np.ndarray:
        p, margin = self._probability(prices), prices - costs[:, None]
        return p * (1 + self.slope * (margin - (p * margin).sum(axis=0)))

    def _probability(self, prices: np.ndarray) -> np.ndarray:
        utility = self.unpriced + self.slope * prices
        top = np.maximum(utility.max(axis=0), self.rivals)
        odds = np.exp(utility - top)
        return odds / (odds.sum(axis=0) + np.exp(self.rivals - top))


class GeneralDemand:
    """Through a formula, or with memory. In a large market it takes some draws and households."""

    def __init__(self, market: Market, brands: Sequence[int]) -> None:
        fit, design, choices = market.fit, market.fit.design, market.choices
        count = min(max(MOST_PAIRS // len(choices.period), FEWEST_DRAWS), fit.draw_count)
        draws = np.arange(count) * fit.draw_count // count
        spacing = math.ceil(len(choices.period) * count / MOST_PAIRS)
        households = np.unique(choices.household)[::spacing]
        choices = choices.take(np.isin(choices.household, households))
        flat = flat_prices({market.category.brands[j]: 1 for j in brands})
        self._choices = choices = changed(market, flat, choices)
        beta = np.hstack([piece.beta()[draws] for piece in pieces(fit, market.place, choices)])

        using, self._brands = design.using(market.place, PRICE), list(brands)
        self._terms = [(design.slopes(market.place)[k], beta[..., k].T) for k in using]
        columns = columns_of(choices.covariates, design)
        self._columns = {
            name: values.T[self._brands].reshape(len(brands), -1, 1)
            for name, values in columns.items()
        }
        self._memory = Memory.of(design, market.place)
        self._pull = self._memory.pull(beta.T[: choices.x.shape[2]])
        if is_chained(choices):
            choices = self._memory.written(choices, 0)
        x = choices.x.copy()
        x[:, np.array(brands)[:, None], using] = 0
        self._unpriced = utilities(beta, choices._replace(x=x)).T  # [brand, occasion, draw]
        self.draw = np.tile(np.arange(count), len(x))
        self.weight = np.repeat(market.weights()[choices.household], count)

    def profit(self, prices: np.ndarray, costs: np.ndarray) -> np.ndarray:
        utility, prices = self._unpriced.copy(), prices.reshape(-1, *self._unpriced.shape[1:])
        priced = sum(beta * term.of(self._columns | {PRICE: prices}) for term, beta in self._terms)
        utility[self._brands] += np.where(np.isfinite(utility[self._brands]), priced, 0)
        odds = as_odds(utility)
        if is_chained(self._choices):
            p = chained(odds, self._pull, self._choices, self._memory)
        else:
            p = odds / odds.sum(axis=0)
        return (p[self._brands] * (prices - costs[:, None, None])).sum(axis=0).ravel()

    def slopes(self, prices: np.ndarray, costs: np.ndarray) -> np.ndarray:
        return central_slopes(self, prices, costs)


def central_slopes(demand: Demand, prices: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """As `Demand.slopes`, by differences."""
    steps = NUDGE * prices.max() * np.eye(len(prices))[..., None]
    rises = [
        demand.profit(prices + step, costs) - demand.profit(prices - step, costs) for step in steps
    ]
    return np.stack(rises) / (2 * steps.max())
