"""The evidence on when a shop's weeks start, from tables whose `week` still holds a day.

Weekdays are numbered from Monday, which is 0. An offset is the number of days from a weekly row's
date to the first day that it covers.
"""

import duckdb
import numpy as np
import pandas as pd

FIRST_DAY, LAST_DAY = 0, -6
WEEKLY_SHARE = 0.9  # of a store's dates fall on one weekday, if its rows are weekly
STANDARD_ERRORS, LAST_DAY_ERRORS = 3, 2  # dating by the last day is common, and needs less proof
# In logs. A smaller change of price may be rounding, and a larger gap counts as no more than this.
LEAST_CHANGE, MOST_GAP = 0.02, 0.25
MOST_PURCHASES = 200_000  # that are set beside the store prices
_OFFSETS = range(-14, 15)


def by_store(weekdays: pd.Series) -> pd.DataFrame:
    """The weekdays of stores, as a table for SQL."""
    return pd.DataFrame(
        {"store": weekdays.index.astype("string"), "weekday": weekdays.to_numpy("int32")}
    )


def weekdays_of(db: duckdb.DuckDBPyConnection, table: str) -> pd.Series:
    """The weekday of each store's dates. A store whose rows are daily is left out."""
    found = db.sql(f"""
        SELECT store, arg_max(weekday, dates) AS weekday FROM (
            SELECT store, isodow(week) - 1 AS weekday, count(DISTINCT week) AS dates
            FROM {table} GROUP BY ALL)
        GROUP BY store HAVING max(dates) >= {WEEKLY_SHARE} * sum(dates)""").df()
    # Among stores with daily rows, a small one may have all of its few dates on one weekday.
    stores = len(db.sql(f"SELECT DISTINCT store FROM {table}"))
    return found.set_index("store")["weekday"][: None if 2 * len(found) >= stores else 0]


class ShelfTiming:
    """How near weekly store prices are to the prices paid, at each offset.

    `weekdays` are those of each store's dates.
    """

    def __init__(self, db: duckdb.DuckDBPyConnection, weekdays: pd.Series) -> None:
        lags = _gaps_by_lag(db, weekdays)
        sums = pd.DataFrame({offset: lags.loc[offset : offset + 6].sum() for offset in _OFFSETS}).T
        # A week that meets few store prices, as in a very short file, is no evidence.
        sums = sums[sums["count"] > sums["count"].max() / 2]
        self._gap = (sums["gap"] / sums["count"]).round(9)
        self._variance = (sums["square"] / sums["count"] - self._gap**2).clip(0) / sums["count"]
        self._weekday = int(weekdays.mode()[0])

    def offset(self, start: int | None) -> int:
        """The best offset or, if the weeks' `start` is known, the best of those that give it.

        An error of whole weeks is no way of dating them, and is left for the reconciliation.
        """
        if start is None:
            usual = LAST_DAY if self.beats(LAST_DAY, FIRST_DAY, LAST_DAY_ERRORS) else FIRST_DAY
        else:
            usual = -((self._weekday - start) % 7)
        tried = [offset for offset in self._gap.index if start is None or offset % 7 == usual % 7]
        best = min(tried, key=lambda each: (self._gap[each], each % 7, abs(each)), default=usual)
        if not self.beats(best, usual):
            return usual
        return best if abs(best) < 7 else -(-best % 7)

    def beats(self, one: int, other: int, errors: float = STANDARD_ERRORS) -> bool:
        """Whether one offset is nearer than the other, by so many standard errors."""
        if one not in self._gap or other not in self._gap:
            return False
        error = np.sqrt(self._variance[one] + self._variance[other])
        return bool(self._gap[other] - self._gap[one] > errors * error)


def _gaps_by_lag(db: duckdb.DuckDBPyConnection, weekdays: pd.Series) -> pd.DataFrame:
    """By the days from a store price's date to a purchase, how far apart their prices are.

    The gaps are taken about their product's median, so that tax or cents do not hide the timing.
    """
    db.register("weekly", by_store(weekdays))
    found = db.sql(f"""
        WITH sample AS (
            FROM purchases JOIN weekly USING (store)
            ORDER BY hash(household, trip, product) LIMIT {MOST_PURCHASES}),
        nearby AS (
            SELECT store, product, price AS paid,
                ((isodow(week) + 6 - weekday) % 7 + 7 * weeks)::INTEGER AS lag, week - lag AS date
            FROM sample, range(-2, 3) AS apart(weeks)),
        ratios AS (
            SELECT nearby.product, lag, ln(paid / price) AS ratio
            FROM nearby JOIN prices ON nearby.store = prices.store
                AND nearby.product = prices.product AND date = week
            WHERE price > 0),
        gaps AS (
            SELECT lag, least(abs(ratio - level), {MOST_GAP}) AS gap FROM ratios
            JOIN (SELECT product, median(ratio) AS level FROM ratios GROUP BY ALL) USING (product))
        SELECT lag, count(*) AS count, sum(gap) AS gap, sum(gap * gap) AS square
        FROM gaps GROUP BY lag ORDER BY lag""").df()
    return found.set_index("lag")


def list_offset(db: duckdb.DuckDBPyConnection, weekday: int, start: int | None) -> int:
    """The offset of a weekly list of displays and mailers, whose dates fall on the `weekday`.

    A row stands for the week that holds its date, or starts on it. The other likely week is taken
    only if the promoted products clearly sell more in it.
    """
    usual = FIRST_DAY if start is None else -((weekday - start) % 7)
    other = LAST_DAY if start is None else usual + 7
    if start == weekday:
        return usual
    sold = [_sold_while_promoted(db, weekday, offset) for offset in (usual, other)]
    return other if sold[1] - sold[0] > STANDARD_ERRORS * np.sqrt(sum(sold)) else usual


def _sold_while_promoted(db: duckdb.DuckDBPyConnection, weekday: int, offset: int) -> int:
    lag = f"((isodow(week) + 13 - {weekday} - ({offset})) % 7 + {offset})::INTEGER"
    return len(
        db.sql(f"""
            FROM (SELECT store, product, week - {lag} AS week FROM purchases)
            SEMI JOIN (FROM listed WHERE display OR mailer) USING (store, product, week)""")
    )


def day_of_changes(db: duckdb.DuckDBPyConnection) -> int | None:
    """The weekday on which prices clearly change the most, or None.

    It is read from daily store prices, or else from the prices paid: within each store, and also
    across stores, since a small panel seldom buys a product twice in one store's week.
    """
    table = "prices" if len(db.sql("FROM prices LIMIT 1")) else "purchases"
    lead, day = max(_lead_in_changes(db, table, keys) for keys in ("product, store", "product"))
    return day if lead > STANDARD_ERRORS else None


def _lead_in_changes(db: duckdb.DuckDBPyConnection, table: str, keys: str) -> tuple[float, int]:
    """The likeliest weekday, after its lead over Monday in standard errors.

    If it is Monday itself, the lead is over Sunday. A change between two days on which a product
    has a price speaks for the weekdays that lie between them, and no change speaks against them.
    """
    pairs = db.sql(f"""
        SELECT weekday, days, count(*) AS count, count(*) FILTER (changed) AS changed FROM (
            SELECT isodow(week) - 1 AS weekday, week - lag(week) OVER earlier AS days,
                abs(ln(price / lag(price) OVER earlier)) > {LEAST_CHANGE} AS changed
            FROM (
                SELECT {keys}, week, quantile_disc(price, 0.5) AS price
                FROM {table} WHERE price > 0 GROUP BY ALL)
            WINDOW earlier AS (PARTITION BY {keys} ORDER BY week))
        WHERE days < 7 GROUP BY ALL ORDER BY ALL""").df()
    totals = pairs.groupby("days")[["changed", "count"]].transform("sum")
    rate = totals["changed"] / totals["count"]  # a change is likelier over more days
    excess = (pairs["changed"] - rate * pairs["count"]).to_numpy(float)
    variance = (rate * (1 - rate) * pairs["count"]).to_numpy(float)
    weekday, days = pairs[["weekday", "days"]].to_numpy(int).T
    between = ((weekday - np.arange(7)[:, None]) % 7 < days).astype(int)
    best = int(np.argmax(between @ excess))
    contrast = between[best] - between[0 if best else 6]
    error = np.sqrt(contrast**2 @ variance)
    return (contrast @ excess / error if error else 0.0), best
