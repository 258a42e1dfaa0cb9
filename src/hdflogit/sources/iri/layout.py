"""The calendar and the file names of the IRI Academic data set."""

import re
from bisect import bisect_right
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from hdflogit.sources.tree import has_rows
from hdflogit.support.errors import InputError

FIRST_YEAR, FIRST_WEEK, FIRST_MONDAY = 2001, 1114, "2001-01-01"
# The week with which each year starts, and the week after the last. Two years have 53.
YEAR_STARTS = (1114, 1166, 1218, 1270, 1322, 1374, 1427, 1479, 1531, 1583, 1635, 1687, 1740)
ALL_YEARS = range(FIRST_YEAR, FIRST_YEAR + len(YEAR_STARTS) - 1)
GROCERY = ("groc", "gr", "gk")
# Anchored at both ends, or backups such as .DAT.bak would load a second time.
_STORE = r"s?_(groc|drug)_(\d{4})_(\d{4})"
_PANEL = r"s?_panel_([a-z]{2})_(\d{4})_(\d{4})\.dat"


class DataFile(NamedTuple):
    path: Path
    is_panel: bool
    outlet: str
    year: int
    first_week: int
    last_week: int


def weeks_of(year: int) -> tuple[int, int]:
    return YEAR_STARTS[year - FIRST_YEAR], YEAR_STARTS[year - FIRST_YEAR + 1] - 1


def data_files(files: Sequence[Path], code: str) -> list[DataFile]:
    """The optional s is for paptowl, which is paptowls in some years."""
    found = []
    for path in files:
        for is_panel, pattern in ((False, _STORE), (True, _PANEL)):
            if match := re.fullmatch(re.escape(code) + pattern, path.name, re.IGNORECASE):
                first, last = int(match[2]), int(match[3])
                year = FIRST_YEAR - 1 + bisect_right(YEAR_STARTS, first)
                found.append(DataFile(path, is_panel, match[1].lower(), year, first, last))
    return found


def require_years(found: Sequence[DataFile], years: Sequence[int], code: str, root: Path) -> None:
    grocery = {(f.year, f.is_panel) for f in found if f.outlet in GROCERY and has_rows(f.path)}
    for year in years:
        first, last = weeks_of(year)
        outlet = "GR" if year < 2008 else "GK"
        names = f"{code}_groc_{first}_{last}", f"{code}_PANEL_{outlet}_{first}_{last}.dat"
        for is_panel, name in enumerate(names):
            if (year, is_panel) not in grocery:
                raise InputError(
                    f"{root} lacks {year} (Year{year - FIRST_YEAR + 1}) of '{code}': {name} is "
                    "missing or empty. Add that file, or narrow `years` in the config."
                )
