"""All of a panel's shopping trips, with what was on offer and what was bought.

Many trips meet the same shelf, so its offers are held once. A long table of trips and brands
would have a hundred million rows at the paper's scale.
"""

import hashlib
import logging
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from hdflogit.support.files import intact, read_json, write_json, write_table
from hdflogit.support.settings import Coding, PeriodUnit
from hdflogit.tables.calendar import months_per_period
from hdflogit.tables.columns import (
    DAY,
    FIXED,
    MADE_FROM,
    OCCASION,
    ORDER,
    PACKAGE_VOLUME,
    TIMING,
    UNITS,
)

FORMAT_VERSION = 1
FACTS = "trips.json"
DAYS_A_YEAR = 365.25
# A purchase is cut to this multiple of its category's 99th percentile, but never below the least.
CAP_QUANTILE, CAP_MULTIPLE, LEAST_CAP = 0.99, 3, 12
# The trips of a week that has no dates are spread over it, so half a week stays within the last.
LATEST_DAYS = 3.5

log = logging.getLogger(__name__)


class Trips(NamedTuple):
    """`trip` and `shelf` are numbers that hold within a category."""

    trips: pd.DataFrame  # category, trip, household, period, day, shelf
    offers: pd.DataFrame  # category, shelf, brand, and the covariates
    purchases: pd.DataFrame  # category, trip, brand, units
    # `dated`: whether the days are real ones. `occasions`: trips or weeks. `capped`: by category,
    # the cap on units and the purchases that it cut. `sizes`: by category and brand, a unit's size
    # in what a price buys, unless that is the unit itself.
    facts: dict[str, Any]

    def digest(self) -> str:
        hashes = (pd.util.hash_pandas_object(table, index=False) for table in self[:3])
        return hashlib.sha256(b"".join(rows.to_numpy().tobytes() for rows in hashes)).hexdigest()

    def write(self, folder: Path) -> None:
        for name in self._fields[:3]:
            write_table(getattr(self, name), folder / f"{name}.parquet")
        write_json({"format_version": FORMAT_VERSION} | self.facts, folder / FACTS)

    @classmethod
    def read(cls, folder: Path, category: str | None = None) -> Self:
        """Of one category, or of all."""
        remedy, tables = "Copy it again, or make it afresh.", []
        wanted = None if category is None else [("category", "==", category)]
        for name in cls._fields[:3]:
            with intact(folder / f"{name}.parquet", remedy) as path:
                tables.append(pd.read_parquet(path, filters=wanted))
        with intact(folder / FACTS, remedy) as path:
            return cls._make([*tables, read_json(path)])


def are_latest(days: np.ndarray) -> np.ndarray:
    """Whether each trip is late enough to show the shelves as the data leave them."""
    return days > days.max() - LATEST_DAYS


def purchases_of(table: pd.DataFrame) -> pd.DataFrame:
    """The choice table within a table of trips: an occasion for each brand that a trip bought."""
    rows = table.drop(columns=[UNITS, DAY], errors="ignore")
    bought = rows.loc[rows["chosen"] == 1, [*OCCASION, "brand"]].rename(
        columns={"brand": "(bought)"}
    )
    bought["(number)"] = bought.groupby(OCCASION).cumcount() + 1
    rows = rows.merge(bought, on=OCCASION)
    rows["chosen"] = (rows["brand"] == rows.pop("(bought)")).astype("int8")
    number = rows.pop("(number)")
    rows["occasion"] = rows["occasion"].mask(
        number > 1, rows["occasion"] + " #" + number.astype(str)
    )
    return rows.sort_values([*OCCASION[:2], "period", "occasion", "brand"], ignore_index=True)


def choices_in(table: pd.DataFrame) -> pd.DataFrame:
    """The choices of brand in a prepared table, whose occasions may be trips."""
    return purchases_of(table) if UNITS in table else table


def trips_of(table: pd.DataFrame, unit: PeriodUnit, coding: Coding) -> Trips:
    """From a user's table of trips, in which each has a shelf of its own."""
    table = table.assign(trip=table.groupby(OCCASION).ngroup())
    trips = table.drop_duplicates("trip")
    days = (
        trips[DAY] if DAY in trips else trips["period"] * months_per_period(unit) * DAYS_A_YEAR / 12
    )
    trips = trips.assign(day=days, order=trips.get(ORDER, 0), shelf=trips["trip"])
    unshelved: tuple[str, ...] = (*FIXED, *TIMING, UNITS, DAY, MADE_FROM, "trip")
    if not coding.formula:  # which may use a trait
        unshelved += tuple(coding.household_columns)
    offers = table[["category", "trip", "brand", *(n for n in table if n not in unshelved)]]
    bought = table.loc[table["chosen"] == 1, ["category", "trip", "brand", UNITS]]
    purchases, capped = with_capped_units(bought.rename(columns={UNITS: "units"}))
    facts = {"dated": DAY in table, "occasions": "trips", "capped": capped}
    facts["sizes"] = _sizes(table)
    return Trips(in_turn(trips), offers.rename(columns={"trip": "shelf"}), purchases, facts)


def _sizes(table: pd.DataFrame) -> dict[str, dict[str, float]]:
    """By category and brand, a package's volume, if we made the table and priced it by volume."""
    if MADE_FROM not in table or PACKAGE_VOLUME not in table:
        return {}
    return {
        str(name): rows.groupby("brand")[PACKAGE_VOLUME].mean().to_dict()
        for name, rows in table.groupby("category")
    }


def in_turn(trips: pd.DataFrame, step: float | None = None) -> pd.DataFrame:
    """Sorts each household's trips by `day` and `order`, and spreads those of one day over `step`.

    By default that is the least gap between two days, such as a week in weekly data. Remaining ties
    fall at random, since occasions may have been numbered by what they bought.
    """
    if step is None:
        step = min(np.diff(np.unique(trips["day"])), default=1.0)
    keys = ["category", "household", "period", "day"]
    chance = pd.util.hash_pandas_object(trips["trip"], index=False)
    trips = trips.assign(chance=chance).sort_values([*keys, "order", "chance"], ignore_index=True)
    days = trips.groupby(keys, observed=True)["day"]
    trips["day"] = trips["day"] + step * (days.cumcount() + 0.5) / days.transform("size")
    return trips[["category", "trip", "household", "period", "day", "shelf"]]


def with_capped_units(purchases: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, dict[str, int]]]:
    """A case for a party, or a slip at the till, would otherwise decide a household's appetite."""
    usual = purchases.groupby("category")["units"].quantile(CAP_QUANTILE, interpolation="lower")
    caps = (CAP_MULTIPLE * usual).clip(LEAST_CAP).astype("int64")
    cap = purchases["category"].map(caps)
    counts = (purchases["units"] > cap).groupby(purchases["category"]).sum()
    for name, count in counts[counts > 0].items():
        message = "In '%s', %d purchase(s) of more than %d units count as that many."
        log.warning(message, name, count, caps[str(name)])
    capped = {str(n): {"cap": int(caps[n]), "purchases": int(counts[n])} for n in caps.index}
    return purchases.assign(units=purchases["units"].clip(upper=cap)), capped
