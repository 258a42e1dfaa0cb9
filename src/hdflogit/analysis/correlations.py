"""How the coefficients move together: summaries of Lambda_omega."""

from itertools import combinations_with_replacement

import numpy as np
import pandas as pd

from hdflogit.design.design import Design
from hdflogit.support.intervals import mean_and_interval
from hdflogit.tables.columns import ANY_BRAND, NO_PURCHASE, PRIVATE_BRAND


def correlation_matrix(draws: np.ndarray, design: Design) -> pd.DataFrame:
    """Every entry of Lambda [draw, coefficient, coefficient], row by row."""
    names = design.coefficients()[["category", "term"]]
    pairs = names.merge(names.add_prefix("other_"), how="cross")
    return pairs.assign(**mean_and_interval(draws))


def category_correlations(draws: np.ndarray, design: Design) -> pd.DataFrame:
    """For each kind of term, the mean correlation within each pair of categories.

    A coefficient's correlation with itself is left out. The table holds both orders of a pair.
    """
    tables = []
    for kind, members in _kinds(design).items():
        for first, second in combinations_with_replacement(members, 2):
            rows, columns = np.meshgrid(members[first], members[second])
            if (distinct := rows != columns).any():
                mean = draws[:, rows[distinct], columns[distinct]].mean(axis=1)
                tables += [
                    {"kind": kind, "category": one, "other_category": other, **_summary(mean)}
                    for one, other in dict.fromkeys([(first, second), (second, first)])
                ]
    columns_out = ["kind", "category", "other_category", "mean", "lower", "upper"]
    return pd.DataFrame(tables, columns=columns_out)


def mean_cross_category(draws: np.ndarray, design: Design) -> pd.DataFrame:
    """For each kind of term, the mean correlation over all pairs from different categories."""
    tables = [
        {"kind": kind, **_summary(draws[:, rows, columns].mean(axis=1))}
        for kind, (rows, columns) in pairs_across_categories(design).items()
    ]
    return pd.DataFrame(tables, columns=["kind", "mean", "lower", "upper"])


def pairs_across_categories(design: Design) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """For each kind of term that has any, the rows and columns of its pairs in Lambda."""
    category, pairs = design.coefficients()["category_index"].to_numpy(), {}
    for kind, members in _kinds(design).items():
        positions = np.array([p for places in members.values() for p in places], int)
        rows, columns = np.meshgrid(positions, positions)
        if (apart := category[rows] < category[columns]).any():
            pairs[kind] = rows[apart], columns[apart]
    return pairs


def _summary(draws: np.ndarray) -> dict[str, float]:
    return {name: value.item() for name, value in mean_and_interval(draws).items()}


def _kinds(design: Design) -> dict[str, dict[str, list[int]]]:
    """The positions of the coefficients, by kind and category."""
    private = {c.name: f"brand:{c.private_label}" for c in design.categories if c.private_label}
    kinds: dict[str, dict[str, list[int]]] = {}
    names = design.coefficients()[["category", "term"]]
    random, is_intercept = design.random, design.is_intercept
    for position, category, term in names.itertuples():
        if term == f"brand:{NO_PURCHASE}" or not random[position]:
            continue
        general = [ANY_BRAND] if is_intercept[position] else [term]
        for kind in general + [PRIVATE_BRAND] * (term == private.get(category)):
            kinds.setdefault(kind, {}).setdefault(category, []).append(position)
    return kinds
