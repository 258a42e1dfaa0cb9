"""Simulated choices among many unlabelled alternatives, with ten covariates."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

COVARIATES = [f"x{k}" for k in range(10)]
UNLABELLED = "0 + " + " + ".join(COVARIATES)


def choices(alternatives: Sequence[int], rows: int, households: int) -> pd.DataFrame:
    """A category for each count of alternatives. They share the rows equally."""
    rng, tables = np.random.default_rng(0), []
    for category, count in enumerate(alternatives):
        occasion, brand = np.indices((rows // len(alternatives) // count, count))
        household = occasion % households
        x = rng.normal(size=(*brand.shape, len(COVARIATES))).round(3)
        beta = rng.normal(np.linspace(-1, 1, len(COVARIATES)), 0.3, (households, len(COVARIATES)))
        utility = (x * beta[household]).sum(axis=-1) + rng.gumbel(size=brand.shape)
        columns = {
            "household": household,
            "occasion": occasion,
            "period": occasion // households % 4,
            "brand": np.char.add("b", brand.astype(str)),
            "chosen": (utility == utility.max(axis=1, keepdims=True)).astype(int),
            **dict(zip(COVARIATES, np.moveaxis(x, -1, 0), strict=True)),
        }
        table = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
        tables.append(table.assign(category=f"c{category}"))
    return pd.concat(tables, ignore_index=True)
