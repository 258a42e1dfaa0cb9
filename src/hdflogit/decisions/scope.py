"""What a user narrows a question to, and what it may take as given."""

import logging
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hdflogit.design.design import Design
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.support.errors import InputError
from hdflogit.support.limits import MOST_PERIODS

Periods = str | int | Iterable[int]
LAST, NEXT, REGULAR = "last", "next", "regular"
_PERIOD = rf"({LAST}|{NEXT}|-?\d{{1,18}})"

log = logging.getLogger(__name__)


class Scope(NamedTuple):
    """Whatever is None is not narrowed."""

    category: str | None = None
    periods: Periods | None = None
    households: int | Iterable[object] | None = None
    baseline: str | None = None  # the offers of future periods: regular, or those of the last one
    fixed_demand: bool = False  # whether the user says that prices leave a category's demand alone

    @property
    def is_regular(self) -> bool:
        if self.baseline not in (None, REGULAR, LAST):
            raise InputError(f"The baseline cannot be '{self.baseline}'. Give {REGULAR} or {LAST}.")
        return self.baseline != LAST

    def allows_money(self, fit: StoredFit, category: int) -> bool:
        """Shares alone make a rise in price look better than it is, often to the wrong sign."""
        if not isinstance(self.fixed_demand, bool | np.bool_):
            raise InputError(f"fixed_demand cannot be '{self.fixed_demand}'. Give True or False.")
        return bool(self.fixed_demand) or not knows_only_shares(fit, category)

    def require_money(self, fit: StoredFit, categories: Sequence[int]) -> None:
        """For a question about revenue or profit."""
        if not all(self.allows_money(fit, category) for category in categories):
            raise InputError(
                "This fit knows only shares, so it cannot answer in money: a price also moves "
                "whether and how much households buy. Fit all of their trips with demand=True "
                "(--demand). Or, if the category sells the same at any price, ask again with "
                "fixed_demand=True (--fixed-demand)."
            )
        if self.fixed_demand and not any(knows_only_shares(fit, c) for c in categories):
            log.warning("fixed_demand has no effect, since this fit lets demand respond.")

    def categories(self, design: Design) -> list[int]:
        names = [category.name for category in design.categories]
        if self.category is None:
            return list(range(len(names)))
        if str(self.category) not in names:
            raise InputError(
                f"The fit has no category '{self.category}'. Choose from: {', '.join(names)}."
            )
        return [names.index(str(self.category))]

    def owners(self, design: Design, brands: Iterable[str]) -> list[int]:
        """The categories that have any of these brands, each of which must be in one."""
        wanted = set(brands)
        sold = {index: design.categories[index].sold for index in self.categories(design)}
        known = dict.fromkeys(brand for on_sale in sold.values() for brand in on_sale)
        if unknown := sorted(wanted - set(known)):
            place = "The fit" if self.category is None else f"Category '{self.category}'"
            raise InputError(
                f"{place} has no brand '{unknown[0]}'. Choose from: {', '.join(known)}."
            )
        return [index for index, on_sale in sold.items() if not wanted or wanted & set(on_sale)]

    def owner(self, design: Design, brands: Sequence[str]) -> int:
        """The one category that has all of these brands."""
        names = {index: design.categories[index] for index in self.owners(design, brands)}
        full = [index for index, candidate in names.items() if set(brands) <= set(candidate.sold)]
        if len(full) != 1:
            raise InputError(
                f"The brands {', '.join(brands)} are in the categories "
                f"{', '.join(c.name for c in names.values())}. Keep to the brands of one, and "
                "name it with --category."
            )
        return full[0]


def knows_only_shares(fit: StoredFit, category: int) -> bool:
    """Whether every occasion of the category buys, whatever the prices."""
    alternatives = fit.design.categories[category]
    return not fit.settings.demand and alternatives.sold == alternatives.brands


def parse_periods(given: Periods | None, design: Design) -> list[int]:
    """From numbers, or text such as '3,5-8,next'. Each is a fitted period or a later one."""
    if given is None:
        return []
    text, last = ",".join(map(str, one_or_many(given))), max(design.periods)
    words = {LAST: last, NEXT: last + 1}
    periods: set[int] = set()
    for part in (part.strip() for part in text.split(",")):
        if not (match := re.fullmatch(f"{_PERIOD}(?:-{_PERIOD})?", part)):
            raise InputError(
                f"The periods cannot be '{part}'. Write a number, {LAST} or {NEXT}, or a span "
                f"between two of those: {design.periods[-3:][0]}-{LAST} for the last "
                f"{len(design.periods[-3:])}, or {NEXT}-{last + 4} for the next 4."
            )
        start, end = (int(words.get(name, name)) for name in (match[1], match[2] or match[1]))
        found = [period for period in design.periods if start <= period <= end]
        first = max(start, last + 1)
        found += range(first, min(end, first + MOST_PERIODS) + 1)
        if not found:
            raise InputError(
                f"'{part}' names no period of the fit, which run from {min(design.periods)} to "
                f"{last}, and no later one. Write such as {last}, {last + 1}-{last + 4}, "
                f"{LAST} or {NEXT}."
            )
        periods.update(found)
    return sorted(periods)


def periods_text(periods: Iterable[int], design: Design) -> str:
    """Such as '3,5-8', which `parse_periods` reads back. The design must reach all of them."""
    order = np.searchsorted(known := sorted(design.periods), sorted(periods))
    runs = np.split(order, np.flatnonzero(np.diff(order) > 1) + 1)
    return ",".join("-".join(str(known[end]) for end in sorted({r[0], r[-1]})) for r in runs)


def one_or_many(given: object) -> list[object]:
    """A list, from one number or text, or from any collection of them."""
    if isinstance(given, np.ndarray):
        return given.ravel().tolist()
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def places(design: Design, households: int | Iterable[object]) -> np.ndarray:
    ids = list(map(str, one_or_many(households)))
    found = pd.Index(design.households).get_indexer(ids)
    if not ids or (found < 0).any():
        problem = f"The fit has no household '{ids[np.argmin(found)]}'" if ids else "No ids"
        raise InputError(f"{problem}. Take them from the column `household` of its `table`.")
    return found
