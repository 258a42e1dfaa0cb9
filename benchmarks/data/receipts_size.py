"""Measures the time and memory in which a retailer's receipts are read, at several sizes.

Run it alone on the machine:  python -m benchmarks.data.receipts_size 2 20 200

The sizes are millions of lines. Each million takes about 60 MB of disk, and nearly as much may
spill. A receipt has ten lines and a time of day. A household makes 100 trips in two years, and one
sale in twenty has no household. One of the 20 categories is studied, with every household's trips.
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import duckdb

from hdflogit.formats.scan import literal
from hdflogit.sources.registry import read_source
from hdflogit.sources.settings import Source, SourceCategory
from hdflogit.support.database import quiet

LINES_A_TRIP, TRIPS_A_HOUSEHOLD, DAYS = 10, 100, 728
PRODUCTS, CATEGORIES, BRANDS, STORES = 20_000, 20, 7, 200
FIRST_CODE = 4_000_000_000_000


def write(folder: Path, lines: int) -> None:
    """A product is on a deal in one week of five, and one line in a hundred voids the one above."""
    trips = lines // LINES_A_TRIP
    receipts = f"""
        SELECT if(hash(trip, 1) % 20 = 0, NULL, 1000000 + shopper) AS household,
            TIMESTAMP '2023-01-02 08:00:00' + to_days(day::INTEGER)
                + to_seconds(hash(trip, 2) % 50000) AS date,
            shopper % {STORES} AS store, trip % 1000000 AS receipt, {FIRST_CODE} + item AS product,
            units, (units * (2 + item % 5) * if(hash(item, day // 7) % 5 = 0, 0.75, 1))
                ::DECIMAL(9, 2) AS spend
        FROM (
            SELECT range // {LINES_A_TRIP} AS trip, trip * {DAYS} // {trips} AS day,
                (hash(trip) % {trips // TRIPS_A_HOUSEHOLD})::BIGINT AS shopper,
                range % 100 = 99 AS is_void, hash(range - is_void::INTEGER + {lines}) AS draw,
                (draw % {PRODUCTS})::BIGINT AS item,
                if(is_void, -1, 1) * (1 + (draw >> 32) % 3)::INTEGER AS units
            FROM range({lines}))"""
    products = f"""
        SELECT {FIRST_CODE} + range AS product, 'Category ' || range % {CATEGORIES} AS category,
            'Brand ' || range % {BRANDS} AS brand
        FROM range({PRODUCTS})"""
    for name, rows in (("receipts.csv", receipts), ("products.csv", products)):
        quiet(duckdb.connect()).execute(f"COPY ({rows}) TO {literal(folder / name)}")


def read(folder: Path, sample: float | None) -> tuple[int, int, float, float, float]:
    """The purchases and trips that were read, in so many CPU seconds, seconds and GB at most."""
    source = Source(
        source="receipts",
        path=str(folder / "receipts.csv"),
        products_path=str(folder / "products.csv"),
        categories=(SourceCategory(name="Category 0"),),
        demand=True,
        sample=sample,
    )
    cpu, wall = time.process_time(), time.perf_counter()
    extract = read_source(source, folder / "prices.parquet")
    cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    return len(extract.purchases), len(extract.trips), cpu, wall, peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("millions", type=float, nargs="+", help="of receipt lines")
    parser.add_argument("--sample", type=float, help="the share of households to read")
    parser.add_argument("--scratch", type=Path, help="where to put the files")
    options = parser.parse_args()
    headings = ("lines", "file, GB", "purchases", "trips", "CPU seconds", "seconds", "peak GB")
    print(*(f"{heading:>12}" for heading in headings))
    # Each step has a process of its own, whose peak memory is then that step's alone.
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), max_tasks_per_child=1
    ) as pool:
        for lines in (round(1e6 * millions) for millions in options.millions):
            with tempfile.TemporaryDirectory(dir=options.scratch) as name:
                pool.submit(write, folder := Path(name), lines).result()
                size = (folder / "receipts.csv").stat().st_size / 1e9
                purchases, trips, cpu, wall, peak = pool.submit(
                    read, folder, options.sample
                ).result()
            counts = f"{lines:12,} {size:12.2f} {purchases:12,} {trips:12,}"
            print(f"{counts} {cpu:12.1f} {wall:12.1f} {peak:12.2f}", flush=True)


if __name__ == "__main__":
    main()
