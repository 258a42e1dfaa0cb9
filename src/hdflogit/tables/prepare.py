"""A user's table to the choice table: cells, roles, typed keys, then the long or wide layout."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from hdflogit.formats.cells import Cells
from hdflogit.formats.opening import frame_cells, read_cells
from hdflogit.support.errors import InputError
from hdflogit.support.ledger import Ledger
from hdflogit.support.settings import DYNAMIC_MODELS
from hdflogit.tables import wide
from hdflogit.tables.calendar import period_of
from hdflogit.tables.checks import one_spelling
from hdflogit.tables.columns import AVERAGED, FIXED, POOLED, PRICE, PROMOTION
from hdflogit.tables.long import is_remark, read_long
from hdflogit.tables.no_purchase import with_no_purchase
from hdflogit.tables.roles import CHOICE_ROLES, find_column, find_roles, require_roles
from hdflogit.tables.settings import Columns, TableOptions

ONLY_CATEGORY = "all"
_ROW_LABELS = r"unnamed: \d+|rownames|row\.names|__index_level_\d+__|index"


class Prepared(NamedTuple):
    table: pd.DataFrame
    dropped: pd.DataFrame  # the ledger
    file: str  # how it was saved
    layout: str
    roles: dict[str, str]  # by role, its column
    covariates: dict[str, list[str]]  # by covariate, its columns
    ignored: list[str]

    @property
    def timed(self) -> bool:
        return "period" in self.roles or "date" in self.roles

    def require_time(self, model: str, path: Path) -> None:
        if model in DYNAMIC_MODELS and not self.timed:
            raise InputError(
                f"{path} has no column 'period' or 'date', which {model} needs. "
                "Add one, or fit a static model: mnl or cml."
            )


def source_name(data: pd.DataFrame | Path | str) -> Path:
    """What messages call it."""
    return Path("The DataFrame" if isinstance(data, pd.DataFrame) else data)


def prepare(data: pd.DataFrame | Path, options: TableOptions, choices: bool = True) -> Prepared:
    """Unless `choices` are needed, a long table may leave them out, and then none is marked."""
    path, ledger = source_name(data), Ledger("prepare", "rows")
    if isinstance(data, pd.DataFrame):
        cells = frame_cells(data, path, options.format)
    else:
        cells = read_cells(path, options.format)
    names = list(cells.frame.columns)
    roles, spare = find_roles(names, CHOICE_ROLES, options.columns, path)
    if options.columns.date and not options.columns.period:
        spare.append(roles.pop("period", ""))
    if "period" in roles:
        spare.append(roles.pop("date", ""))
    if options.table.alternatives:
        spare.append(roles.pop("brand", ""))
    needed = [*["chosen"] * choices, "occasion"] if "brand" in roles else ["chosen"]
    require_roles(roles, ["household", *needed], names, path)
    free = [
        n for n in names if n not in (*roles.values(), *spare) and not re.fullmatch(_ROW_LABELS, n)
    ]

    cells = _data_rows(cells, ledger, roles["household"])
    keys = _keys(cells, roles, options)
    if "brand" in roles:
        layout = "long, with one row per occasion and brand"
        usual = [name for name in free if not is_remark(cells, name, keys, roles["occasion"])]
        sources = {name: [name] for name in _wanted(usual, [*free, *spare], options, path)}
        table = read_long(cells, keys, roles, list(sources), ledger, options.no_purchase)
        used = set()
    else:
        form = wide.understand(cells, free, roles, options.table.alternatives)
        wanted = _wanted(list(form.covariates), list(form.covariates), options, path)
        form = form._replace(covariates={name: form.covariates[name] for name in wanted})
        layout = _describe(form)
        sources = {name: list(columns.values()) for name, columns in form.covariates.items()}
        table = wide.read_wide(cells, keys, roles, form, ledger, options.no_purchase)
        used = set(form.available.values())

    used |= {*roles.values(), *(column for columns in sources.values() for column in columns)}
    final = _final_names(list(sources), options.columns, path)
    table = table[[*FIXED, *final]].rename(columns=final)
    if options.no_purchase:
        table = with_no_purchase(table)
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
    )


def _data_rows(cells: Cells, ledger: Ledger, household: str) -> Cells:
    blank, header = cells.blank_rows(), cells.repeated_headers()
    if (blank | header).all():
        raise InputError(f"{cells.path} has a header but no rows. Add the choices below it.")
    rows = pd.DataFrame({"household": cells.text(household).mask(blank | header)})
    ledger.start(rows, "Rows in the file")
    rows = ledger.keep(rows, ~blank, "Empty row")
    ledger.keep(rows, ~header[rows.index], "Repeated header")
    return cells.rows(~blank & ~header)


def _keys(cells: Cells, roles: dict[str, str], options: TableOptions) -> pd.DataFrame:
    keys = pd.DataFrame({"household": cells.ids(roles["household"])})
    keys = keys.assign(category=ONLY_CATEGORY, period=1)
    if column := roles.get("category"):
        keys["category"] = one_spelling(cells.ids(column))
        reserved = keys["category"].isin([POOLED, AVERAGED])
        cells.require(column, ~reserved, "a name that results do not use", "Rename it")
    if column := roles.get("period"):
        remedy = f"Number the periods 1, 2, 3, ..., or give --date {column} if it holds dates"
        keys["period"] = cells.integers(column, remedy)
    elif column := roles.get("date"):
        keys["period"] = period_of(cells.dates(column), options.period_unit, options.first_date)
    return keys


def _wanted(usual: list[str], allowed: list[str], options: TableOptions, path: Path) -> list[str]:
    asked = options.table.covariates
    if asked is None:
        return usual
    return list(dict.fromkeys(find_column(name, allowed, path) for name in asked if name.strip()))


def _final_names(covariates: Sequence[str], columns: Columns, path: Path) -> dict[str, str]:
    """Price and promotion come first and the rest by name, however the file orders them."""
    names = {name: name for name in covariates}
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
