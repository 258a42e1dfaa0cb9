"""Small exports of receipts, written line by line, and what the reader makes of them."""

import io

import pandas as pd

from hdflogit.sources.registry import read_source
from hdflogit.sources.settings import Source

PRODUCTS = "product,category,brand\n11,Pasta,Alba\n12,Pasta,Brio\n90,Milk,Dairy\n"
HEADER = "household,date,trip,product,units,spend\n"
DAY = "2023-01-02"


def source_of(folder, receipts, products=PRODUCTS, prices=None, **settings):
    """Each table is the text of a CSV file, or a DataFrame, which is saved as Parquet."""
    tables = {"path": receipts, "products_path": products, "prices_path": prices}
    paths = {key: folder / key for key, table in tables.items() if table is not None}
    for key, path in paths.items():
        if isinstance(tables[key], str):
            path.write_text(tables[key])
        else:
            tables[key].to_parquet(path)
    usual = {"source": "receipts", "categories": [{"name": "Pasta"}], "demand": True}
    return Source(**usual | {key: str(path) for key, path in paths.items()} | settings)


def read(folder, *tables, **settings):
    return read_source(source_of(folder, *tables, **settings), folder / "prices.parquet")


def one_trip_each(trips):
    """Receipts in which each household has one trip, with lines of `product,units,spend`."""
    lines = (f"{name},{DAY},1,{line}\n" for name, own in trips.items() for line in own)
    return HEADER + "".join(lines)


def weekly(households=12, weeks=4):
    """Each household buys one pack of pasta for 2, and milk, every Monday."""
    days = pd.date_range(DAY, periods=weeks, freq="7D")
    lines = (
        f"h{household},{day:%Y-%m-%d},1,{product},1,2.0\n"
        for day in days
        for household in range(households)
        for product in (11 + household % 2, 90)
    )
    return pd.read_csv(io.StringIO(HEADER + "".join(lines)), dtype=str)


def bought(extract):
    """By household, the units and price of its one purchase."""
    assert extract.purchases["household"].is_unique
    return {row.household: (row.units, row.price) for row in extract.purchases.itertuples()}


def dropped(extract, unit="receipt lines"):
    """By reason, the rows that were dropped, once the ledger is seen to add up."""
    ledger = extract.dropped[extract.dropped["unit"] == unit]
    assert ledger["rows_left"].iloc[0] == extract.files.set_index("holds")["rows"][unit]
    assert unit != "receipt lines" or ledger["rows_left"].iloc[-1] == len(extract.purchases)
    return {row.reason: row.rows_dropped for row in ledger.itertuples() if row.rows_dropped}
