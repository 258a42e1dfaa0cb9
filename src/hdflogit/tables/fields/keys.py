"""Which columns of a choice table say who chose, when and in which category, and their values."""

from typing import Literal

import pandas as pd

from hdflogit.formats.cells import Cells
from hdflogit.tables.calendar import grouped, period_of
from hdflogit.tables.columns import AVERAGED, OCCASION, POOLED
from hdflogit.tables.fields.roles import CHOICE_ROLES, find_roles, require_roles
from hdflogit.tables.fields.trips import trip_roles
from hdflogit.tables.settings import TableOptions
from hdflogit.tables.validation.checks import one_spelling

ONLY_CATEGORY = "all"
ChoicesAre = Literal["needed", "optional", "ignored"]


def choice_roles(
    cells: Cells, options: TableOptions, choices: ChoicesAre
) -> tuple[dict[str, str], list[str]]:
    """By role, its column; and the columns whose role another one has taken."""
    columns, names, path = options.columns, list(cells.frame), cells.path
    if (stem := (columns.available or "").lower()) not in names and any(stem in n for n in names):
        columns = columns.model_copy(update={"available": None})  # of a wide table's headings
    roles, spare = find_roles(names, CHOICE_ROLES, columns, path)
    if columns.date and not columns.period:
        spare.append(roles.pop("period", ""))
    counting = options.table.time_unit
    if counting and "period" not in roles and ("date" in roles or counting in names):
        roles["period"] = roles.pop("date", counting)
    if "period" in roles:
        spare.append(roles.pop("date", ""))
    if options.table.alternatives:
        spare.append(roles.pop("brand", ""))
    if "chosen" not in roles and "brand" in roles and choices == "needed":
        units = trip_roles(cells, options).get("units")  # above 0 where a brand is chosen
        roles |= {"chosen": units} if units else {}
    is_optional = "chosen" in roles and choices != "needed"
    if is_optional and (choices == "ignored" or cells.is_missing(roles["chosen"]).all()):
        spare.append(roles.pop("chosen"))
    needed = ["chosen"] * (choices == "needed")
    needed += ["occasion"] * ("brand" in roles and "household" not in roles)
    require_roles(roles, needed + ["period"] * bool(options.table.time_unit), names, path)
    return roles, spare


def read_keys(cells: Cells, roles: dict[str, str], options: TableOptions) -> pd.DataFrame:
    """With one choice a person, the household's id and the occasion's stand in for each other."""
    who, when = (roles.get(role) for role in ("household", "occasion"))
    rows = cells.frame.index.to_series().astype(str)
    for ids in filter(None, (who, when)):  # R's NA and pandas' nan would join many into one
        cells.require(ids, ~cells.is_missing(ids), "an id", "Fill it in, or remove those rows")
    keys = pd.DataFrame({"household": cells.ids(column) if (column := who or when) else rows})
    keys = keys.assign(category=ONLY_CATEGORY, period=1)
    if when or "brand" in roles:
        keys["occasion"] = cells.ids(when) if when else keys["household"]
    if column := roles.get("category"):
        keys["category"] = one_spelling(cells.ids(column))
        reserved = keys["category"].isin([POOLED, AVERAGED])
        cells.require(column, ~reserved, "a name that results do not use", "Rename it")
    if column := roles.get("period"):
        remedy = f"Number the periods 1, 2, 3, ..., or give --date {column} if it holds dates"
        remedy += ", and no --time-unit" * bool(options.table.time_unit)
        keys["period"] = cells.integers(column, remedy)
        if counting := options.table.time_unit:
            keys["period"] = grouped(keys["period"], counting, options.period_unit)
    elif column := roles.get("date"):
        keys["period"] = period_of(
            cells.dates(column), options.period_unit, options.first_date, options.week_start
        )
    if "brand" in roles and not when:
        offers = keys[OCCASION].assign(brand=cells.text(roles["brand"]))
        if offers.duplicated().any():  # a household has several choices
            require_roles(roles, ["occasion"], list(cells.frame), cells.path)
    return keys
