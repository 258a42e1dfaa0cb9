"""Reads what a source knows of its households: demographics, and projection factors."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from hdflogit.formats.cells import Cells
from hdflogit.formats.opening import read_cells
from hdflogit.formats.settings import FileFormat
from hdflogit.sources import journey
from hdflogit.sources.iri.layout import FIRST_YEAR
from hdflogit.sources.nielsen.delivery import Delivery
from hdflogit.sources.reading import Reading
from hdflogit.sources.settings import Source
from hdflogit.sources.tree import walk
from hdflogit.support.callers import setting
from hdflogit.support.database import scratch_database
from hdflogit.support.errors import InputError
from hdflogit.support.settings import Coding
from hdflogit.tables.fields.attributes import household_column
from hdflogit.tables.fields.roles import HOUSEHOLD, find_column, find_roles, require_roles
from hdflogit.tables.settings import Columns

_IDS = {"household": f"householdcode householdcd {HOUSEHOLD}"}
# IRI and NielsenIQ give all else as codes, whose numbers are no amounts.
_AMOUNTS = r"family size|household_size|projection_factor\w*"


def read_households(source: Source, coding: Coding, beside: Path) -> pd.DataFrame:
    """`household`, the traits and the weights. Of yearly files, the first value counts."""
    with scratch_database(beside, threads=1) as (db, scratch):
        files = [
            read_cells(path, source.format if source.households_path else FileFormat())
            for path in _files(source, Reading(db, scratch))
        ]
    names = list(dict.fromkeys(name for cells in files for name in cells.frame))
    columns = [find_column(name, names, files[0].path) for name in coding.household_columns]
    is_coded = source.source in ("iri", "nielsen") and not source.households_path
    table = pd.concat(_described(cells, columns, source, is_coded) for cells in files)
    return table.groupby("household", as_index=False).first()[["household", *columns]]


def _files(source: Source, reading: Reading) -> list[Path]:
    root, (first, last) = Path(source.path or ""), source.years or (0, 9999)
    if source.households_path:
        return [Path(source.households_path)]
    if source.source == "journey":
        return [journey.package_folder() / "demographics.parquet"]
    if source.source == "dunnhumby":
        return [journey.find_file(root, "hh_demographic", reading)]
    yearly, usual = [], "a table of households"
    if source.source == "iri":
        matches = ((re.fullmatch(r"ads demos?(\d+)\.csv", p.name, re.I), p) for p in walk(root))
        yearly = [(FIRST_YEAR - 1 + int(match[1]), path) for match, path in matches if match]
        usual = "files such as 'ads demo1.csv'"
    elif source.source == "nielsen":
        found = Delivery(root, reading).find(["panelists?"])
        yearly = [(file.year or first, file.content) for file in found]
        usual = "files such as panelists_2019.tsv"
    if paths := [path for year, path in sorted(yearly) if first <= year <= last]:
        return paths
    raise InputError(
        f"Traits and weights need {usual}, and the source has none. Set "
        f"{setting('households_path')} to a table with a row for each household."
    )


def _described(
    cells: Cells, columns: Sequence[str], source: Source, is_coded: bool
) -> pd.DataFrame:
    names = list(cells.frame)
    given = source.columns if (source.columns.household or "").lower() in names else Columns()
    roles, _ = find_roles(names, _IDS, given, cells.path)
    require_roles(roles, list(_IDS), names, cells.path)
    cells = cells.rows(~cells.blank_rows())
    table = pd.DataFrame({"household": cells.ids(roles["household"])})
    for name in (name for name in columns if name in names):
        table[name] = household_column(cells, name, table["household"], is_weight=False)
        if is_coded and not re.fullmatch(_AMOUNTS, name):
            table[name] = table[name].astype(str).str.removesuffix(".0")
    return table
