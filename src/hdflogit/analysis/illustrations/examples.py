"""Single households, for the figures. They appear under letters, not under their ids."""

from collections.abc import Mapping
from string import ascii_uppercase

import numpy as np
import pandas as pd

from hdflogit.analysis.estimates import chains_of, estimate
from hdflogit.analysis.illustrations.display import Focus
from hdflogit.analysis.prices.elasticities import COLUMNS, mean_elasticity
from hdflogit.design.packing import Choices
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.prediction.slopes import has_slope
from hdflogit.tables.columns import PRICE

RANDOM_HOUSEHOLDS, REGULAR_HOUSEHOLDS = 10, 3


def example_paths(fits: Mapping[str, StoredFit], focus: Focus, seed: int) -> pd.DataFrame:
    """For random buyers: the brand's intercept, and the first covariate, usually price."""
    first = next(iter(fits.values()))
    design, (category, choices) = first.design, _choices(first, focus)
    buyers = np.unique(choices.household[choices.period < len(design.train_periods)])
    households = np.random.default_rng(seed).permutation(buyers)[:RANDOM_HOUSEHOLDS]
    terms = [f"brand:{focus.brand}", *design.terms(category)[: len(design.slopes(category))][:1]]
    terms = [term for term in terms if term in design.terms(category)]
    positions = [design.terms(category).index(term) for term in terms]
    index = pd.MultiIndex.from_product(
        [list(ascii_uppercase[: len(households)]), terms, design.periods],
        names=["household", "term", "period"],
    )
    tables = {
        model: pd.DataFrame(
            estimate(fit.beta(category, households)[:, :, positions], chains_of(fit)), index
        ).assign(grade=fit.run["grade"])
        for model, fit in fits.items()
    }
    return pd.concat(tables, names=["model"]).reset_index().assign(category=focus.category)


def example_elasticities(fits: Mapping[str, StoredFit], focus: Focus) -> pd.DataFrame:
    """The brand's price elasticity for the households that bought in the most periods."""
    first = next(iter(fits.values()))
    if not has_slope(first, PRICE):
        return pd.DataFrame(columns=COLUMNS)
    category, choices = _choices(first, focus)
    brand = first.design.categories[category].brands.index(str(focus.brand))
    choices = choices.take(choices.available[:, brand])
    periods = pd.Series(choices.period).groupby(choices.household).nunique()
    regulars = periods.nlargest(REGULAR_HOUSEHOLDS).index
    table = pd.concat(
        mean_elasticity(fit, category, choices.take(choices.household == household), PRICE).assign(
            model=model, household=letter, grade=fit.run["grade"]
        )
        for model, fit in fits.items()
        for letter, household in zip(ascii_uppercase, regulars, strict=False)
    )
    return table[table["brand"] == focus.brand]


def _choices(fit: StoredFit, focus: Focus) -> tuple[int, Choices]:
    category = fit.design.index(str(focus.category))
    return category, fit.choices(category)
