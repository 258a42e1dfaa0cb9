"""Finds what a till's discounts mean, and makes each price net of them.

Regular prices seldom change. So two successive purchases of a product should imply the same
regular price, and each such pair is a vote among the ways to read the discount.
"""

from collections.abc import Mapping
from itertools import permutations
from typing import NamedTuple

import duckdb
import numpy as np

from hdflogit.sources.settings import Source
from hdflogit.sources.till.convention import Convention
from hdflogit.support.callers import setting
from hdflogit.support.errors import InputError

# A pair votes for a reading that leaves its two prices this many times closer, beyond rounding.
CLOSER, ROUNDING = 3, 0.005
STANDARD_ERRORS, MAJORITY = 3, 2  # the winner's lead, and its votes for each one against
# Net amounts can look gross, where a shop raises its list price and its card keeps the price as it
# was: in one month of the Journey's cat food, by three votes to one. The reverse is a fluke.
NET_MAJORITY, GROSS_MAJORITY = 1.25, 5
FEW_DISCOUNTS = 0.02  # of the lines; too few to move an offer, however they are read
# A reading is out of the question if the median discount would be outside this range, or if
# more than a few discounts would exceed the whole price.
LEAST_CUT, MOST_CUT, MOST_IMPOSSIBLE = 0.02, 0.9, 0.02
# The price per unit on the line itself, before any separate discount lines of its trip.
_RUNG = "(regular_price - summed_discount / units)"


class _Basis(NamedTuple):
    words: str
    is_share: bool  # of the regular price, rather than money
    size: str  # SQL for that share, or for the money per unit

    def net_from_gross(self) -> str:
        return f"price * (1 - {self.size})" if self.is_share else f"price - {self.size}"

    def gross_from_net(self) -> str:
        return f"{_RUNG} / (1 - {self.size})" if self.is_share else f"{_RUNG} + {self.size}"


_BASES = {
    "line": _Basis("money off the line", False, "summed_discount / units"),
    "unit": _Basis("money off each unit", False, "stated_discount"),
    "percent": _Basis("a percentage", True, "stated_discount / 100"),
    "fraction": _Basis("a fraction of the price", True, "stated_discount"),
}
_AMOUNTS = {"included": "net", "excluded": "gross"}


def net_discounts(db: duckdb.DuckDBPyConnection, source: Source) -> list[Convention]:
    """Restates `price` and `regular_price` in the purchases, if these have a discount column."""
    if "summed_discount" not in db.table("purchases").columns:
        return []
    found, price, regular = [], "price", "regular_price"
    if len(db.sql("FROM purchases WHERE summed_discount > 0 LIMIT 1")):
        amounts = _gross_or_net(db, source)
        gross = amounts == "excluded"
        name = source.discount_basis or _basis(db, gross, source)
        basis = _BASES[name]
        price = basis.net_from_gross() if gross else "price"
        regular = _RUNG if gross else basis.gross_from_net()
        taken_off = "Prices do not fall where there is a discount, so the discounts were taken off."
        read_as = f"The discount was read as {basis.words}."
        found = [
            Convention(None, "discounts", amounts, taken_off * (gross and not source.discounts)),
            Convention(
                None,
                "discount_basis",
                name,
                read_as * (name != "line" and not source.discount_basis),
            ),
        ]
    db.execute(f"""
        CREATE OR REPLACE TABLE purchases AS
        SELECT * EXCLUDE (stated_discount, summed_discount)
            REPLACE (round({price}, 10) AS price, round({regular}, 10) AS regular_price)
        FROM purchases""")
    return found


def _gross_or_net(db: duckdb.DuckDBPyConnection, source: Source) -> str:
    """Whether the discounts are "included" in the amounts, or "excluded" from them."""
    names = [source.discount_basis] if source.discount_basis else _possible(db, gross=False)
    votes = _Votes(db, {"gross": _RUNG} | {n: _BASES[n].gross_from_net() for n in names})

    def shown(part: str | None = None) -> str | None:
        if any(votes.beats(name, "gross", part, NET_MAJORITY) for name in names):
            return "included"
        gross = names and all(votes.beats("gross", name, part, GROSS_MAJORITY) for name in names)
        return "excluded" if gross else None

    answer = shown()
    if source.discounts:
        if source.reconcile and answer not in (None, source.discounts):
            raise InputError(
                f"{source.path}: the prices show that the amounts are {_AMOUNTS[answer]} of their "
                f"discounts. Set {setting('discounts', answer)} or, if you know better, "
                f"{setting('reconcile', False)}."
            )
        return source.discounts
    if not answer and _are_few(db):
        return "included"
    if not answer:
        raise InputError(
            f"{source.path}: the prices do not show whether the discounts have been taken off the "
            f"amounts. If they have, set {setting('discounts', 'included')}. If they are still to "
            f"come off, set {setting('discounts', 'excluded')}."
        )
    if unlike := [part for part in votes.parts if shown(part) not in (None, answer)]:
        raise InputError(
            f"{source.path}: most amounts are {_AMOUNTS[answer]} of their discounts, but not those "
            f"of {min(unlike)}. Make them all net or, if they are alike after all, set "
            f"{setting('discounts', answer)}."
        )
    return answer


def _basis(db: duckdb.DuckDBPyConnection, gross: bool, source: Source) -> str:
    """What the discount column holds, as a key of `_BASES`."""
    names = _possible(db, gross)
    if gross:  # the regular price is then given, and it is a deal's size that should repeat
        votes = _Votes(db, {name: _BASES[name].size for name in names}, "summed_discount > 0")
    else:
        votes = _Votes(db, {name: _BASES[name].gross_from_net() for name in names})
    names = [name for name in names if not any(votes.beats(other, name) for other in names)]
    if gross and len(names) > 1 and _rises_with_the_price(db):
        names = [name for name in names if not _BASES[name].is_share] or names
    differ = "FROM purchases WHERE abs(summed_discount / units - stated_discount) > 1e-9 LIMIT 1"
    if names == ["line", "unit"] and not len(db.sql(differ)):
        return "line"
    if len(names) != 1 and _are_few(db):
        return "line"
    if len(names) != 1:
        raise _unknown_basis(names, source)
    return names[0]


def _are_few(db: duckdb.DuckDBPyConnection) -> bool:
    ((share,),) = db.sql("SELECT avg((summed_discount > 0)::INTEGER) FROM purchases").fetchall()
    return bool(share < FEW_DISCOUNTS)


def _possible(db: duckdb.DuckDBPyConnection, gross: bool) -> list[str]:
    """The bases under which the discounts would have a credible size."""
    names = []
    for name, basis in _BASES.items():
        regular = _RUNG if gross else basis.gross_from_net()
        cut = basis.size if basis.is_share else f"{basis.size} / ({regular})"
        median, impossible = db.sql(f"""
            SELECT median({cut}), avg(({cut} > 1.001)::INTEGER)
            FROM purchases WHERE summed_discount > 0""").fetchall()[0]
        # The manual's own reading needs no least size, since a card may give one percent.
        least = LEAST_CUT if basis.is_share else 0
        if least <= median <= MOST_CUT and impossible <= MOST_IMPOSSIBLE:
            names.append(name)
    return names


def _rises_with_the_price(db: duckdb.DuckDBPyConnection) -> bool:
    """Money off is larger for dearer products, in step with their prices. A percentage is not."""
    slope, spread, scatter, count = db.sql("""
        SELECT regr_slope(y, x), regr_sxx(y, x), regr_syy(y, x), count(*) FROM (
            SELECT DISTINCT product, ln(stated_discount) AS y, ln(price) AS x
            FROM purchases WHERE stated_discount > 0)""").fetchall()[0]
    if count < 3 or spread < 1e-9:
        return False
    error = np.sqrt(max(scatter / spread - slope**2, 0) / (count - 2))
    return abs(slope - 1) < 0.5 and slope > STANDARD_ERRORS * error


def _unknown_basis(names: list[str], source: Source) -> InputError:
    ways = [
        f"{setting('discount_basis', name)} if it is {_BASES[name].words}"
        for name in names or _BASES
    ]
    return InputError(
        f"{source.path}: the prices do not show what the discount column holds. "
        f"Set {', or '.join(ways)}."
    )


class _Votes:
    """How many pairs of successive purchases favour each reading over each other one.

    A reading is SQL for an amount that should be the same in both. The votes are counted over all
    of the purchases, and in `parts` of them: each store, and each month.
    """

    def __init__(
        self, db: duckdb.DuckDBPyConnection, readings: Mapping[str, str], among: str = "true"
    ) -> None:
        contests = list(permutations(readings, 2))
        self._votes: dict[str | None, dict[tuple[str, str], int]] = {}
        if contests:
            logs = ", ".join(f"try(ln({sql})) AS log_{name}" for name, sql in readings.items())
            gaps = ", ".join(
                f"abs(log_{name} - lag(log_{name}) OVER earlier) AS gap_{name}" for name in readings
            )
            counts = ", ".join(
                f"count(*) FILTER ({CLOSER} * gap_{one} + {ROUNDING} < gap_{other})"
                for one, other in contests
            )
            rows = db.sql(f"""
                SELECT coalesce('store ' || shop, month), {counts} FROM (
                    SELECT coalesce(store, '') AS shop, strftime(week, '%B %Y') AS month, {gaps}
                    FROM (SELECT *, {logs} FROM purchases WHERE {among})
                    WINDOW earlier AS (
                        PARTITION BY product ORDER BY store, week, household, trip))
                GROUP BY GROUPING SETS ((), (shop), (month))""").fetchall()
            self._votes = {part: dict(zip(contests, votes, strict=True)) for part, *votes in rows}
        self.parts = [part for part in self._votes if part]

    def beats(
        self, one: str, other: str, part: str | None = None, majority: float = MAJORITY
    ) -> bool:
        """Over all of the purchases, a few votes decide if they are unanimous."""
        if one == other:
            return False
        won, lost = self._votes[part][one, other], self._votes[part][other, one]
        if not part and won >= majority - 1 and not lost:
            return True
        lead = (STANDARD_ERRORS + bool(part)) * np.sqrt(won + lost)  # there are many parts
        return won > majority * lost and won - lost >= lead
