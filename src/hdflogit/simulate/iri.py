"""Writes a simulated panel in the layout of the IRI Academic data set, irregularities included."""

import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import xlwt

from hdflogit.simulate.scanner import FIRST_STORE, UNPRICED_STORE, ScannerPanel, rows_of
from hdflogit.simulate.shelves import OTHER_TYPE
from hdflogit.sources.iri.layout import FIRST_MONDAY, FIRST_WEEK, FIRST_YEAR, weeks_of
from hdflogit.support.settings import PRIVATE_LABEL

# By category: IRI's code, its name in the early stubs, and a subcategory.
CODES = {
    "Cereal": ("coldcer", "cereal", "READY-TO-EAT CEREAL"),
    "Coffee": ("coffee", "coffee", "GROUND COFFEE"),
    "Ketchup": ("mustketc", "mustketc", "KETCHUP"),
    "Mustard": ("mustketc", "mustketc", "MUSTARD"),
    "Paper towels": ("paptowl", "paptowl", "PAPER TOWELS"),
    "Soda": ("carbbev", "carbbev", "REGULAR SOFT DRINKS"),
    "Toilet tissue": ("toitisu", "tissue", "TOILET TISSUE"),
}
STORE_HEADER = "IRI_KEY WEEK SY GE VEND  ITEM  UNITS DOLLARS  F    D PR"
DRUG_STORE = FIRST_STORE + 1
FIRST_OTHER_STORE, UNKNOWN_UPC = 200_001, 19_999_999_999
RECODED = 2008  # from this year on, products have a new generation code, and some a new label


def iri_weeks(last_year: int) -> pd.DatetimeIndex:
    return pd.date_range(FIRST_MONDAY, periods=weeks_of(last_year)[1] - FIRST_WEEK + 1, freq="7D")


def write_iri(scanner: ScannerPanel, root: Path, other_stores: int) -> None:
    """`other_stores` more stores, which no household visits, sell as the first does."""
    codes = scanner.products["category"].map(lambda name: CODES[name][0])
    for code, products in scanner.products.groupby(codes):
        sales, purchases = (
            rows_of(table, products) for table in (scanner.sales, scanner.purchases)
        )
        for year in range(FIRST_YEAR, scanner.weeks[-1].year + 1):
            upcs, (first, last) = _upcs(products, year), weeks_of(year)
            name = "paptowls" if code == "paptowl" and 2008 <= year <= 2011 else code
            folder = (
                root / f"Year{year - FIRST_YEAR + 1}" / ("External" if year < 2008 else "") / name
            )
            folder.mkdir(parents=True, exist_ok=True)
            span = (first - FIRST_WEEK, last - FIRST_WEEK)
            stem = folder / f"{name}_KIND_{first}_{last}"
            _write_stores(
                sales[sales["week"].between(*span)].join(upcs, on="product"), stem, other_stores
            )
            _write_panel(
                purchases[purchases["week"].between(*span)].join(upcs, on="product"), stem, year
            )
            if year in (2001, 2007, 2008, 2012):
                _write_stub(products.join(upcs), root, year)
            if year == 2012 and code == "coldcer":
                shutil.copytree(folder, folder / name)


def _named(stem: Path, kind: str, suffix: str = "") -> Path:
    return stem.with_name(stem.name.replace("KIND", kind) + suffix)


def _upcs(products: pd.DataFrame, year: int) -> pd.DataFrame:
    private = products["brand"] == PRIVATE_LABEL
    upcs = pd.DataFrame({"sy": 88 * private, "ge": 1 + (year >= RECODED)})
    upcs = upcs.assign(vend=55_000 + products.index // 4, item=7 * products.index + 1)
    return upcs.assign(colupc=upcs @ np.array([10**11, 10**10, 10**5, 1]))


def _write_stores(sales: pd.DataFrame, stem: Path, other_stores: int) -> None:
    lines = {
        store: "".join(
            f"{store:7} {r.week + FIRST_WEEK} {r.sy:2} {r.ge:2} {r.vend:5} {r.item:5} {r.units:5} "
            f"{r.units * r.price:8.2f} {'A+' if r.promo else 'NONE':4} 0 {r.promo:d}\r\n"
            for r in rows.sort_values(["week", "product"]).itertuples()
        )
        for store, rows in sales.groupby("store")
    }
    drug = lines.pop(DRUG_STORE)
    _named(stem, "drug").write_bytes(f"{STORE_HEADER}\r\n{drug}".encode()[:-1])
    with _named(stem, "groc").open("w", newline="") as file:
        file.write(STORE_HEADER + "\r\n")
        for store in range(FIRST_OTHER_STORE, FIRST_OTHER_STORE + other_stores):
            file.write(lines[FIRST_STORE].replace(f"{FIRST_STORE:7} ", f"{store:7} "))
        file.writelines(lines.values())


def _write_panel(purchases: pd.DataFrame, stem: Path, year: int) -> None:
    outlet = purchases["store"].map({DRUG_STORE: 1, UNPRICED_STORE: 2}).fillna(0)
    colupc = purchases["colupc"].fillna(UNKNOWN_UPC).astype("int64").astype(str)
    units = purchases["units"] + 0.5 * (purchases.index % 50 == 0)
    table = pd.DataFrame(
        {
            "PANID": purchases["household"],
            "WEEK": purchases["week"] + FIRST_WEEK,
            "MINUTE": (37 * purchases["household"] + purchases["store"]) % 10_080,
            "UNITS": units.map("{:g}".format),
            "OUTLET": "",
            "DOLLARS": units * purchases["price"],  # unrounded, so some have long decimals
            "IRI_KEY": purchases["store"],
            "COLUPC": colupc.str.zfill(13) if year % 2 else colupc,
        }
    )
    separator = "\t" if year <= 2003 else " " if year <= 2007 else ","
    table = table.drop(columns="MINUTE") if year <= 2007 else table
    for index, code in enumerate(("GR", "DR", "MA") if year <= 2007 else ("GK", "DK", "MK")):
        path = _named(stem, f"PANEL_{code}", ".dat" if year <= 2002 else ".DAT")
        rows = table[outlet == index].assign(OUTLET=code)
        rows.to_csv(
            path,
            sep="\t" if (year, code) == (2011, "GK") else separator,
            index=False,
            lineterminator="\r\n",
        )
        if backup := {(2002, "GR"): ".OLD", (2003, "GR"): ".bak"}.get((year, code)):
            rows.assign(WEEK=rows["WEEK"].min()).to_csv(
                f"{path}{backup}", sep=separator, index=False
            )
    if year == 2008:
        _named(stem, "PANEL_KK", ".DAT").touch()


def _write_stub(products: pd.DataFrame, root: Path, year: int) -> None:
    code, early_name, _ = CODES[products["category"].iloc[0]]
    path = (
        root
        / {
            2001: f"parsed stub files/prod_{early_name}.xls",
            2007: f"parsed stub files 2007/prod_{code}.xlsx",
            2008: f"parsed stub files 2008-2011/prod11_{code}.xlsx",
            2012: f"parsed stub files 2012/prod12_{code}.xlsx",
        }[year]
    )
    header = ["L1", "L2", "L3", "L4", "L5", "L9", "Level", "UPC", "SY", "GE", "VEND", "ITEM"]
    rows: list[list[object]] = [[*header, f"*STUBSPEC {year}RC", "VOL_EQ", "PACKAGE"]]
    for p in products.itertuples():
        label = p.brand.upper()
        if p.brand != PRIVATE_LABEL and p.variant % 2:  # sub-brands, which need grouping
            label += " LIGHT" if year >= RECODED else " LITE"
        kind = "SOMETHING ELSE" if p.brand == OTHER_TYPE else CODES[p.category][2]
        keys = [p.sy, p.ge, p.vend, p.item]
        upc = "{:02}-{:02}-{:05}-{:05}".format(*keys)
        names = [
            f"CATEGORY - {code.upper()}",
            kind,
            "A COMPANY",
            "A VENDOR",
            label,
            f"{label} {p.volume}",
        ]
        rows.append([*names, 9, upc, *map(str, keys), "", p.volume, "BOX"])
    rows.append(["CATEGORY - TOTAL", *[""] * (len(rows[0]) - 1)])
    path.parent.mkdir(parents=True, exist_ok=True)
    _write_workbook(rows, path)
    _write_workbook(rows[:2] + rows[1:2], path.with_stem(path.stem + "_sz"))
    path.with_name("~$" + path.name).write_bytes(b"lock")


def _write_workbook(rows: list[list[object]], path: Path) -> None:
    if path.suffix == ".xls":
        old = xlwt.Workbook()
        sheet = old.add_sheet("Sheet1")
        for (row, column), value in np.ndenumerate(np.array(rows, object)):
            sheet.write(row, column, value)
        old.save(path)
        return
    book = openpyxl.Workbook()  # its first sheet stays empty, as a workbook may have others
    sheet = book.create_sheet("Sheet1")
    for values in rows:
        sheet.append(values)
    book.save(path)
