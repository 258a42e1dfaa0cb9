"""Writes a simulated panel in NielsenIQ's layouts, before and from 2021."""

import csv
from pathlib import Path

import pandas as pd

from hdflogit.simulate.scanner import UNPRICED_STORE, ScannerPanel
from hdflogit.simulate.shelves import OTHER_TYPE
from hdflogit.sources.nielsen.delivery import FIRST_NEW_YEAR
from hdflogit.support.settings import PRIVATE_LABEL

MODULES = {
    "Cereal": 1344,
    "Coffee": 1463,
    "Ketchup": 1100,
    "Mustard": 1188,
    "Paper towels": 7734,
    "Soda": 1484,
    "Toilet tissue": 7260,
}
OTHER_MODULE, UNKNOWN_UPC = 9999, "099999999999"
RESIZED = 2020  # in this year every UPC gets its version 2


def nielsen_weeks(first_year: int, last_year: int) -> pd.DatetimeIndex:
    """The Mondays of the weeks that start and end within the years."""
    return pd.date_range(f"{first_year}-01-01", f"{last_year}-12-26", freq="W-MON")


def write_nielsen(scanner: ScannerPanel, root: Path) -> None:
    panel, stores = root / "nielsen_extracts" / "HMS", root / "nielsen_extracts" / "RMS"
    products = _products(scanner.products)
    # A version that was never on sale has another brand and size, to catch a join that ignores it.
    stale = products.assign(upc_ver_uc=0, brand_descr="WRONG", size1_amount=99)
    versions = [products.assign(upc_ver_uc=version) for version in (1, 2)]
    master = pd.concat([stale, *versions]).drop(columns="super_category")
    _write(master, panel / "Master_Files" / "Latest" / "products.tsv")
    _write(master, stores / "Master_Files_2006-2020" / "Latest" / "products.tsv")

    purchases = scanner.purchases.join(products, on="product")
    monday = scanner.weeks[purchases["week"]]
    weekday = (purchases["household"] + purchases["store"]).to_numpy() % 7 - 1
    purchases["date"] = monday + pd.to_timedelta(weekday, unit="D")
    sales = scanner.sales.join(products, on="product")
    sales["saturday"] = scanner.weeks[sales["week"]] + pd.Timedelta(days=5)
    for year in sorted(set(scanner.weeks.year)):
        _write_panel(
            purchases[monday.year == year], products, panel / str(year) / "Annual_Files", year
        )
        _write_stores(sales[sales["saturday"].dt.year == year], products, stores / str(year), year)


def _products(products: pd.DataFrame) -> pd.DataFrame:
    multi, other = 1 + products["variant"] % 2, products["brand"] == OTHER_TYPE
    label = products["brand"].str.upper().mask(products["brand"] == PRIVATE_LABEL, "CTL BR")
    return pd.DataFrame(
        {
            "upc": (5_500_000_000 + products.index.to_series()).astype(str).str.zfill(12),
            "upc_descr": 'CAFÉ 12" BOX',  # Latin-1, and a quote that is never closed
            "product_module_code": products["category"].map(MODULES).mask(other, OTHER_MODULE),
            "brand_descr": label + products["variant"].map(lambda v: " LITE" * (v % 2)),
            "multi": multi,
            "size1_amount": products["volume"] / multi,
            "size1_units": "OZ",
            "super_category": products["category"].str.upper(),
        }
    )


def _write_panel(purchases: pd.DataFrame, products: pd.DataFrame, folder: Path, year: int) -> None:
    trip = year * 10**8 + purchases.groupby(["household", "week", "store"]).ngroup()
    trips = pd.DataFrame(
        {
            "trip_code_uc": trip,
            "household_code": purchases["household"],
            "purchase_date": purchases["date"],
            "store_code_uc": purchases["store"].replace(UNPRICED_STORE, 0),
            "panel_year": year,
        }
    ).drop_duplicates()
    lines = pd.DataFrame(
        {
            "trip_code_uc": trip,
            "upc": purchases["upc"].fillna(UNKNOWN_UPC),
            "quantity": purchases["units"],
            "total_price_paid": (purchases["units"] * purchases["price"]).round(2),
            "coupon_value": 0,
            "deal_flag_uc": 0,
        }
    )
    if year < FIRST_NEW_YEAR:
        _write(trips, folder / f"trips_{year}.tsv")
        _write(lines.assign(upc_ver_uc=1 + (year >= RESIZED)), folder / f"purchases_{year}.tsv")
        return
    lines = lines.assign(
        brand_descr_hms=purchases["brand_descr"],
        multi_hms=purchases["multi"].replace(1, 0).astype("Int64"),
        size1_amount_hms=(1000 * purchases["size1_amount"]).map("{:07.0f}".format, "ignore"),
        size1_unit_hms=purchases["size1_units"],
    )
    module = " " + products["product_module_code"].astype(str)
    brand = ("NEW " + products["brand_descr"]).mask(
        products["brand_descr"].str.startswith("CTL BR"), "MASKED"
    )
    key = products[["upc"]].assign(year=year)
    _write(trips, folder / "trip.tsv")
    _write(lines, folder / "purchase.tsv")
    _write(
        key.assign(product_descr=products["upc_descr"], product_module_code=module),
        folder / "productdesc.tsv",
    )
    _write(key.assign(super_category=products["super_category"]), folder / "producthierarchy.tsv")
    _write(key.assign(BRAND=brand), folder / "productattributes.tsv")


def _write_stores(sales: pd.DataFrame, products: pd.DataFrame, folder: Path, year: int) -> None:
    old, prmult = year < FIRST_NEW_YEAR, 1 + sales["promo"]  # a promotion is a two-for offer
    table = pd.DataFrame(
        {
            "store_code_uc": sales["store"],
            "upc": sales["upc"],
            "week_end": sales["saturday"].dt.strftime("%Y%m%d" if old else "%Y-%m-%d"),
            "units": sales["units"],
            "prmult": prmult,
            "price": (prmult * sales["price"]).round(2),
            "feature": "",
            "display": "",
        }
    )
    for name, rows in table.groupby(sales["product_module_code" if old else "super_category"]):
        stem = f"{str(name).replace(' ', '_')}_{year}"
        _write(rows, folder / "Movement_Files" / (f"1000_{year}" if old else "") / f"{stem}.tsv")
    if old:
        versions = products[["upc"]].assign(upc_ver_uc=1 + (year >= RESIZED), panel_year=year)
        _write(versions, folder / "Annual_Files" / f"rms_versions_{year}.tsv")


def _write(table: pd.DataFrame, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    table.to_csv(
        path, sep="\t", index=False, encoding="latin-1", quoting=csv.QUOTE_NONE, quotechar="\1"
    )
