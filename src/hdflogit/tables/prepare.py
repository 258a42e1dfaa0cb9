"""A user's table to the choice table: cells, roles, typed keys, then the long or wide layout."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from hdflogit.formats.cells import Cells
from hdflogit.formats.opening import frame_cells, read_cells
from hdflogit.support.errors import InputError
from hdflogit.support.ledger import Ledger
from hdflogit.support.settings import DYNAMIC_MODELS, as_headings
from hdflogit.tables import wide
from hdflogit.tables.attributes import attribute, household_column, in_words
from hdflogit.tables.columns import FIXED, HABIT, OCCASION, ORDER, PRICE, PROMOTION
from hdflogit.tables.formula import parse_formula
from hdflogit.tables.keys import choice_roles, read_keys
from hdflogit.tables.long import as_read, differs, is_label, is_remark, numbering_column, read_long
from hdflogit.tables.no_purchase import with_no_purchase
from hdflogit.tables.order import read_order, require_order
from hdflogit.tables.plausibility import period_warnings, price_warnings
from hdflogit.tables.roles import find_column
from hdflogit.tables.settings import Columns, TableOptions

_ROW_LABELS = r"unnamed: \d+|rownames|row\.names|__index_level_\d+__|index"

log = logging.getLogger(__name__)


class Prepared(NamedTuple):
    table: pd.DataFrame
    dropped: pd.DataFrame  # the ledger
    file: str  # how it was saved
    layout: str
    roles: dict[str, str]  # by role, its column
    covariates: dict[str, list[str]]  # by covariate, its columns
    ignored: list[str]
    household_columns: list[str]

    @property
    def timed(self) -> bool:
        return "period" in self.roles or "date" in self.roles

    def require_time(self, model: str, path: Path) -> None:
        if model in DYNAMIC_MODELS and not self.timed:
            raise InputError(
                f"{path} has no column 'period' or 'date', which {model} needs. "
                "Add one, name it with --period or --date, or fit a static model: mnl or cml."
            )


def source_name(data: pd.DataFrame | Path | str) -> Path:
    """What messages call it."""
    return Path("The DataFrame" if isinstance(data, pd.DataFrame) else data)


def prepare(
    data: pd.DataFrame | Path, options: TableOptions, choices: bool = True, to_fit: bool = True
) -> Prepared:
    """Unless `choices` are needed, a long table may leave them out, and then none is marked.

    Unless it is `to_fit`, it may lack the traits, the weights and an order.
    """
    path, ledger = source_name(data), Ledger("prepare", "rows")
    if isinstance(data, pd.DataFrame):
        cells = frame_cells(data, path, options.format)
    else:
        cells = read_cells(path, options.format)
    names = list(cells.frame.columns)
    roles, spare = choice_roles(names, options, path, choices)
    (price,), coding = as_headings([options.columns.price or PRICE]), options.coding
    described = [
        find_column(n, names, path) for n in coding.household_columns if to_fit or n in names
    ]
    if clash := [name for name in described if name in (*FIXED, ORDER, *roles.values())]:
        raise InputError(f"{path}: '{clash[0]}' has another role, so it is no trait or weight.")

    cells = _data_rows(cells, ledger, roles.get("household") or roles.get("occasion"))
    keys, used = read_keys(cells, roles, options), set()
    guessed = roles.get("brand") == "brand" and not options.columns.brand and "occasion" in keys
    if guessed and (column := numbering_column(cells, keys, spare)):
        roles["brand"], spare = column, ["brand", *(name for name in spare if name != column)]
    taken = (
        *roles.values(),
        *spare,
        *described,
        ORDER,
        *as_headings([options.columns.order or ""]),
    )
    free = [n for n in names if n not in taken and not re.fullmatch(_ROW_LABELS, n)]
    warnings: list[str] = []
    if _is_long(cells, keys, roles, options):
        if options.columns.available:
            find_column(options.columns.available, names, path)  # only wide headings have stems
        layout = "long, with one row per occasion and brand"
        layout += "; the brands are the rows' places in their occasion" * ("brand" not in roles)
        usual = [
            name
            for name in [*free, *["brand"] * ("brand" in spare)]
            if not (is_remark(cells, name, keys) or is_label(cells, name, keys, roles))
        ]
        allowed = [*free, *spare, *described]
        sources = {name: [name] for name in _wanted(usual, allowed, options, path)}
        by_brand = {n for n in free if "household" in roles or differs(cells, n, keys)}
        priced = price if price in sources else None
        table = read_long(cells, keys, roles, list(sources), priced, ledger, options.no_purchase)
    else:
        form = wide.understand(cells, free, roles, options)
        headed = {column for own in form.covariates.values() for column in own.values()}
        used = set(form.available.values())
        by_brand = headed | used
        beside = [name for name in (*free, *described) if name not in by_brand and coding.formula]
        wanted = _wanted(list(form.covariates), [*form.covariates, *beside], options, path)
        covariates = {n: form.covariates[n] for n in wanted if n in form.covariates}
        form = form._replace(covariates=covariates)
        warnings += wide.heading_warnings(form, sorted(set(free) - by_brand), price)
        layout = _describe(form)
        sources = {name: list(columns.values()) for name, columns in form.covariates.items()}
        table = wide.read_wide(cells, keys, roles, form, price, ledger, options.no_purchase)
        for name in (name for name in wanted if name not in covariates):
            table[name], sources[name] = attribute(cells, name, in_words(cells, [name])), [name]

    final = _final_names(list(sources), options.columns, path)
    table = table[[*FIXED, *map(as_read, final)]]
    table = table.rename(columns={as_read(old): new for old, new in final.items()})
    for name in (name for name in described if name not in sources):
        is_weight = to_fit and [name] == as_headings([coding.weights or ""])
        table[name] = household_column(cells, name, keys["household"], is_weight)
    ordered = options.ordered or coding.habit or options.columns.order or ORDER in names
    if ordered and ((order := read_order(table, cells, roles, options)) or to_fit):
        ranks, column = require_order(order, cells)
        table[ORDER], roles = ranks.to_numpy(), roles | {"order": column}
    used |= {*roles.values(), *described, *(own for columns in sources.values() for own in columns)}
    warnings += price_warnings(table)
    if "period" in roles and not options.table.time_unit:
        warnings += period_warnings(table["period"], roles["period"])
    if "household" not in roles:
        layout += "; each choice is another household's"
        if doubtful := [name for name in free if name not in by_brand]:
            warnings.append(
                "no column is named as the household's, so each choice is taken as another's. If "
                f"{' or '.join(map(repr, doubtful[:5]))} says who chose, give --household NAME."
            )
    for warning in warnings:
        log.warning("%s: %s", path, warning)
    if options.no_purchase:
        table = with_no_purchase(table, [name for name in (*described, ORDER) if name in table])
    return Prepared(
        table.sort_values(
            ["category", "household", "period", "occasion", "brand"], ignore_index=True
        ),
        ledger.table(),
        cells.description,
        layout,
        roles,
        {new: sources[old] for old, new in final.items()},
        [name for name in names if name not in used],
        described,
    )


def _is_long(
    cells: Cells, keys: pd.DataFrame, roles: dict[str, str], options: TableOptions
) -> bool:
    """With no column of brands, it is long if its occasions have several rows, and flags."""
    if "brand" in roles:
        return True
    if options.table.alternatives or "occasion" not in roles:
        return False
    several = keys.duplicated(OCCASION, keep=False).mean() > 0.5
    return bool(several and cells.try_numbers(roles["chosen"]).isin([0, 1]).all())


def _data_rows(cells: Cells, ledger: Ledger, household: str | None) -> Cells:
    blank, header = cells.blank_rows(), cells.repeated_headers()
    if (blank | header).all():
        raise InputError(f"{cells.path} has a header but no rows. Add the choices below it.")
    ids = cells.text(household) if household else cells.frame.index.to_series()
    rows = pd.DataFrame({"household": ids.mask(blank | header)})
    ledger.start(rows, "Rows in the file")
    rows = ledger.keep(rows, ~blank, "Empty row")
    ledger.keep(rows, ~header[rows.index], "Repeated header")
    return cells.rows(~blank & ~header)


def _wanted(usual: list[str], allowed: list[str], options: TableOptions, path: Path) -> list[str]:
    asked, coding, columns = options.table.covariates, options.coding, options.columns
    if coding.formula:
        renamed = {PRICE: columns.price, PROMOTION: columns.promo}
        implied = ("brand", *[HABIT] * coding.habit)  # the model has these without a column
        used = [*parse_formula(coding.formula).columns, *[HABIT] * coding.habit]
        asked = tuple(renamed.get(n) or n for n in used if n not in implied or n in usual)
        asked += coding.instruments
    if asked is None:
        return usual
    return list(dict.fromkeys(find_column(name, allowed, path) for name in asked if name.strip()))


def _final_names(covariates: Sequence[str], columns: Columns, path: Path) -> dict[str, str]:
    """Price and promotion come first and the rest by name, however the file orders them."""
    names = {name: as_read(name) for name in covariates}
    for role, given in ((PRICE, columns.price), (PROMOTION, columns.promo)):
        if given:
            names[find_column(given, covariates, path)] = role
    taken = [*FIXED, *names.values()]
    if clash := [name for name in names.values() if taken.count(name) > 1]:
        raise InputError(
            f"{path}: a covariate cannot be called '{clash[0]}', as that name is taken. Rename it, "
            "or list the columns to use with --covariates."
        )
    return dict(sorted(names.items(), key=lambda n: (n[1] != PRICE, n[1] != PROMOTION, n[1])))


def _describe(form: wide.Wide) -> str:
    coded = [
        form.brands[b] if code == b else f"{code}={form.brands[b]}"
        for code, b in form.codes.items()
    ]
    text = f"wide, with one row per occasion; the brands are {', '.join(coded)}"
    if form.available:
        text += f"; availability is in {', '.join(form.available.values())}"
    for name, columns in form.covariates.items():
        if lacking := [label for brand, label in form.brands.items() if brand not in columns]:
            text += f"; {name} is 0 for {', '.join(lacking)}"
    return text
