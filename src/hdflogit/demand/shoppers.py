"""A stored fit's three parts in one category, paired draw by draw."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hdflogit.demand import parts
from hdflogit.demand.history import USUAL_LEVELS, History
from hdflogit.demand.response import Incidence, Quantity
from hdflogit.inference.storage.folder import DEMAND_PARTS
from hdflogit.inference.storage.stored import StoredFit, fit_file
from hdflogit.panel.trips import Trips

STEPS = 26
LEAST_SCALE = 0.25  # a draw in which offers hardly matter would get an endless coefficient


def history_of(fit: StoredFit, place: int) -> History:
    name = fit.design.categories[place].name
    return History.of(Trips.read(fit.folder / DEMAND_PARTS, name), fit.design, place)


class Shoppers:
    """Each draw of the brands meets one of each other part, which was fitted given their mean."""

    def __init__(self, fit: StoredFit, place: int, history: History) -> None:
        self.fit, self.place, self.history = fit, place, history
        name = fit.design.categories[place].name
        self.coding = parts.PartCoding(**fit.run["demand"]["categories"][name])
        self.stock, self._season = history.stock(), history.season().astype(np.float32)
        self.usual = history.usual_terms(len(fit.design.households))
        self._incidence = self._draws(parts.INCIDENCE, name)
        if "inclusive_value" in self._incidence:
            with fit_file(fit.folder, f"{DEMAND_PARTS}/{parts.VALUE_SCALES}") as path:
                scales = pd.read_parquet(path, filters=[("category", "==", name)])["scale"]
            self._incidence["inclusive_value"] /= scales.to_numpy()[fit.draw_places].clip(
                LEAST_SCALE
            )
        self._quantity = self._draws(parts.QUANTITY, name) if self.coding.has_quantity else {}

    def _draws(self, part: str, category: str) -> dict[str, np.ndarray]:
        """By term, [draw]; and the intercept as [household, draw]."""
        fit = StoredFit(self.fit.folder / DEMAND_PARTS / part)
        place, everyone = fit.design.index(category), np.arange(len(fit.design.households))
        paired = np.arange(self.fit.draw_count) * fit.draw_count // self.fit.draw_count
        beta = fit.beta(place, everyone, np.float32)[paired, ..., 0].T
        # A term that never varied has only its prior, and must not reach a scenario.
        idle = [
            d.terms[0]
            for d in fit.unidentified
            if d.category == category and "never differs" in d.problem
        ]
        return {
            term: np.ascontiguousarray(draws if term == parts.INTERCEPT else draws[0])
            for term, draws in zip(fit.design.terms(place), beta, strict=True)
            if term not in idle
        }

    def coefficients(
        self, rows: np.ndarray, draws: Any = None
    ) -> tuple[Incidence, Quantity | None]:
        """As [trip, draw] for those trips of the history, or as [pair] with each one's draw."""
        household, picked = self.history.household[rows], slice(None) if draws is None else draws
        season = self._season[:, rows, None] if draws is None else self._season[:, rows]

        def of(terms: dict[str, np.ndarray], name: str) -> Any:
            return terms[name][picked] if name in terms else np.float32(0)

        def of_stocks(terms: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
            """Their coefficients, and the intercept at no stock."""
            slopes = self._stock_slopes(terms)[:, picked]
            intercept = terms[parts.INTERCEPT][household, picked] - USUAL_LEVELS @ slopes
            return slopes[:, None] if draws is None else slopes, intercept

        offset, terms = np.float32(self.coding.need_offset), self._incidence
        slopes, need = of_stocks(terms)
        for name, wave in zip(parts.SEASON, season, strict=True):
            need += wave * of(terms, name)
        again = np.exp(of(terms, "again") - offset) if self.coding.buys_again else None
        incidence = Incidence(need + offset, of(terms, "inclusive_value"), slopes, again)
        if not (terms := self._quantity):
            return incidence, None
        slopes, appetite = of_stocks(terms)
        brands = np.array(self.coding.brand_quantities, np.float32).reshape(-1, *[1] * need.ndim)
        appetite = appetite + brands * of(terms, "brand_quantity")
        return incidence, Quantity(appetite, of(terms, "dearness"), slopes, self.coding.cap)

    def _stock_slopes(self, terms: dict[str, np.ndarray]) -> np.ndarray:
        """[kind, draw]"""
        none = np.zeros(self.fit.draw_count, np.float32)
        return np.stack([terms.get(name, none) for name in parts.STOCKS])

    @cached_property
    def means(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Over each household's known trips: its stocks, how often it buys, and how many."""
        history, count = self.history, len(self.fit.design.households)
        household, known = history.household, history.is_known
        trips = np.bincount(household, known, count).clip(1)
        values = (*self.stock.level, history.units.any(axis=1), self.stock.size)
        *level, buys, size = (np.bincount(household, known * v, count) / trips for v in values)
        return np.array(level), buys, size.clip(1)

    @cached_property
    def payback(self) -> np.ndarray:
        """[kind, household, draw]: what one more unit in each stock takes from later trips.

        Those are the trips of the next `later_days`, at the household's mean pace. What they do not
        buy lowers every stock in turn, so this works back from the end, a step at a time.
        """
        history, count = self.history, len(self.fit.design.households)
        _, buys, size = (part[..., None] for part in self.means)
        slope = self._stock_slopes(self._incidence)[:, None] * (1 - buys)
        slope = slope + self._stock_slopes(self._quantity)[:, None] * (1 - 1 / size)
        sums = (
            history.gaps(),
            history.units.sum(axis=1) / self.stock.size,
            *-np.log(self.stock.kept.clip(1e-30)),
        )
        days, *totals = (
            np.bincount(history.household, history.is_known * part, count) for part in sums
        )
        step = (
            self.fit.run["demand"]["later_days"]
            / STEPS
            / days.clip(self.fit.run["demand"]["later_days"])
        )
        purchases, *wear = (step * np.array(totals))[..., None]
        kept = np.exp(-np.array(wear))
        loss, taken = -slope * purchases * np.sqrt(kept), np.zeros(slope.shape)
        for _ in range(STEPS):
            taken *= kept
            taken += loss * (1 - taken.sum(axis=0)) / np.maximum(1 + loss.sum(axis=0), 0.5)
        return taken.astype(np.float32)
