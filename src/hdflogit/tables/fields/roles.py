"""Finds which column plays which role: as the user says, or else by its name."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from hdflogit.support.callers import setting
from hdflogit.support.errors import InputError
from hdflogit.tables.settings import Columns

# Each role's usual names, the most telling first, without spaces or punctuation.
HOUSEHOLD = (
    "household householdid householdkey hh hhid hid panid panelist panelistid customer customerid "
    "respondent respondentid respid person personid individual id"
)
CATEGORY = "category productcategory"
CHOICE_ROLES = {
    "household": HOUSEHOLD,
    "category": CATEGORY,
    "occasion": "occasion occasionid obsid chid choiceid trip tripid situation task",
    "period": "period",
    "date": "date purchasedate",
    "brand": "brand alt alternative altid",
    "chosen": "chosen choice selected",
    "available": "available availability avail av",
}


def find_roles(
    names: Sequence[str], usual: Mapping[str, str], columns: Columns, path: Path
) -> tuple[dict[str, str], list[str]]:
    """The column of each role that has one, and other columns with a name for one of the roles."""
    roles, spare = {}, []
    for role in usual:
        if given := getattr(columns, role):
            roles[role] = find_column(given, names, path)
    for role, spellings in usual.items():
        matches = [name for s in spellings.split() for name in names if s in _spellings(name)]
        matches = [name for name in dict.fromkeys(matches) if name not in roles.values()]
        if matches and role not in roles:
            roles[role] = matches.pop(0)
        spare += matches
    return roles, spare


def _spellings(name: str) -> set[str]:
    """Ecdat puts the data set's name in front of some, as in Ketchup.hid."""
    last = re.fullmatch(r"\w+\.(hid|id|choice)", name)
    return {re.sub(r"[\W_]", "", name), last[1] if last else ""}


def find_column(given: str, names: Sequence[str], path: Path) -> str:
    name = " ".join(given.lower().split())
    if name not in names:
        raise InputError(f"{path} has no column '{given}'. Choose from: {_listed(names)}.")
    return name


def require_roles(
    roles: Mapping[str, str], needed: Sequence[str], names: Sequence[str], path: Path
) -> None:
    if missing := [role for role in needed if role not in roles]:
        raise InputError(
            f"{path} has no column '{missing[0]}'; it has {_listed(names)}. Add it, or name the "
            f"one that plays that role: {setting(f'columns.{missing[0]}', 'NAME')}."
        )


def _listed(names: Sequence[str], most: int = 40) -> str:
    return ", ".join(map(repr, names[:most])) + ", ..." * (len(names) > most)
