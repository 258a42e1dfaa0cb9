"""Reads the wide layout: one row per occasion, with a column for each variable and brand."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from hdflogit.formats.cells import Cells
from hdflogit.support.errors import InputError
from hdflogit.support.ledger import Ledger
from hdflogit.tables.checks import COVARIATE_REMEDY, check_occasions, one_spelling
from hdflogit.tables.columns import NO_PURCHASE
from hdflogit.tables.roles import CHOICE_ROLES
from hdflogit.tables.wide_columns import Grid, likely_brands, sibling_brands, split_headings

UNKNOWN_CHOICE = "0"  # Biogeme's code
NOTHING_BOUGHT = ("", "none", NO_PURCHASE.lower())


class Wide(NamedTuple):
    brands: dict[str, str]  # in lower case -> as it is reported
    codes: dict[str, str]  # what the choice column holds, in lower case -> brand in lower case
    covariates: Grid
    available: dict[str, str]


def understand(
    cells: Cells, names: Sequence[str], roles: dict[str, str], alternatives: Sequence[str] | None
) -> Wide:
    labels = one_spelling(cells.text(roles["chosen"])).unique()
    seen = {label.lower(): label for label in labels if label}
    if alternatives:
        brands, codes = _declared(alternatives, seen, cells)
    else:
        named = {b for own in split_headings(names, seen).values() for b in own}
        brands = {brand: label for brand, label in seen.items() if brand in named}
        brands |= {b: b for b in sibling_brands(names, split_headings(names, named))}
        codes = {brand: brand for brand in brands}
    grid = split_headings(names, brands)
    if not grid:
        hints = " or ".join(f"[{hint}]" for hint in likely_brands(names))
        raise InputError(
            f"{cells.path} has no column 'brand', so it is taken as one row per occasion, but its "
            f"headings do not name the values of '{roles['chosen']}' ({', '.join(labels[:8])}). "
            "For a long table, name the column with --brand. For a wide one, list the brands as "
            "the headings spell them, in the order of their codes, with --alternatives A,B,C"
            + (f"; the headings suggest {hints}." if hints else ".")
        )
    flags = [roles.get("available", ""), *CHOICE_ROLES["available"].split()]
    available = next((grid.pop(name) for name in flags if name in grid), {})
    return Wide(brands, codes, grid, available)


def _declared(
    alternatives: Sequence[str], seen: dict[str, str], cells: Cells
) -> tuple[dict[str, str], dict[str, str]]:
    """From entries NAME, coded from 1 in that order, or CODE=NAME."""
    entries = [[part.strip() for part in entry.split("=", 1)] for entry in alternatives]
    brands = {entry[-1].lower(): entry[-1] for entry in entries}
    if "" in brands or len(brands) < len(entries):
        raise InputError("--alternatives needs distinct names, such as --alternatives car,bus.")
    codes = {
        (entry[0].lower() if len(entry) == 2 else str(position)): entry[-1].lower()
        for position, entry in enumerate(entries, start=1)
    }
    implied = all(len(entry) == 1 for entry in entries)
    if implied and set(seen) <= set(brands):
        return brands, {brand: brand for brand in brands}
    if implied and UNKNOWN_CHOICE in seen and str(len(entries)) not in seen:
        raise InputError(
            f"{cells.path} has a choice coded 0 and none coded {len(entries)}, so its codes may "
            f"start at either 0 or 1. Spell them out: --alternatives 0={entries[0][0]},1=..."
        )
    return brands, codes


def read_wide(
    cells: Cells,
    keys: pd.DataFrame,
    roles: dict[str, str],
    wide: Wide,
    ledger: Ledger,
    no_purchase: bool,
) -> pd.DataFrame:
    """`keys` holds each row's household, category and period."""
    label = cells.text(roles["chosen"]).str.lower()
    known = label.isin([*wide.codes, *NOTHING_BOUGHT * no_purchase])
    remedy = "Correct it, or list every brand with --alternatives, any outside option included"
    cells.require(
        roles["chosen"], known | (label == UNKNOWN_CHOICE), "a brand that the headings name", remedy
    )
    keys, cells = ledger.keep(keys, known, "Choice unknown, coded 0"), cells.rows(known)
    bought = label[known].map(wide.codes)

    offers = {
        name: _offers(cells, brand, bought == brand, wide) for brand, name in wide.brands.items()
    }
    if "occasion" in roles:
        keys = keys.assign(occasion=cells.ids(roles["occasion"]))
    else:
        keys = keys.assign(occasion=_numbered(keys, pd.concat(offers, axis=1).sort_index(axis=1)))
    table = pd.concat([keys.join(own).assign(brand=name) for name, own in offers.items()])
    check_occasions(table, cells, no_purchase)
    ledger.start(table, "One row per occasion and brand")
    available = table.pop("(available)")
    return ledger.keep(table, available, "Brand not available")


def _offers(cells: Cells, brand: str, chosen: pd.Series, wide: Wide) -> pd.DataFrame:
    """A variable that the brand lacks is zero. With all its cells empty, it is not on offer."""
    own = {name: columns[brand] for name, columns in wide.covariates.items() if brand in columns}
    available = pd.Series(True, chosen.index)
    if column := wide.available.get(brand):
        available = cells.flags(column) == 1
        remedy = "Mark the brand as available, or remove the row"
        cells.require(column, available | ~chosen, "1 where chosen", remedy)
    if own:
        available &= chosen | ~pd.concat(map(cells.is_missing, own.values()), axis=1).all(axis=1)
    offered = cells.rows(available)
    values = {name: offered.numbers(column, COVARIATE_REMEDY) for name, column in own.items()}
    table = pd.DataFrame({name: values.get(name, 0.0) for name in wide.covariates}, chosen.index)
    return table.assign(**{"chosen": chosen.astype("int8"), "(available)": available})


def _numbered(keys: pd.DataFrame, offers: pd.DataFrame) -> pd.Series:
    """Numbers a household's occasions by their content, so the order of rows does not matter."""
    content = pd.concat([keys, offers], axis=1, ignore_index=True)
    ordered = keys.loc[content.sort_values(list(content.columns)).index]
    return (ordered.groupby(["category", "household"]).cumcount() + 1).astype(str)
