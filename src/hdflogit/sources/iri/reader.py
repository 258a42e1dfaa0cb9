"""Reads the IRI Academic data set: panel purchases, and the prices of the stores in them."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from hdflogit.formats import scan
from hdflogit.sources.iri import layout, stubs
from hdflogit.sources.iri.layout import DataFile
from hdflogit.sources.reading import (
    COPY,
    LINES,
    PRICES,
    PRODUCT_DROPS,
    UNVISITED,
    Reading,
)
from hdflogit.sources.settings import Source
from hdflogit.sources.tree import copies, walk
from hdflogit.support.errors import InputError

_SALE = {
    "iri_key": scan.INTEGER,
    "week": scan.INTEGER,
    "units": scan.NUMBER,
    "dollars": scan.NUMBER,
}
_PANEL = {"panid": scan.TEXT, **_SALE, "colupc": scan.INTEGER}
_STORE = {**_SALE, **dict.fromkeys((*stubs.KEY_WEIGHTS, "pr"), scan.INTEGER)}
_COLUMNS = f"""iri_key AS store, week AS number, units, dollars / units AS price, products.*,
    DATE '{layout.FIRST_MONDAY}' + 7 * (week - {layout.FIRST_WEEK})::INTEGER AS week"""


def read_iri(source: Source, reading: Reading) -> None:
    plan = list(_plan(source, reading))
    # All purchases come first, since they say which stores' rows are worth keeping.
    for file, is_copy, products in sorted(plan, key=lambda step: not step[0].is_panel):
        if not file.path.stat().st_size:
            reading.note(file.path, "skipped: empty", 0, 0)
            continue
        reading.use_products(products)
        if file.is_panel:
            _read_panel(file, is_copy, reading)
        else:
            _read_store(file, is_copy, source.merchandising, reading)


def _plan(source: Source, reading: Reading) -> Iterator[tuple[DataFile, bool, pd.DataFrame]]:
    """Finds every file, and so every missing one, before any large one is read."""
    root = Path(source.path or "")
    files, by_code = walk(root), defaultdict(list)
    for category in source.categories:
        by_code[category.product_category.lower()].append(category)
    found = {code: layout.data_files(files, code) for code in by_code}
    years = _years(source, [file.year for of_code in found.values() for file in of_code], root)
    for code, of_code in found.items():
        layout.require_years(of_code, years, code, root)

    for code, categories in by_code.items():
        wanted = [file for file in found[code] if file.year in years]
        repeated = copies([(file[1:], file.path) for file in wanted])
        paths = {year: stubs.find_stub(files, categories, year, root) for year in years}
        products = {
            path: stubs.read_stub(path, categories, source.brand_column, reading)
            for path in dict.fromkeys(paths.values())
        }
        for file in wanted:
            yield file, file.path in repeated, products[paths[file.year]]
        for path in {p for p in files if p.name.lower().startswith(code)} - {
            f.path for f in wanted
        }:
            reading.note(path, "skipped: not a data file of the study's years")


def _years(source: Source, found: list[int], root: Path) -> range:
    found = [year for year in found if year in layout.ALL_YEARS]
    if not found:
        raise InputError(
            f"{root} holds no IRI files of the categories, such as coffee_groc_1114_1165. Set "
            "`path` to the folder above Year1 to Year12, and each product_category to IRI's code."
        )
    first, last = source.years or (min(found), max(found))
    if first not in layout.ALL_YEARS or last not in layout.ALL_YEARS:
        raise InputError("IRI covers 2001 to 2012. Set `years` in the config within those.")
    return range(first, last + 1)


def _drops(file: DataFile) -> dict[str, str]:
    in_range = f"number NOT BETWEEN {file.first_week} AND {file.last_week}"
    return {"Week outside its file's range": in_range, **PRODUCT_DROPS}


def _read_panel(file: DataFile, is_copy: bool, reading: Reading) -> None:
    lines = scan.spaced(scan.single_byte(file.path, reading.scratch), file.path)
    # There is no trip id. Before 2008, a week's visits to a store cannot be told apart.
    timed = {"minute": scan.ANYTHING} if "minute" in lines.columns else {}
    rows = f"""(
        SELECT panid AS household, concat_ws('-', {", ".join(["week", "iri_key", *timed])}) AS trip,
            {"try_cast(minute AS DOUBLE)" if timed else "NULL"} AS moment,
            {_COLUMNS}
        FROM {lines.typed(_PANEL | timed)} LEFT JOIN products ON colupc = product)"""
    with reading.file(LINES, lines, _PANEL):
        reading.add(rows, {COPY: str(is_copy), **_drops(file)})


def _read_store(file: DataFile, is_copy: bool, merchandising: bool, reading: Reading) -> None:
    reading.db.execute(
        "CREATE TABLE IF NOT EXISTS visited AS SELECT DISTINCT store::BIGINT FROM purchases"
    )
    # Most lines belong to other stores. Those of the usual width go before they are split.
    store = "try_cast(if(line[8] = ' ', left(line, 7), NULL) AS BIGINT)"
    early = {COPY: str(is_copy), UNVISITED: f"{store} NOT IN (FROM visited)"}
    content = scan.single_byte(file.path, reading.scratch)
    fields = _STORE | ({"f": scan.TEXT, "d": scan.INTEGER} if merchandising else {})
    flags = ", d > 0 AS display, upper(f) <> 'NONE' AS mailer" * merchandising
    with reading.file(PRICES, scan.spaced(content, file.path), fields):
        lines = scan.spaced(content, file.path, reading.filter(scan.lines(content), early))
        upc = " + ".join(f"{name} * {weight}" for name, weight in stubs.KEY_WEIGHTS.items())
        rows = f"""(
            SELECT {_COLUMNS}, pr > 0 AS promo{flags}
            FROM {reading.stage(lines.typed(fields))} LEFT JOIN products ON {upc} = product)"""
        reading.add(rows, {UNVISITED: "store NOT IN (FROM visited)", **_drops(file)})
