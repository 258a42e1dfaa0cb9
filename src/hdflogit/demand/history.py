"""One category's trips as arrays, with each household's stock and memory on each of them."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from hdflogit.design.control import with_residuals
from hdflogit.design.design import Design
from hdflogit.design.packing import Choices, pack, places_of
from hdflogit.panel.trips import DAYS_A_YEAR, Trips, are_latest
from hdflogit.prediction.memory import Memory, followed, in_step
from hdflogit.support.errors import InputError
from hdflogit.tables.columns import PRICE

# A household's cycle and its size of purchase start from the category's, as if from this many.
PRIOR_PURCHASES = 2
# Nobody's stock is seen, so there are three kinds, and the data weigh them. Two wear off, by 63% in
# these numbers of purchase cycles.
LIFETIMES = (0.5, 4.0)
# The third is used at a steady rate until it is gone. At the very rate at which the household buys,
# it would wander off without limit, so it goes this much faster.
RATE_OF_USE = 1.25
USUAL_LEVELS = np.append(LIFETIMES, 1).astype(np.float32)


class Stock(NamedTuple):
    """By trip. It rests on earlier trips alone.

    A rate of use that came from all of a household's purchases would tell each trip how many are
    still to come, and that alone looks like stockpiling.
    """

    level: np.ndarray  # [kind, trip]: on arrival, in the household's usual purchases
    kept: np.ndarray  # [kind, trip]: the share that is left of an extra purchase on the last trip
    size: np.ndarray  # of its usual purchase, in units
    cycles: np.ndarray  # since its last trip, in its usual times between purchases
    remembered: np.ndarray  # [term, brand, trip]: its memory of the brands that it bought


def run_down(level: np.ndarray, cycles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What is left of stocks [kind, ...] after that time, and the share left of an extra purchase.

    In the stock that is used steadily, an extra purchase is touched only once the rest is gone.
    """
    kept = np.empty_like(level)
    kept[:-1] = np.exp(np.multiply.outer(-1 / USUAL_LEVELS[:-1], cycles))
    rest = level[-1] - RATE_OF_USE * cycles
    kept[-1] = np.exp(np.minimum(rest, 0))
    left = level * kept
    left[-1] = np.maximum(rest, 0)
    return left, kept


class History(NamedTuple):
    """The trips are sorted by household and day, and ids are places in the design."""

    household: np.ndarray
    period: np.ndarray
    day: np.ndarray
    shelf: np.ndarray
    units: np.ndarray  # [trip, brand]
    is_known: np.ndarray  # whether its purchases are given, and are not to be forecast
    is_training: np.ndarray
    chance: np.ndarray  # that it is made, which is below 1 only for a future trip
    shelves: Choices  # with zero in the memory and in any trip term
    sizes: np.ndarray  # [brand]: of a unit, in what a price buys
    memory: Memory  # loyalty comes with the brand bought last, even where the fit has no habit

    @classmethod
    def of(cls, data: Trips, design: Design, place: int) -> Self:
        """Leaves out the trips of any household or period that the design lacks."""
        category = design.categories[place]
        trips, offers, bought = (rows[rows["category"] == category.name] for rows in data[:3])
        offers = offers[offers["brand"].isin(category.brands)]
        shelf, shelves = pd.factorize(offers["shelf"], sort=True)
        household = places_of(trips["household"], design.households)
        period = pd.Index(design.periods).get_indexer(trips["period"])
        at_shelf = shelves.get_indexer(trips["shelf"])
        rows = np.flatnonzero((household >= 0) & (period >= 0) & (at_shelf >= 0))
        rows = rows[np.argsort(household[rows], kind="stable")]

        units = np.zeros((len(rows), len(category.brands)), np.float32)
        trip = pd.Index(trips["trip"].to_numpy()[rows]).get_indexer(bought["trip"])
        brand = places_of(bought["brand"], category.brands)
        found = (trip >= 0) & (brand >= 0)
        units[trip[found], brand[found]] = bought["units"].to_numpy()[found]
        sizes = pd.Series(data.facts["sizes"].get(category.name, {"": 1.0}))
        return cls(
            household[rows].astype(np.int32),
            period[rows].astype(np.int32),
            trips["day"].to_numpy(float)[rows],
            at_shelf[rows],
            units,
            np.ones(len(rows), bool),
            period[rows] < len(design.train_periods),
            np.ones(len(rows), np.float32),
            _packed(offers, shelf, design, place),
            sizes.reindex(category.brands).fillna(sizes.mean()).to_numpy(),
            Memory.of(design, place)._replace(has_habit=bool(design.memory)),
        )

    def take(self, rows: np.ndarray) -> Self:
        """Those trips alone, with all of the shelves."""
        by_trip: Any = {name: getattr(self, name)[rows] for name in _BY_TRIP}
        return self._replace(**by_trip)

    def offers(self, rows: np.ndarray | slice) -> Choices:
        """Those trips as occasions. Which brand is marked as chosen means nothing."""
        choices = self.shelves.take(self.shelf[rows])
        return choices._replace(household=self.household[rows], period=self.period[rows])

    def followed_by(
        self,
        household: np.ndarray,
        period: np.ndarray,
        day: np.ndarray,
        shelf: np.ndarray,
        offered: Callable[[Choices], Choices],
        chance: np.ndarray,
    ) -> Self:
        """With those future trips, which meet what `offered` makes of those shelves."""
        copied, shelf = np.unique(shelf, return_inverse=True)
        both: Any = zip(self.shelves, offered(self.shelves.take(copied)), strict=True)
        shelves = [np.concatenate(p) if isinstance(p[0], np.ndarray) else p[0] for p in both]
        units, unknown = np.zeros((len(day), len(self.sizes)), np.float32), np.zeros(len(day), bool)
        shelf = shelf + len(self.shelves.x)
        added = (household, period, day, shelf, units, unknown, unknown, chance.astype(np.float32))
        joined: Any = {
            name: np.concatenate([getattr(self, name), values])
            for name, values in zip(_BY_TRIP, added, strict=True)
        }
        whole = self._replace(**joined, shelves=Choices._make(shelves))
        return whole.take(np.lexsort((whole.day, whole.period, whole.household)))

    def restocked(self, shelf: np.ndarray) -> np.ndarray:
        """Those shelves, with the latest in place of any from before a launch or a delisting."""
        latest = self.shelf[are_latest(self.day)]
        now, then = self.shelves.available[latest], self.shelves.available[shelf]
        is_stale = ((then & ~now.any(axis=0)) | (~then & now.all(axis=0))).any(axis=1)
        return np.where(is_stale, np.resize(latest, len(shelf)), shelf)

    @property
    def period_days(self) -> float:
        """The length of a period."""
        periods, place = np.unique(self.period, return_inverse=True)
        if len(periods) == 1:
            return max(float(np.ptp(self.day)), 1.0)
        return float(np.median(np.diff(np.bincount(place, self.day) / np.bincount(place))))

    def season(self) -> np.ndarray:
        """[2, trip]: a wave of one year."""
        angle = 2 * np.pi * self.day / DAYS_A_YEAR
        return np.stack([np.sin(angle), np.cos(angle)])

    def prices(self, choices: Choices, design: Design) -> np.ndarray:
        """[occasion, brand], which are NaN if the fit has none."""
        if PRICE not in design.covariates:
            return np.full(choices.available.shape, np.nan)
        return choices.covariates[..., design.covariates.index(PRICE)]

    def usual_terms(self, households: int) -> tuple[np.ndarray, np.ndarray]:
        """Each household's mean offer in training, and how often it was there.

        They are [household, brand, term] and [household, brand]. One with no such trip takes all's.
        """
        rows = self.is_training
        shape = (households, len(self.shelves.available))
        visits = csr_array((np.ones(rows.sum()), (self.household[rows], self.shelf[rows])), shape)
        x = self.shelves.x * self.shelves.available[..., None]
        parts = [x.reshape(len(x), -1), self.shelves.available, np.ones((len(x), 1))]
        sums, offered, trips = (visits @ part for part in parts)
        for part in (sums, offered, trips):
            part[visits.sum(axis=1) == 0] = part.sum(axis=0)
        usual = sums.reshape(households, *x.shape[1:]) / offered.clip(1)[..., None]
        return usual, offered / trips

    def gaps(self) -> np.ndarray:
        """[trip]: the days since the household's last one, or 0."""
        is_first = np.diff(self.household, prepend=-1) != 0
        return np.where(is_first, 0, np.diff(self.day, prepend=0)).clip(0)

    def stock(self) -> Stock:
        """It grows by the units bought, and runs down at the pace of the household's purchases."""
        units, first = self.units.sum(axis=1), np.searchsorted(self.household, self.household)
        gap, bought = self.gaps(), (units > 0) & self.is_known
        totals = [(part * self.is_training).sum() for part in (gap, units, bought)]
        days, size = (max(total, 1) / max(totals[2], 1) for total in totals[:2])

        def before(values: np.ndarray) -> np.ndarray:
            sums = np.cumsum(values, dtype=float) - values
            return sums - sums[first]

        purchases = PRIOR_PURCHASES + before(bought)
        cycle = (PRIOR_PURCHASES * days + before(gap * self.is_known)) / purchases
        sizes = (PRIOR_PURCHASES * size + before(units * bought)) / purchases
        cycles, added = gap / cycle, units * bought / sizes
        level = USUAL_LEVELS[:, None] * np.ones(len(gap))
        kept = np.ones_like(level)
        for rows in list(in_step(self.household))[1:]:
            level[:, rows], kept[:, rows] = run_down(
                level[:, rows - 1] + added[rows - 1], cycles[rows]
            )
        parts = (part.astype(np.float32) for part in (level, kept, sizes, cycles))
        return Stock._make([*parts, self._remembered()])

    def _remembered(self) -> np.ndarray:
        """[term, brand, trip]: the memory that the known trips before each have left.

        Its habit is the chance that each brand was the last one, so those of one trip share it.
        """
        bought = (self.units > 0).T & self.is_known
        remembered, _ = followed(self.memory, self.household, bought, self.household.max() + 1)
        if self.memory.has_habit:
            remembered[-1] /= remembered[-1].sum(axis=0).clip(1)
        return remembered


_BY_TRIP = History._fields[: History._fields.index("shelves")]


def _packed(offers: pd.DataFrame, shelf: np.ndarray, design: Design, place: int) -> Choices:
    """Each shelf as one occasion, in their order."""
    rows = with_residuals(offers, design.first_stages).assign(
        household=design.households[0],
        period=design.periods[0],
        occasion=pd.Series(shelf + 10**9, offers.index).astype(str),  # which sort as text too
        chosen=~pd.Series(shelf, offers.index).duplicated(),
    )
    rows = rows.assign(**dict.fromkeys(design.from_purchases, 0.0))
    for name, levels in design.levels.items():
        if len(unknown := rows.loc[~rows[name].isin(levels), name]):
            raise InputError(
                f"'{name}' is '{unknown.iloc[0]}' only on trips that bought nothing, so its effect "
                "is unknown. Group that level with another."
            )
    (choices,) = pack(rows, design.only(place))
    if not np.isfinite(choices.x).all():
        raise InputError(
            f"In '{design.categories[place].name}' the formula is undefined for an offer on a trip "
            "that bought nothing. Correct it, or change the formula."
        )
    return choices._replace(trip=None, unseen=None)
