"""Reads a retailer's export: its products, its receipt lines, and what it says of its shelves."""

from contextlib import ExitStack
from pathlib import Path

from hdflogit.formats.opening import opened
from hdflogit.sources.reading import Reading
from hdflogit.sources.receipts import roles
from hdflogit.sources.receipts.catalogue import read_products
from hdflogit.sources.receipts.export import Export
from hdflogit.sources.receipts.lines import read_lines
from hdflogit.sources.receipts.shelves import read_listed, read_prices
from hdflogit.sources.settings import Source
from hdflogit.sources.till import settle
from hdflogit.support.callers import setting
from hdflogit.support.errors import InputError


def read_receipts(source: Source, reading: Reading) -> None:
    """Every file's columns are found before any rows are read, so that a wrong name fails early."""
    if not source.products_path:
        raise InputError(f"Receipts need a table of products. Set {setting('products_path')}.")
    listed = source.merchandising_path if source.merchandising else None
    steps = [
        (source.products_path, roles.of_products, read_products),
        (source.path, roles.of_lines, read_lines),
        (source.prices_path, roles.of_prices, read_prices),
        (listed, roles.of_listed, read_listed),
    ]
    with ExitStack() as stack:
        paths = dict.fromkeys(Path(path) for path, _, _ in steps if path)
        files = {path: stack.enter_context(opened(path, source.format)) for path in paths}
        exports = {
            read: Export(Path(path), files[Path(path)], find_roles, source, reading)
            for path, find_roles, read in steps
            if path
        }
        roles.require_named([name for each in exports.values() for name in each.headings], source)
        for read, export in exports.items():
            read(export, source, reading)
    settle(reading, source)
