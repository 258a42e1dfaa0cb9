"""What a user narrows a question to: a category, periods and households."""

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


class Scope(NamedTuple):
    """Whatever is None is not narrowed."""

    category: str | None = None
    periods: Periods | None = None
    households: Iterable[object] | None = None
    baseline: str | None = None  # the offers of future periods: regular, or those of the last one

    def is_regular(self, fit: StoredFit) -> bool:
        if self.baseline not in (None, REGULAR, LAST):
            raise InputError(f"The baseline cannot be '{self.baseline}'. Give {REGULAR} or {LAST}.")
        return self.baseline == REGULAR if self.baseline else fit.settings.demand

    def categories(self, design: Design) -> list[int]:
        names = [category.name for category in design.categories]
        if self.category is None:
            return list(range(len(names)))
        if self.category not in names:
            raise InputError(
                f"The fit has no category '{self.category}'. Choose from: {', '.join(names)}."
            )
        return [names.index(self.category)]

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


def parse_periods(given: Periods | None, design: Design) -> list[int]:
    """From numbers, or text such as '3,5-8,next'. Each is a fitted period or a later one."""
    if given is None:
        return []
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    text, last = ",".join(map(str, listed)), max(design.periods)
    periods: set[int] = set()
    for part in (part.strip() for part in text.split(",")):
        numbers = part.replace(LAST, str(last)).replace(NEXT, str(last + 1))
        match = re.fullmatch(r"(-?\d+)(?:-(-?\d+))?", numbers)
        start, end = (int(match[1]), int(match[2] or match[1])) if match else (1, 0)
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


def places(design: Design, households: Iterable[object]) -> np.ndarray:
    ids = [households] if isinstance(households, str) else list(map(str, households))
    found = pd.Index(design.households).get_indexer(ids)
    if not ids or (found < 0).any():
        problem = f"The fit has no household '{ids[np.argmin(found)]}'" if ids else "No ids"
        raise InputError(f"{problem}. Take them from the column `household` of its `table`.")
    return found
