"""Splits a wide table's headings, such as price.dannon or CAR_TT, into variables and brands."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

from hdflogit.tables.no_purchase import is_outside_option

SEPARATORS = "._ :-"
Grid = dict[str, dict[str, str]]  # variable -> brand, in lower case -> column


def split_headings(names: Sequence[str], brands: Collection[str]) -> Grid:
    """The brand may come last or first; whichever explains more columns is taken."""
    grids = [_split(names, brands, brand_first) for brand_first in (False, True)]
    return max(grids, key=lambda grid: sum(map(len, grid.values())))


def _split(names: Sequence[str], brands: Collection[str], brand_first: bool) -> Grid:
    grid: Grid = {}
    glued: Grid = {}
    for name in names:
        for brand in sorted(brands, key=len, reverse=True):
            # R's read.csv turns the spaces and signs in a heading into dots.
            spelling = r"[\W_]+".join(map(re.escape, re.split(r"[\W_]+", brand)))
            gap = f"(?P<gap>[{SEPARATORS}]*)"
            parts = (
                [spelling, gap, "(?P<rest>.+)"] if brand_first else ["(?P<rest>.+?)", gap, spelling]
            )
            if match := re.fullmatch("".join(parts), name):
                (grid if match["gap"] else glued).setdefault(match["rest"], {})[brand] = name
                break
    # Without a separator, 'age1' may be a coincidence, unless every brand has one.
    # An outside option needs none, and one brand of three or more may have its own mistyped.
    sold = {brand for brand in brands if not is_outside_option(brand)}
    whole = any(sold <= set(headings) for headings in (*glued.values(), *grid.values()))
    needed = len(sold) - (whole and len(sold) > 2)
    return {rest: headings for rest, headings in glued.items() if len(headings) >= needed} | grid


def sibling_brands(names: Sequence[str], grid: Grid) -> list[str]:
    """Brands that nobody chose: those with a column of each variable that the others all have."""
    brands = {brand for headings in grid.values() for brand in headings}
    taken = {column for headings in grid.values() for column in headings.values()}
    found = []
    for variable, headings in grid.items():
        if len(headings) == len(brands):
            sample = next(iter(headings.values()))
            rest, gap = re.escape(variable), f"[{SEPARATORS}]+"
            pattern = (
                rf"{rest}(?:{gap}|(?=\d))(.+)"
                if sample.startswith(variable)
                else f"(.+?){gap}{rest}"
            )
            matches = (re.fullmatch(pattern, name) for name in names if name not in taken)
            found.append({match[1] for match in matches if match})
    return sorted(set.intersection(*found)) if found else []


def numbered_brands(names: Sequence[str], variables: Collection[str]) -> list[str]:
    """The numbers that headings such as price4 or 4_price join to any of these variables."""
    variable, gap = "|".join(map(re.escape, variables)), f"[{SEPARATORS}]*"
    pattern = rf"(?:{variable}){gap}(\d+)|(\d+){gap}(?:{variable})"
    matches = (re.fullmatch(pattern, name) for name in names)
    return sorted({match[1] or match[2] for match in matches if match}, key=int)


def likely_brands(names: Sequence[str]) -> list[str]:
    """For a message: the endings, and the beginnings, that several headings share."""
    pairs = [re.split(f"[{SEPARATORS}]", name, maxsplit=1) for name in names]
    sides = [Counter(pair[side] for pair in pairs if len(pair) == 2) for side in (1, 0)]
    shared = [[part for part, count in side.items() if count > 1] for side in sides]
    return [", ".join(parts) for parts in shared if len(parts) > 1]
