"""Sets each purchase beside its own product's price in the store prices, and explains any gap.

Shoppers use coupons and slip at the till, so some purchases always miss the shelf price. The
store prices are doubted only if the misses are too many, or have a pattern that chance has not.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from hdflogit.panel.stores import open_prices
from hdflogit.support.callers import setting
from hdflogit.support.database import scratch_database

CELL = ["store", "week", "product"]
STANDARD_ERRORS = 4  # a study makes a few hundred of these tests
# A purchase misses the shelf price by more than the first. Most may not lean by the second.
MISS, LEAN = 0.05, 0.02
# The shares that may miss: of all purchases, and of the shelves on which several shoppers bought.
MOST_MISSES, MOST_SHARED_MISSES = 0.25, 0.05
LEAST_PART = 0.05  # of the purchases, which the stores or products that mostly miss must hold
_SHIFTS = {-14: "two weeks early", -7: "a week early", 7: "a week late", 14: "two weeks late"}
_LIKELY = (
    "Store prices may be in cents, without tax or deposit, per kilogram, dated in other weeks, "
    "without the card's discounts, or those of other stores"
)


def beside_shelves(purchases: pd.DataFrame, prices: Path) -> pd.DataFrame:
    """The purchases with their product's mean, `lowest` and `highest` `shelf` price in that week.

    Each of `_SHIFTS` also names a column, with the price that is dated so many days later.
    """
    columns = ["category", "brand", "household", *CELL, "price", "regular_price", "volume"]
    cells = purchases[CELL].drop_duplicates()
    shifted = ", ".join(
        f'avg(price) FILTER (days = {days}) AS "{name}"' for days, name in _SHIFTS.items()
    )
    with scratch_database(prices, threads=1) as (db, _):
        open_prices(db, prices, purchases)
        db.register("cells", cells.assign(cell=np.arange(len(cells))))
        found = db.sql(f"""
            SELECT cell, avg(price) FILTER (days = 0) AS shelf, {shifted},
                min(price) FILTER (days = 0) AS lowest, max(price) FILTER (days = 0) AS highest
            FROM (
                SELECT cell, store::VARCHAR AS store, product::VARCHAR AS product, days,
                    week::DATE + days AS week
                FROM cells, unnest({[0, *_SHIFTS]}) AS shifts(days))
            JOIN prices USING (store, week, product) GROUP BY cell""").df()
    lines = purchases[columns].merge(cells.assign(cell=np.arange(len(cells))))
    return lines.merge(found, how="left", on="cell")


def unlisted(lines: pd.DataFrame) -> str:
    """Says so if most of a category's purchases have no store price at all, or else nothing."""
    if not clearly_over(lines["shelf"].isna(), 0.5, lines["cell"]):
        return ""
    return (
        f"{lines['shelf'].isna().mean():.0%} of the purchases have no store price for their "
        "product, store and week. Check that both tables write ids and dates alike"
    )


def mismatch(lines: pd.DataFrame) -> str:
    """Why the store prices are not those that were paid, or nothing if they are."""
    lines = lines[lines["shelf"].notna()]
    gap = np.log(lines["price"] / lines["price"].clip(lines["lowest"], lines["highest"]))
    missed, cells = gap.abs() > MISS, lines["cell"]
    for name in _SHIFTS.values():
        if _fits_better(lines, lines[name], missed) and _explains(lines, lines[name], missed):
            return (
                f"The store prices are dated {name}, as the prices paid show. Move their dates, "
                "so that each falls in the week for which it holds"
            )
    leans = clearly_over(gap > LEAN, 0.5, cells) or clearly_over(gap < -LEAN, 0.5, cells)
    where = _where(lines, missed)
    if not (where or leans or clearly_over(missed, MOST_MISSES, cells) or _shared(lines, missed)):
        return ""
    off = gap.abs() > LEAN
    for cause, shelf in _causes(lines[off]):
        if _explains(lines, shelf, off):
            return f"{off.mean():.0%} of the purchases miss the store price. {cause}"
    return f"{off.mean():.0%} of the purchases miss the store price{where}. {_LIKELY}"


def clearly_over(happened: pd.Series, limit: float, clusters: pd.Series) -> bool:
    """Whether a share exceeds the limit beyond chance, if each cluster counts as one draw."""
    if happened.empty:
        return False
    draws = clusters.loc[happened.index].nunique()
    return bool(happened.mean() > limit + STANDARD_ERRORS * np.sqrt(limit * (1 - limit) / draws))


def _meets(lines: pd.DataFrame, shelf: pd.Series) -> pd.Series:
    return (lines["price"] / shelf.reindex(lines.index) - 1).abs() <= LEAN


def _fits_better(lines: pd.DataFrame, shelf: pd.Series, missed: pd.Series) -> bool:
    """Of the purchases that meet just one of this `shelf` and their own, most meet this."""
    meets = _meets(lines, shelf)
    return clearly_over(meets[shelf.notna() & (meets == missed)], 0.5, lines["cell"])


def _explains(lines: pd.DataFrame, shelf: pd.Series, missed: pd.Series) -> bool:
    """Most of the purchases that missed their own store price meet this one."""
    return bool(_meets(lines, shelf)[missed].mean() > 2 / 3)


def _where(lines: pd.DataFrame, missed: pd.Series) -> str:
    """Names a store or a product whose purchases mostly miss, if such hold enough to matter."""
    for key in ("store", "product"):
        suspects = missed.groupby(lines[key]).mean().loc[lambda share: share > 0.5].index
        names = [n for n in suspects if clearly_over(missed[lines[key] == n], 0.5, lines["cell"])]
        if lines[key].isin(names).mean() > LEAST_PART:
            return f", and most of those of {key} '{names[0]}'"
    return ""


def _shared(lines: pd.DataFrame, missed: pd.Series) -> bool:
    """Coupons are a household's own, so all of a shelf's buyers seldom miss its price together."""
    cells = lines.assign(missed=missed).groupby("cell")
    buyers = cells["household"].nunique().loc[lambda count: count > 1]
    together = cells["missed"].all()[buyers.index]
    limit = min(MOST_SHARED_MISSES + (missed.mean() ** buyers).mean(), 1)
    return clearly_over(together, limit, buyers.index.to_series())


def _causes(lines: pd.DataFrame) -> Iterator[tuple[str, pd.Series]]:
    """Each possible cause of these purchases' misses, with the store prices that would mend it."""
    paid, shelf = lines["price"], lines["shelf"]
    factor, extra = (paid / shelf).median(), (paid - shelf).median()
    discounted = (lines["regular_price"] / shelf - 1).abs() <= LEAN
    yield (
        "The store prices are those before the discounts. Give the prices that shoppers pay as "
        f"{setting('columns.price')}, and these as the regular prices",
        paid.where(discounted),
    )
    if 1.9 < abs(np.log10(factor)) < 2.1:
        cause = f"The {'store prices' if factor < 1 else 'receipts'} are in cents. Use one unit"
    elif factor > 1:
        cause = f"The prices paid are {factor - 1:.1%} higher, as with a tax. Give both alike"
    else:
        cause = (
            f"The prices paid are {1 - factor:.1%} lower, as with a card's discount, or a tax that "
            "the receipts lack. Give both alike"
        )
    yield cause, shelf * factor
    yield (
        f"The prices paid differ by {extra:+.2f}, as with a deposit. Give both alike",
        shelf + extra,
    )
    by_size = shelf * lines["volume"]
    if by_size.notna().any():
        yield (
            "The store prices are per unit of size, such as a kilogram. Give those of a package",
            by_size * (paid / by_size).median(),
        )
