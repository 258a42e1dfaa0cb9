"""The kinds of file that are not text. Each is known by its first bytes."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from hdflogit.formats import labelled, r_data, unpack
from hdflogit.formats.plain import plain_frame
from hdflogit.formats.settings import FileFormat
from hdflogit.formats.workbook import read_workbook


class Contents(NamedTuple):
    frame: pd.DataFrame  # indexed by row number
    description: str
    flags: pd.DataFrame | None = None  # as in Cells


class Kind(NamedTuple):
    signatures: tuple[bytes, ...]
    read: Callable[[Path, Path, FileFormat], Contents]  # the content, the user's path, the options


def _parquet(content: Path, path: Path, options: FileFormat) -> Contents:
    frame = pd.read_parquet(content, dtype_backend="numpy_nullable")  # long ids stay exact
    return Contents(plain_frame(frame), "Parquet")


def _excel(content: Path, path: Path, options: FileFormat) -> Contents:
    return Contents(*read_workbook(content, path, options))


def _stata(content: Path, path: Path, options: FileFormat) -> Contents:
    frame, flags = map(plain_frame, labelled.with_labels(*labelled.read_stata(content)))
    return Contents(frame, "Stata", flags)


def _spss(content: Path, path: Path, options: FileFormat) -> Contents:
    frame, flags = map(plain_frame, labelled.with_labels(*labelled.read_spss(content)))
    return Contents(frame, "SPSS", flags)


def _r_data(content: Path, path: Path, options: FileFormat) -> Contents:
    frame, description = r_data.read_r_data(content, path, options.sheet)
    return Contents(plain_frame(frame), description)


# Before version 13, a Stata file starts with its format's number and its byte order.
_OLD_STATA = (bytes([number, order, 1]) for number in range(104, 116) for order in (1, 2))
KINDS = {
    "Parquet": Kind((b"PAR1",), _parquet),
    "Excel": Kind((unpack.ZIP, b"\xd0\xcf\x11\xe0"), _excel),
    "Stata": Kind((b"<stata_dta>", *_OLD_STATA), _stata),
    "SPSS": Kind((b"$FL2", b"$FL3"), _spss),
    "R data": Kind(r_data.SIGNATURES, _r_data),
}
