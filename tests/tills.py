"""Reads a simulated shop's exports as a user would."""

import warnings

import pandas as pd

import hdflogit
from hdflogit.simulate.tills import CATEGORY, receipts_of, simulate_shop, store_prices_of

SHOP = simulate_shop(0)
OPTIONS = {"folds": 2}  # which makes inferred offers quick


def read(receipts, products=SHOP.products, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return hdflogit.read_receipts(receipts, products, CATEGORY, **OPTIONS | options)


def read_layout(layout, shop=SHOP, **options):
    shelf = store_prices_of(shop, layout)
    return read(receipts_of(shop, layout), shop.products, store_prices=shelf, **options)


def record(table, name):
    return pd.DataFrame(table.attrs[name])
