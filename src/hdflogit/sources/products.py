"""Sorts a source's products into the study's categories and brands."""

from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase

import pandas as pd

from hdflogit.formats.distinct import folded
from hdflogit.sources.settings import SourceCategory
from hdflogit.support.callers import setting
from hdflogit.support.errors import InputError
from hdflogit.support.settings import PRIVATE_LABEL

MOST_LISTED = 60


def classify(
    products: pd.DataFrame,
    categories: Sequence[SourceCategory],
    where: str,
    every_type: bool = True,
) -> pd.DataFrame:
    """Adds `category` and `brand`, from `product_category`, `product_type` and `label`.

    Both are missing outside the categories. Case and spacing do not matter. With `every_type`, a
    configured type that no product has is an error; without, only if that holds for all of them.
    """
    result = products.assign(category=pd.Series(dtype=str), brand=pd.Series(dtype=str))
    for category in categories:
        members = products
        if "product_category" in products:
            wanted = [category.product_category or category.name]
            members = _having(members, "product_category", wanted, category, where, True)
        if category.product_types:
            members = _having(
                members, "product_type", category.product_types, category, where, every_type
            )
        if len(taken := result.loc[members.index, "category"].dropna()):
            raise InputError(
                f"Categories '{taken.iloc[0]}' and '{category.name}' share products in {where}. "
                f"Tell them apart with {setting('categories.product_types')}."
            )
        labels = members["label"].fillna("").replace("", "Unbranded")
        result.loc[members.index, "category"] = category.name
        result.loc[members.index, "brand"] = labels.map(
            {label: brand_of(label, category) for label in labels.unique()}
        )
    return result


def brand_of(label: str, category: SourceCategory) -> str:
    """The first group with a pattern that matches, or else the label itself."""
    for brand, patterns in category.brands.items():
        if any(fnmatchcase(label.casefold(), pattern.casefold()) for pattern in patterns):
            return brand
    return PRIVATE_LABEL if label.casefold() == PRIVATE_LABEL.casefold() else label


def _having(
    products: pd.DataFrame,
    column: str,
    wanted: Sequence[str],
    category: SourceCategory,
    where: str,
    every: bool,
) -> pd.DataFrame:
    values = folded(products[column])
    sought = folded(pd.Series(list(wanted), list(wanted), dtype=str))
    missing = list(sought.index[~sought.isin(values.dropna().unique())])
    if missing and (every or len(missing) == len(wanted)):
        raise InputError(
            f"Category '{category.name}': {where} has no {column} '{missing[0]}'. "
            f"Choose from: {_listed(products[column].dropna().unique())}."
        )
    return products[values.isin(sought)]


def _listed(values: Iterable[str]) -> str:
    ordered = sorted(values)
    return "; ".join(ordered[:MOST_LISTED]) + "; ..." * (len(ordered) > MOST_LISTED)
