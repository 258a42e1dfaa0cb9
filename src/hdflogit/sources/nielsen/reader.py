"""Reads NielsenIQ's consumer panel (HMS), with store prices from its scanner data (RMS)."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path

from hdflogit.formats.scan import ANYTHING, DATE, INTEGER, NUMBER, TEXT, Kind
from hdflogit.sources.nielsen import products
from hdflogit.sources.nielsen.delivery import FIRST_NEW_YEAR, Delivery, File, matching
from hdflogit.sources.reading import COPY, LINES, PRICES, PRODUCT_DROPS, UNVISITED, Reading
from hdflogit.sources.settings import Source
from hdflogit.support.errors import InputError

PURCHASES, TRIPS, VERSIONS = "purchases?", "trips?", "rms_versions"
_TRIP = {
    "trip_code_uc": TEXT,
    "household_code": TEXT,
    "purchase_date": DATE,
    "store_code_uc": ANYTHING,
}
_PURCHASE = {"trip_code_uc": TEXT, "upc": INTEGER, "quantity": NUMBER, "total_price_paid": NUMBER}
_MOVEMENT = {"store_code_uc": ANYTHING, "upc": INTEGER, "week_end": DATE} | dict.fromkeys(
    ("units", "prmult", "price"), NUMBER
)
_FLAGS = {"display": "display", "feature": "mailer"}
_VERSION = {"upc": INTEGER, "upc_ver_uc": INTEGER}


def read_nielsen(source: Source, reading: Reading) -> None:
    delivery = Delivery(Path(source.path or ""), reading)
    panel = delivery.find([PURCHASES, TRIPS, *products.STEMS])
    found = [file.year for file in panel if file.year and file.stem.startswith("purchase")]
    if not found:
        raise InputError(
            f"{delivery.root} holds no NielsenIQ purchases, such as purchases_2019.tsv. Set `path` "
            "to the folder with nielsen_extracts or with the .tgz files."
        )
    first, last = source.years or (min(found), max(found))
    years = range(first, last + 1)
    files = {y: [delivery.of_year(panel, stem, y) for stem in (TRIPS, PURCHASES)] for y in years}
    catalogue = products.Catalogue(delivery, panel, years, source.categories, reading)
    stems = {year: catalogue.movement(year) for year in years}
    scanner = delivery.find(
        [VERSIONS, *sorted({m.stem for modules in stems.values() for m in modules})]
    )
    if not scanner:
        logging.getLogger(__name__).warning(
            "%s holds no movement files of the categories, so offers are inferred from purchases.",
            delivery.root,
        )
    movement = {
        year: list(_movement_files(delivery, scanner, stems[year], year))
        for year in (years if scanner else ())
    }

    for year, (trips, purchases) in files.items():
        reading.use_products(catalogue.products(year))
        _load("trips", trips[0], _TRIP, "trip_code_uc", reading)
        for file in purchases:
            _read_purchases(file, years, reading)
    reading.db.execute(
        "CREATE TABLE visited AS SELECT DISTINCT store FROM purchases WHERE store NOTNULL"
    )
    for year, of_year in movement.items():
        reading.use_products(catalogue.products(year))
        if year < FIRST_NEW_YEAR:
            _load(
                "versions", delivery.of_year(scanner, VERSIONS, year)[0], _VERSION, "upc", reading
            )
        for file in of_year:
            _read_movement(file, years, source.merchandising, reading)


def _movement_files(
    delivery: Delivery, found: Sequence[File], wanted: Sequence[products.Movement], year: int
) -> Iterator[File]:
    for name, stem, needed in wanted:
        if needed or matching(found, stem, year):
            yield from delivery.of_year(found, stem, year, name)
        else:
            message = "A few of the UPCs of %d belong to '%s', whose movement file is absent. %s"
            logging.getLogger(__name__).warning(message, year, name, "Offers leave them out.")


def _load(table: str, file: File, fields: dict[str, Kind], key: str, reading: Reading) -> None:
    scan = file.scan(reading.scratch)
    with reading.tracing(scan, fields):
        reading.db.execute(
            f"CREATE OR REPLACE TABLE {table} AS SELECT DISTINCT * FROM {scan.typed(fields)}"
        )
    repeated = reading.db.sql(f"SELECT {key} FROM {table} GROUP BY ALL HAVING count(*) > 1 LIMIT 1")
    if rows := repeated.fetchall():
        raise InputError(
            f"{file.name} has two different rows for {key} {rows[0][0]}. Copy it again."
        )
    reading.note(file.name, table, len(reading.db.table(table)))


def _drops(years: range) -> dict[str, str]:
    outside = f"year(week) NOT BETWEEN {years[0]} AND {years[-1]}"
    return {**PRODUCT_DROPS, "Week that starts outside the study's years": outside}


def _read_purchases(file: File, years: range, reading: Reading) -> None:
    """A week runs from Sunday to Saturday, and goes by its Monday. Coupons are no price cut."""
    scan, old = file.scan(reading.scratch), (file.year or 0) < FIRST_NEW_YEAR
    fields = _PURCHASE | (_VERSION if old else {})
    rows = f"""(
        SELECT household_code AS household, trip_code_uc AS trip, products.*, quantity AS units,
            nullif(ltrim(store_code_uc, '0'), '') AS store, total_price_paid / quantity AS price,
            date_trunc('week', purchase_date + 1)::DATE AS week, epoch(purchase_date) AS moment
        FROM {scan.typed(fields)} LEFT JOIN trips USING (trip_code_uc)
            LEFT JOIN products ON upc = product AND version = {"upc_ver_uc" if old else 0})"""
    with reading.file(LINES, scan, fields):
        drops = {COPY: str(file.is_copy), "Trip not in the trip file": "household IS NULL"}
        reading.add(rows, drops | _drops(years))
        reading.add_trips(rows, drops | _drops(years))


def _read_movement(file: File, years: range, merchandising: bool, reading: Reading) -> None:
    scan, old = file.scan(reading.scratch), (file.year or 0) < FIRST_NEW_YEAR
    # The flags are blank, which is unknown, outside the audited stores.
    named = {
        heading: kind
        for heading, kind in _FLAGS.items()
        if merchandising and heading in scan.columns
    }
    fields = _MOVEMENT | dict.fromkeys(named, ANYTHING)
    flags = "".join(
        f", try_cast({heading} AS DOUBLE) > 0 AS {kind}" for heading, kind in named.items()
    )
    rows = f"""(
        SELECT ltrim(store_code_uc, '0') AS store, date_trunc('week', week_end)::DATE AS week,
            units, price / prmult AS price, products.*{flags}
        FROM {scan.typed(fields)} {"LEFT JOIN versions USING (upc)" if old else ""}
            LEFT JOIN products ON upc = product AND version = {"upc_ver_uc" if old else 0})"""
    with reading.file(PRICES, scan, fields):
        drops = {COPY: str(file.is_copy), "No store": "store IS NULL"}
        drops[UNVISITED] = "store NOT IN (FROM visited)"
        reading.add(rows, drops | _drops(years))
