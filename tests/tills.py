"""A simulated shop, and the reading of its exports as a user would do it."""

import warnings

import hdflogit
from hdflogit.simulate.tills import CATEGORY, simulate_shop

SHOP = simulate_shop(0)


def read(receipts, store_prices=None, products=SHOP.products, **options):
    """Two folds make the inferred offers quick."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return hdflogit.read_receipts(
            receipts, products, CATEGORY, store_prices=store_prices, folds=2, **options
        )
