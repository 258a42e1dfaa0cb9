"""How the coefficients go together: summaries of Lambda_alpha and Lambda_omega."""

from itertools import combinations_with_replacement

import numpy as np
import pandas as pd

from hdflogit.analysis.beside_prior import beside_prior, prior_draws
from hdflogit.design.design import Design
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.support.intervals import mean_and_interval
from hdflogit.tables.columns import ANY_BRAND, AVERAGED, NO_PURCHASE, PRIVATE_BRAND

OF = {"Lambda_alpha": "levels", "Lambda_omega": "drift"}
ESTIMATES = ["mean", "lower", "upper", "prior_lower", "prior_upper", "width_over_prior", "verdict"]
MOST_VALUES = 30_000_000  # of the draws of one matrix; beyond that they are thinned


def correlation_draws(fit: StoredFit, site: str) -> np.ndarray:
    """[draw, coefficient, coefficient], of all chains."""
    draws = fit.posterior[site]
    return np.concatenate(draws.isel(draw=slice(None, None, 1 + draws.size // MOST_VALUES)).values)


def mean_correlations(fit: StoredFit) -> pd.DataFrame:
    """For the levels and any drift, each `kind` of term's mean correlation between categories."""
    tables, pairs = [], pairs_across_categories(fit.design)
    if fit.model.spec.is_linked:  # most brands share no score, so a mean over all would mislead
        pairs.pop(ANY_BRAND, None)
    for site in (site for site in OF if site in fit.posterior and pairs):
        both = correlation_draws(fit, site), prior_draws(fit.model)[site]
        means = [np.stack([d[:, *at].mean(axis=1) for at in pairs.values()], axis=1) for d in both]
        table = pd.DataFrame({"of": OF[site], "kind": list(pairs), **beside_prior(*means)})
        tables.append(table.dropna())  # a prior may rule out a kind's correlations
    return pd.concat(tables) if tables else pd.DataFrame(columns=["of", "kind", *ESTIMATES])


def pair_correlations(fit: StoredFit, site: str) -> pd.DataFrame:
    """Each pair of random coefficients once, unless the prior rules out their correlation."""
    names = fit.design.coefficients()[["category", "term"]]
    draws, prior = correlation_draws(fit, site), prior_draws(fit.model)[site]
    rows, columns = np.nonzero(np.triu(draws.any(axis=0), 1))
    first, second = (names.iloc[places].reset_index(drop=True) for places in (rows, columns))
    found = beside_prior(draws[:, rows, columns], prior[:, rows, columns])
    return first.join(second.add_prefix("other_")).assign(**found)


def all_correlations(fit: StoredFit) -> pd.DataFrame:
    """The means by kind of term, as the category `mean`, and then every pair."""
    means = mean_correlations(fit).rename(columns={"kind": "term"})
    tables = [means.assign(category=AVERAGED, other_category=AVERAGED, other_term=means["term"])]
    tables += [
        pair_correlations(fit, s).assign(of=of) for s, of in OF.items() if s in fit.posterior
    ]
    labels = ["of", "category", "term", "other_category", "other_term"]
    filled = [table for table in tables if len(table)] or tables
    return pd.concat(filled, ignore_index=True)[[*labels, *ESTIMATES]]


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
