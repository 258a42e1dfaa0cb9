"""Reads the wide layout: one row per occasion, with a column for each variable and brand."""

import logging
import re
from collections.abc import Collection, Iterator, Sequence
from difflib import get_close_matches
from typing import NamedTuple

import pandas as pd

from hdflogit.formats.cells import MISSING, Cells
from hdflogit.support.errors import InputError
from hdflogit.support.ledger import Ledger
from hdflogit.support.settings import as_headings
from hdflogit.tables.columns import BRAND_NAME, NO_LEVEL, NO_PURCHASE, PRICE
from hdflogit.tables.fields.attributes import (
    attribute,
    filled_cells,
    is_blank,
    is_lacking,
    is_worded,
)
from hdflogit.tables.fields.roles import CHOICE_ROLES, find_column
from hdflogit.tables.layouts.wide_columns import (
    Grid,
    likely_brands,
    numbered_brands,
    sibling_brands,
    split_headings,
)
from hdflogit.tables.no_purchase import (
    UNANSWERED,
    are_outside_options,
    is_outside_option,
    is_unknown_choice,
)
from hdflogit.tables.settings import TableOptions
from hdflogit.tables.validation.checks import check_occasions, one_spelling

UNKNOWN_CHOICE = "0"  # Biogeme's code
CLOSE_SPELLING = 0.8

log = logging.getLogger(__name__)


class Wide(NamedTuple):
    brands: dict[str, str]  # in lower case -> as it is reported
    codes: dict[str, str]  # what the choice column holds, in lower case -> brand in lower case
    covariates: Grid
    available: dict[str, str]


def understand(
    cells: Cells, names: Sequence[str], roles: dict[str, str], options: TableOptions
) -> Wide:
    labels = one_spelling(cells.codes(roles["chosen"])).unique() if "chosen" in roles else []
    seen = {label.lower(): label for label in labels if label}
    if "chosen" in roles and not seen and not options.fitted:
        raise InputError(
            f"{cells.path}: the column '{roles['chosen']}' is empty, so no choice is known. Fill "
            "it in, or name the column of the choices with --chosen."
        )
    numbers = _numbers_in(seen, names)
    seen = {numbers.get(key, key): numbers.get(key, label) for key, label in seen.items()}
    market = _numbered_market(names, options)
    if options.table.alternatives:
        coded = {
            key: label
            for key, label in seen.items()
            if key not in MISSING or is_outside_option(key)
        }
        brands, codes = _declared(options.table.alternatives, coded, cells, options.no_purchase)
        added = {number: number for number in market if number not in brands}
        brands, codes = brands | added, added | codes
    else:
        are_flags = {"1"} <= set(seen) - set(MISSING) <= {UNKNOWN_CHOICE, "1"}
        if options.fitted:  # a few new rows need not choose every brand
            seen |= {brand.lower(): brand for brand in market or options.fitted.brands}
        headed = split_headings(names, [key for key in seen if key != UNKNOWN_CHOICE])
        named = {
            b
            for headings_of in (*headed.values(), *split_headings(names, seen).values())
            for b in headings_of
        }
        brands = {brand: label for brand, label in seen.items() if brand in named}
        brands |= {b: b for b in sibling_brands(names, split_headings(names, named))}
        codes = {brand: brand for brand in brands}
        if are_flags and len(brands) > 1 and UNKNOWN_CHOICE not in brands and not options.fitted:
            raise InputError(
                f"{cells.path}: '{roles['chosen']}' holds only 0 and 1, so the table seems to have "
                "a row for each alternative. Name the column of the occasion or task with "
                "--occasion, and any column of the alternatives with --brand. If it does have one "
                "row per occasion, list the brands with --alternatives."
            )
    codes = {label: codes[number] for label, number in numbers.items() if number in codes} | codes
    grid = split_headings(names, brands)
    if not grid and options.fitted:
        raise InputError(
            f"{cells.path} has no column 'brand', and its headings do not name the fit's brands "
            f"({', '.join(options.fitted.brands)}). Name the brands' column with --brand, or the "
            "occasion's with --occasion."
        )
    if not grid:
        hints = " or ".join(f"[{hint}]" for hint in likely_brands(names))
        raise InputError(
            f"{cells.path} has no column 'brand', so it is taken as one row per occasion, but its "
            f"headings do not name the values of '{roles['chosen']}' ({', '.join(labels[:8])}). "
            "For a long table, name the column with --brand, or else the occasion's with "
            "--occasion. For a wide one, list the brands as the headings spell them, in the order "
            "of their codes, with --alternatives A,B,C"
            + (f"; the headings suggest {hints}." if hints else ".")
        )
    if options.no_purchase:
        # In a conjoint task, the last alternative may be numbered, and have the brand None.
        headings = grid.get("brand") or grid.get(BRAND_NAME, {})
        outside = [
            b for b, heading in headings.items() if are_outside_options(cells.text(heading)).all()
        ]
        outside += filter(is_outside_option, brands)
        brands = {b: NO_PURCHASE if b in outside else name for b, name in brands.items()}
    stem = options.columns.available
    if stem and "available" not in roles:
        return Wide(brands, codes, grid, grid.pop(find_column(stem, list(grid), cells.path)))
    flags = [roles.get("available", ""), *CHOICE_ROLES["available"].split()]
    return Wide(brands, codes, grid, next((grid.pop(name) for name in flags if name in grid), {}))


def _numbered_market(names: Sequence[str], options: TableOptions) -> list[str]:
    """The alternatives in the headings, if a fit of numbered ones can score any number of them.

    There are none if the user has listed this table's alternatives.
    """
    fitted, listed = options.fitted, options.table.alternatives
    if not (fitted and fitted.any_alternative and all(map(str.isdigit, fitted.brands))):
        return []
    if listed and listed != fitted.reading.table.alternatives:
        return []
    prices = (options.columns.price or "", fitted.reading.columns.price or "")
    return numbered_brands(names, [*fitted.covariates, *as_headings(prices)])


def _numbers_in(labels: Collection[str], names: Sequence[str]) -> dict[str, str]:
    """Of labels such as choice1 and choice2, which no heading spells out: their numbers."""
    found = [re.fullmatch(r"(\D+)(\d+)", label) for label in labels if not is_outside_option(label)]
    matches = [match for match in found if match]
    alike = len(matches) == len(found) and len({match[1] for match in matches}) == 1
    return {m[0]: m[2] for m in matches} if alike and not split_headings(names, labels) else {}


def _declared(
    alternatives: Sequence[str], seen: dict[str, str], cells: Cells, no_purchase: bool
) -> tuple[dict[str, str], dict[str, str]]:
    """From entries NAME, coded from 1 or from 0 in that order, or CODE=NAME."""
    entries = [[part.strip() for part in entry.split("=", 1)] for entry in alternatives]
    brands = {entry[-1].lower(): entry[-1] for entry in entries}
    if "" in brands or len(brands) < len(entries):
        raise InputError("--alternatives needs distinct names, such as --alternatives car,bus.")
    implied, first = all(len(entry) == 1 for entry in entries), 1
    if implied and set(seen) <= set(brands):
        return brands, {brand: brand for brand in brands}
    if implied and UNKNOWN_CHOICE in seen and str(len(entries)) not in seen:
        spelt = [",".join(f"{n}={e[0]}" for n, e in enumerate(entries, start)) for start in (0, 1)]
        if no_purchase or set(seen) != set(map(str, range(len(entries)))):
            raise InputError(
                f"{cells.path} has a choice coded 0 and none coded {len(entries)}, so its codes "
                f"may start at either 0 or 1. Give --alternatives {spelt[0]} or {spelt[1]}"
            )
        message = "%s: its codes are read as %s. If 0 means unknown, give --alternatives %s"
        log.warning(message, cells.path, *spelt)
        first = 0
    codes = {
        (entry[0].lower() if len(entry) == 2 else str(position)): entry[-1].lower()
        for position, entry in enumerate(entries, start=first)
    }
    return brands, codes


def declared_alternatives(wide: Wide) -> tuple[str, ...]:
    """As CODE=NAME, which leaves no doubt where the codes start."""
    spelt = {b: b if name == NO_PURCHASE else name for b, name in wide.brands.items()}
    return tuple(f"{code}={spelt[b]}" for b, code in {b: c for c, b in wide.codes.items()}.items())


def describe(wide: Wide) -> str:
    coded = [
        wide.brands[b] if code == b else f"{code}={wide.brands[b]}"
        for code, b in wide.codes.items()
    ]
    text = f"wide, with one row per occasion; the brands are {', '.join(coded)}"
    if wide.available:
        text += f"; availability is in {', '.join(wide.available.values())}"
    for name, columns in wide.covariates.items():
        if lacking := [label for brand, label in wide.brands.items() if brand not in columns]:
            text += f"; {name} is 0 for {', '.join(lacking)}"
    return text


def heading_warnings(wide: Wide, unused: Sequence[str]) -> Iterator[str]:
    """A variable that a brand lacks is zero, which a mistyped heading would bring about unseen."""
    lone = [
        column
        for headings in wide.covariates.values()
        if len(headings) == 1
        for column in headings.values()
    ]
    for name, columns in wide.covariates.items():
        for brand in wide.brands:
            if brand in columns or is_outside_option(brand) or len(columns) * 2 < len(wide.brands):
                continue
            other, column = next(iter(columns.items()))
            expected = brand.join(column.rsplit(other, 1))
            strays = [stray for stray in (*unused, *lone) if stray != column]
            close = get_close_matches(expected, strays, 1, CLOSE_SPELLING)
            if close or name == PRICE:
                remedy = f"Is '{close[0]}' meant? Correct" if close else "If that is wrong, add"
                yield (
                    f"there is no column '{expected}', so the {name} of {wide.brands[brand]} is 0 "
                    f"throughout. {remedy} that heading."
                )


def read_wide(
    cells: Cells,
    keys: pd.DataFrame,
    roles: dict[str, str],
    wide: Wide,
    ledger: Ledger,
    options: TableOptions,
) -> tuple[pd.DataFrame, list[str]]:
    """The choice table, and an account of the blank cells that were filled.

    `keys` holds each row's household, category, period and any occasion.
    """
    bought = pd.Series("", keys.index)
    if column := roles.get("chosen"):
        keys, bought = _choices(cells, column, keys, wide, ledger, options.no_purchase)
        cells = cells.rows(pd.Series(cells.frame.index.isin(keys.index), cells.frame.index))
    worded = {
        n
        for n, headings in wide.covariates.items()
        if is_worded(n, cells, headings.values(), options)
    }
    offers, lacking = {}, {}
    for brand, name in wide.brands.items():
        rows = keys[["category"]].assign(brand=name, chosen=bought == brand)
        offers[name], lacking[name] = _offers(cells, brand, rows, wide, worded, options)
    filled, blanks = list[str](), pd.concat(lacking).droplevel(1)
    for name, columns in wide.covariates.items():
        is_empty = (is_blank(cells, column, name in worded).all() for column in columns.values())
        if blanks[name].any() and not options.fitted and all(is_empty):
            raise InputError(
                f"{cells.path}: '{name}' is empty for every brand. Fill it in, or list the other "
                "variables with --covariates."
            )
        filled += filled_cells(name, blanks.index[blanks[name]].to_series(), name in worded)
    if "occasion" not in keys:
        keys = keys.assign(occasion=_numbered(keys, pd.concat(offers, axis=1).sort_index(axis=1)))
    table = pd.concat([keys.join(offer).assign(brand=name) for name, offer in offers.items()])
    check_occasions(table, cells, options.no_purchase or "chosen" not in roles)
    ledger.start(table, "One row per occasion and brand")
    available = table.pop("(available)")
    return ledger.keep(table, available, "Brand not available"), filled


def _choices(
    cells: Cells, column: str, keys: pd.DataFrame, wide: Wide, ledger: Ledger, no_purchase: bool
) -> tuple[pd.DataFrame, pd.Series]:
    """The keys of the rows whose choice is known, and the brand that each chose, if any."""
    label = one_spelling(cells.codes(column)).str.lower()
    nothing = ["", UNKNOWN_CHOICE, *filter(is_outside_option, label.unique())]
    known = label.isin([*wide.codes, *nothing * no_purchase])
    unanswered = is_unknown_choice(label, wide.codes)
    remedy = (
        "Correct it, or write NA if it is unknown; or list every brand with --alternatives, ending "
        "in 'none' for an opt-out; or, if such a cell is empty or says none, add --no-purchase"
    )
    sound = known | unanswered | (label == UNKNOWN_CHOICE)
    cells.require(column, sound, "a brand that the headings name", remedy)
    if unanswered.any():
        keys = ledger.keep(keys, ~unanswered, UNANSWERED)
    keys = ledger.keep(keys, known[keys.index], "Choice unknown, coded 0")
    return keys, label[keys.index].map(wide.codes)


def _offers(
    cells: Cells,
    brand: str,
    rows: pd.DataFrame,
    wide: Wide,
    worded: set[str],
    options: TableOptions,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The brand's offers, and by covariate whether a blank cell of an offer was filled.

    `rows` holds `category`, `brand` and `chosen`. A variable that the brand lacks is zero. With no
    price, or all cells empty, the brand is absent.
    """
    headings = {
        name: columns[brand] for name, columns in wide.covariates.items() if brand in columns
    }
    chosen, available = rows["chosen"], pd.Series(True, rows.index)
    if column := wide.available.get(brand):
        available = cells.flags(column) == 1
        remedy = "Mark the brand as available, or remove the row"
        cells.require(column, available | ~chosen, "1 where chosen", remedy)
    is_outside = is_outside_option(wide.brands[brand])
    if is_outside:  # always there, and its cells may be empty
        headings = {
            name: column for name, column in headings.items() if not cells.is_missing(column).all()
        }
    lacking = pd.DataFrame(False, rows.index, list(wide.covariates))
    for name, column in headings.items():
        blank = is_blank(cells, column, name in worded)[available]
        lacking.loc[available, name] = is_lacking(name, blank, rows[available], options)
    if headings and not is_outside:
        telling = [PRICE] if PRICE in headings else list(headings)
        empty = pd.concat([cells.is_missing(headings[n]) for n in telling], axis=1).all(axis=1)
        # A brand with no attribute at all, such as a walk, is on offer if anyone took it.
        is_taken = bool(options.fitted) | chosen.groupby(rows["category"]).transform("any")
        available &= chosen | ~empty | (lacking[telling].all(axis=1) & is_taken)
    table = pd.DataFrame({n: NO_LEVEL if n in worded else 0.0 for n in wide.covariates}, rows.index)
    for name, column in headings.items():
        given = attribute(cells.rows(available & ~lacking[name]), column, name in worded)
        table[name] = given.reindex(rows.index).mask(lacking[name], table[name])
    table = table.assign(**{"chosen": chosen.astype("int8"), "(available)": available})
    return table, lacking[available]


def _numbered(keys: pd.DataFrame, offers: pd.DataFrame) -> pd.Series:
    """Numbers a household's occasions by their content, so the order of rows does not matter."""
    content = pd.concat([keys, offers], axis=1, ignore_index=True)
    ordered = keys.loc[content.sort_values(list(content.columns)).index]
    return (ordered.groupby(["category", "household"]).cumcount() + 1).astype(str)
