"""Reads a file that names a group of households."""

from pathlib import Path

from hdflogit.formats import dialect, opening
from hdflogit.formats.settings import FileFormat
from hdflogit.support.errors import InputError
from hdflogit.tables.fields.roles import HOUSEHOLD, find_roles
from hdflogit.tables.settings import Columns


def read_households(path: Path) -> list[str]:
    def id_column(row: list[str]) -> str | None:
        names = [cell.lower() for cell in row]
        return find_roles(names, {"household": HOUSEHOLD}, Columns(), path)[0].get("household")

    with opening.opened(path, FileFormat()) as file:
        if file.text:
            file = file._replace(text=dialect.by_heading(file.content, id_column) or file.text)
        cells = opening.read_opened(file, path, FileFormat())
    if not (column := id_column(list(cells.frame))):
        raise InputError(f"{path} has no column 'household'. Put that heading above the ids.")
    ids = list(cells.rows(~cells.blank_rows() & ~cells.repeated_headers()).ids(column))
    if not ids:
        raise InputError(f"{path} names no household. List their ids below the heading.")
    return ids
