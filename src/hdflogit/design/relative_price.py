"""Lets utility respond to the logarithm of each price over its brand's usual one.

Brands' packages differ in size, so a dollar is a small change for one and a large change for
another. Under one coefficient in money, the dear brands get all of the elasticity.
"""

import numpy as np
import pandas as pd

from hdflogit.design.design import Category
from hdflogit.design.terms import Factor
from hdflogit.support.errors import InputError
from hdflogit.tables.columns import PRICE


def with_relative_price(category: Category, training: pd.DataFrame) -> Category:
    """The same terms under the same names. `training` holds the offers of its real brands."""
    in_money = Factor(source=PRICE, equals=None)
    if not any(in_money in term.factors for term in category.terms):
        raise InputError(
            "A relative price needs a covariate called price, which enters as a plain number. "
            "Name its column with --price, or give --no-relative-price."
        )
    # Sorted, so that the sum's rounding does not depend on the order of rows.
    means = training.groupby("brand")[PRICE].agg(lambda prices: np.sort(prices).mean())
    if (training[PRICE] <= 0).any():
        raise InputError(
            f"In category '{category.name}' some prices are zero or negative, so they have no "
            "logarithm. Give prices as shoppers pay them, or give --no-relative-price."
        )
    usual = tuple(means.reindex(category.brands).fillna(means.mean()).tolist())
    relative = Factor(source=PRICE, equals=None, usual=usual)
    terms = tuple(
        term.model_copy(
            update={"factors": tuple(relative if f == in_money else f for f in term.factors)}
        )
        for term in category.terms
    )
    return category.model_copy(update={"terms": terms})
