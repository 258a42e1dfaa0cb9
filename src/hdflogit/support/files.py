"""Writes files so that a reader sees all of one or none of it."""

import json
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import pandas as pd

from hdflogit.support.errors import NO_ROOM, InputError

TABLE_FORMAT_VERSION = 1
# A spreadsheet runs text that starts like this as a formula, unless an apostrophe precedes it.
_FORMULA = r"'*[=+\-@\t\r]"
# These columns of results hold a user's names, which are text even if all read as numbers.
_NAMES = (
    *("category", "other_category", "term", "other_term", "kind", "brand", "price_of"),
    *("instrument", "trait", "driver", "scenario", "household"),
)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yields a temporary path, and moves it to `path` once the block has succeeded."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{secrets.randbits(48)}.{path.name}")  # nodes may share a pid
    try:
        yield partial
        with partial.open("rb") as written:
            os.fsync(written.fileno())
        partial.replace(path)
    except OSError as error:
        if error.errno in NO_ROOM and not error.filename:  # a failed write names no file
            error.filename = str(path)
        raise
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def intact(path: Path, remedy: str) -> Iterator[Path]:
    """Yields the path of a file that we stored. A failure to read it is then reported as damage."""
    try:
        yield path
    except (InputError, PermissionError):
        raise
    except FileNotFoundError:
        raise InputError(f"{path} is missing. {remedy}") from None
    except (OSError, ValueError, KeyError, TypeError, EOFError, BadZipFile) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"{path} is truncated or damaged ({reason}). {remedy}") from None


def discard_partial(folder: Path, pattern: str) -> None:
    """Removes what `atomic` was writing when its process was killed."""
    for path in folder.glob(f".[0-9]*.{pattern}"):
        path.unlink()


def write_text(text: str, path: Path) -> None:
    with atomic(path) as partial:
        partial.write_text(text, encoding="utf-8")


def write_json(content: Any, path: Path) -> None:
    write_text(json.dumps(content, indent=2, ensure_ascii=False) + "\n", path)


def read_json(path: Path) -> Any:
    return json.loads(path.read_text(encoding="utf-8"))


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Writes Parquet or CSV, by the suffix. Text in a CSV stays text in a spreadsheet."""
    with atomic(path) as partial:
        if path.suffix == ".parquet":
            stamped = table.copy(deep=False)
            stamped.attrs = table.attrs | {"format_version": TABLE_FORMAT_VERSION}
            stamped.to_parquet(partial, index=False)
            return
        text = table.select_dtypes(include=["object", "string", "category"])
        guarded = table.copy()
        for name in text:
            guarded[name] = text[name].map(_guard)
        guarded.rename(columns=_guard).to_csv(partial, index=False)


def read_result(path: Path) -> pd.DataFrame:
    """Reads a CSV of results that `write_table` wrote, with its names as they were."""
    table = pd.read_csv(path, dtype=dict.fromkeys(_NAMES, str), keep_default_na=False, na_values="")
    for name in table.select_dtypes(include="string"):
        # Earlier releases guarded a driver's name again each time that they copied its table.
        guards = "'+" if name == "driver" else "'"
        table[name] = table[name].str.replace(f"^{guards}({_FORMULA})", r"\1", regex=True)
    return table.rename(columns=unguard)


def unguard(text: str) -> str:
    return text[1:] if re.match("'" + _FORMULA, text) else text


def _guard(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and re.match(_FORMULA, cell) else cell
