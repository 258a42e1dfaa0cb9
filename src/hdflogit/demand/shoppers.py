"""A stored fit's three parts in one category, paired draw by draw."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hdflogit.demand import parts
from hdflogit.demand.history import USUAL_LEVELS, History
from hdflogit.demand.outlook import Outlook
from hdflogit.demand.response import Incidence, Quantity
from hdflogit.inference.storage.folder import DEMAND_PARTS, DEMAND_SUMMARY
from hdflogit.inference.storage.stored import StoredFit, fit_file
from hdflogit.panel.trips import Trips

STEPS = 26
# In posterior SDs. The stocks' coefficients offset one another, so setting one aside by chance
# would leave the others looking like stockpiling.
CLEAR = 3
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
        self.outlook = Outlook(history, self.stock)
        self.usual = history.usual_terms(len(fit.design.households))
        whether = self._draws(parts.INCIDENCE, name)
        if "inclusive_value" in whether:
            with fit_file(fit.folder, f"{DEMAND_PARTS}/{parts.VALUE_SCALES}") as path:
                scales = pd.read_parquet(path, filters=[("category", "==", name)])["scale"]
            whether["inclusive_value"] /= scales.to_numpy()[fit.draw_places].clip(LEAST_SCALE)
        more = self._draws(parts.QUANTITY, name) if self.coding.has_quantity else {}
        self._terms = {parts.INCIDENCE: whether, parts.QUANTITY: more}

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

        def of_stocks(part: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            """The intercept at no stock, and the coefficients of the stocks and of extra ones."""
            seen, extra = (slopes[:, picked] for slopes in self._stock_slopes[part])
            intercept = self._terms[part][parts.INTERCEPT][household, picked] - USUAL_LEVELS @ seen
            return (
                (intercept, seen[:, None], extra[:, None])
                if draws is None
                else (intercept, seen, extra)
            )

        offset, terms = np.float32(self.coding.need_offset), self._terms[parts.INCIDENCE]
        need, seen, extra = of_stocks(parts.INCIDENCE)
        for name, wave in zip(parts.SEASON, season, strict=True):
            need += wave * of(terms, name)
        again = np.exp(of(terms, "again") - offset) if self.coding.buys_again else None
        incidence = Incidence(need + offset, of(terms, "inclusive_value"), seen, extra, again)
        if not (terms := self._terms[parts.QUANTITY]):
            return incidence, None
        appetite, seen, extra = of_stocks(parts.QUANTITY)
        brands = np.array(self.coding.brand_quantities, np.float32).reshape(-1, *[1] * need.ndim)
        appetite = appetite + brands * of(terms, "brand_quantity")
        return incidence, Quantity(appetite, of(terms, "dearness"), seen, extra, self.coding.cap)

    @cached_property
    def _stock_slopes(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """By part, [kind, draw]: the coefficients of the stocks, and of what a change adds to them.

        A stock at home makes nobody buy more. Where its coefficient is clearly positive, past
        purchases reveal a spell of greater need. That helps a forecast, but no deal causes it.
        """
        name, none = (
            self.fit.design.categories[self.place].name,
            np.zeros(self.fit.draw_count, np.float32),
        )
        summary, slopes = self.fit.result(DEMAND_SUMMARY), {}
        rising = summary[(summary["category"] == name) & (summary["mean"] > CLEAR * summary["sd"])]
        for part, terms in self._terms.items():
            seen = np.stack([terms.get(stock, none) for stock in parts.STOCKS])
            is_need = np.isin(parts.STOCKS, rising.loc[rising["part"] == part, "term"].tolist())
            slopes[part] = seen, seen * ~is_need[:, None]
        return slopes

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
    def is_carried(self) -> np.ndarray:
        """[draw]: whether the extra units that a change sells are kept as a stock at all.

        A small coefficient can be positive without being clearly so. In a draw in which extra
        stock would on balance add to the panel's later purchases, it too measures a need.
        """
        history, taken = self.history, self._taken_later.sum(axis=0)
        units = np.bincount(history.household, history.units.sum(axis=1), len(taken))
        return units @ taken > 0

    @cached_property
    def payback(self) -> np.ndarray:
        """[kind, household, draw]: what one more unit in each stock takes from later trips."""
        return self._taken_later * self.is_carried

    @cached_property
    def _taken_later(self) -> np.ndarray:
        """The `payback`, if the stock were carried in every draw.

        Later trips are those of the next `later_days`, at the household's mean pace. What they do
        not buy lowers every stock in turn, so this works back from the end, a step at a time.
        """
        history, count = self.history, len(self.fit.design.households)
        _, buys, size = (part[..., None] for part in self.means)
        slope = self._stock_slopes[parts.INCIDENCE][1][:, None] * (1 - buys)
        slope = slope + self._stock_slopes[parts.QUANTITY][1][:, None] * (1 - 1 / size)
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
