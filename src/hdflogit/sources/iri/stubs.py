"""Reads IRI's product stubs. Each year takes its own generation, since labels change."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from python_calamine import CalamineError

from hdflogit.formats import unpack
from hdflogit.formats.cells import Cells
from hdflogit.formats.settings import FileFormat
from hdflogit.formats.workbook import read_sheets
from hdflogit.sources.products import classify
from hdflogit.sources.reading import PRODUCTS, Reading
from hdflogit.sources.settings import SourceCategory
from hdflogit.sources.tree import copies
from hdflogit.support.errors import InputError

OTHER_NAMES = {"coldcer": "cereal", "toitisu": "tissue", "paptowl": "paptowls"}
# Deleting the hyphens of the stub's own UPC text would give another number.
KEY_WEIGHTS = {"sy": 10**11, "ge": 10**10, "vend": 10**5, "item": 1}


def generation(year: int) -> tuple[str, str]:
    """The folder, and the start of the file's name."""
    if year >= 2008:
        return (
            ("parsed stub files 2012", "prod12")
            if year == 2012
            else ("parsed stub files 2008-2011", "prod11")
        )
    return "parsed stub files 2007" if year == 2007 else "parsed stub files", "prod"


def find_stub(
    files: Sequence[Path], categories: Sequence[SourceCategory], year: int, root: Path
) -> Path:
    code, (folder, prefix) = categories[0].product_category.lower(), generation(year)
    names = [*(c.stub_name for c in categories if c.stub_name), code, OTHER_NAMES.get(code, code)]
    for name in names:
        found = [
            path
            for path in files
            if re.fullmatch(rf"{prefix}_{re.escape(name)}\.xlsx?", path.name, re.IGNORECASE)
            and (prefix != "prod" or ("2007" in path.parent.name) == (year == 2007))
        ]
        if found:
            copies([(path.name.lower(), path) for path in found])
            return found[0]
    raise InputError(
        f"{root} has no product stub of '{code}' for {year}: expected {folder}/{prefix}_{names[0]}"
        ".xls or .xlsx. Add it, or give the part after the underscore as the category's stub_name."
    )


def read_stub(
    path: Path, categories: Sequence[SourceCategory], brand_column: str, reading: Reading
) -> pd.DataFrame:
    """`product, category, brand, volume`"""
    try:
        sheets = read_sheets(unpack.unpacked(path, reading.scratch))
    except CalamineError as error:
        raise InputError(f"{path} is truncated or damaged ({error}). Copy it again.") from None
    header, *rows = sheets.get("Sheet1") or next(iter(sheets.values())) or [[]]
    frame = pd.DataFrame(rows, columns=[str(name).strip().lower() for name in header], dtype=object)
    needed = ["l2", brand_column.lower(), *KEY_WEIGHTS, "vol_eq"]
    if missing := [name for name in needed if name not in frame]:
        raise InputError(f"{path} has no column {missing[0].upper()} on Sheet1. Copy it again.")
    frame = frame.loc[:, ~frame.columns.duplicated()].set_axis(frame.index + 2)
    cells, ledger = Cells(frame, path, FileFormat(decimal="point")), reading.ledgers[PRODUCTS]

    blank = pd.concat([cells.text(name) == "" for name in ("l2", *KEY_WEIGHTS)], axis=1).any(axis=1)
    cells, volume = cells.rows(~blank), cells.try_numbers("vol_eq")[~blank]
    products = pd.DataFrame(
        {
            "product": sum(
                w * cells.integers(n, "Copy the file again") for n, w in KEY_WEIGHTS.items()
            ),
            "product_type": cells.text("l2"),
            "label": cells.text(brand_column.lower()),
            "volume": volume.where(volume > 0),
        }
    )
    repeated = products["product"].duplicated()
    ledger.count(int(blank.sum()), dropped_as="No UPC or no subcategory")
    ledger.count(int(repeated.sum()), dropped_as="UPC listed again; its first row is used")
    ledger.count(int((~repeated).sum()))
    reading.note(path, PRODUCTS, len(frame), int((~repeated).sum()))
    classified = classify(products[~repeated], categories, str(path), every_type=False)
    return classified[["product", "category", "brand", "volume"]]
