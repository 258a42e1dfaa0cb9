"""Which coefficients of different categories are of one kind, such as the responses to price."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from hdflogit.design.design import Design
from hdflogit.tables.columns import MERCHANDISING

MOST_KINDS = 12  # the work for a household grows with their number
OTHER_BRANDS = "other brands"


class Kinds(NamedTuple):
    """A kind is a term that two or more categories have: a covariate, or a brand's name.

    A pool is a kind, or a covariate of no kind, or all the intercepts of no kind.
    """

    names: list[str]
    kind: np.ndarray  # [coefficient]: its place among the names, or -1
    pools: list[str]
    pool: np.ndarray  # [coefficient]

    @classmethod
    def of(cls, design: Design, counted: np.ndarray | None = None) -> Self:
        """Among the coefficients that `counted` marks, and by default among all.

        Where too many terms recur, covariates and the private label come first, and then the
        brands that most categories have.
        """
        terms, is_intercept = design.coefficients()["term"], design.is_intercept
        # Displays and mailers mostly run together, so choices cannot tell their scores apart.
        terms = terms.mask(terms.isin(MERCHANDISING), " and ".join(MERCHANDISING))
        counted = np.ones(len(terms), bool) if counted is None else counted
        private = [f"brand:{category.private_label}" for category in design.categories]
        rows = design.coefficients().assign(term=terms, leads=~is_intercept | terms.isin(private))
        by_term = rows[counted].groupby("term", sort=False)
        found = by_term.agg(leads=("leads", "any"), reach=("category", "nunique")).query(
            "reach > 1"
        )
        names = found.sort_values(list(found), ascending=False, kind="stable").index[:MOST_KINDS]
        kind = np.where(counted, names.get_indexer(terms), -1)
        pool, pools = pd.factorize(terms.mask(is_intercept & (kind < 0), OTHER_BRANDS))
        return cls(list(names), kind, list(pools), pool)

    @property
    def members(self) -> np.ndarray:
        """[coefficient, kind]: 1 where it is of that kind."""
        return 1.0 * (self.kind[:, None] == np.arange(len(self.names)))
