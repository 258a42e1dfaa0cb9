"""How the coefficients go together: summaries of Lambda_alpha and Lambda_omega."""

from itertools import combinations_with_replacement

import numpy as np
import pandas as pd

from hdflogit.analysis.beside_prior import beside_prior, prior_draws
from hdflogit.analysis.estimates import OF_CORRELATION, chains_of, estimate
from hdflogit.design.design import Design
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.tables.columns import ANY_BRAND, AVERAGED, MERCHANDISING, NO_PURCHASE, PRIVATE_BRAND

OF = {"Lambda_alpha": "levels", "Lambda_omega": "drift"}
ESTIMATES = ["mean", "lower", "upper", "prior_lower", "prior_upper", "width_over_prior", "verdict"]
MOST_VALUES = 30_000_000  # of the draws of one matrix; beyond that they are thinned
DISPLAY_AND_MAILER = " and ".join(MERCHANDISING)
Pairs = dict[str, tuple[np.ndarray, np.ndarray]]  # by kind of term, rows and columns in Lambda


def correlation_draws(fit: StoredFit, site: str) -> np.ndarray:
    """[draw, coefficient, coefficient], of all chains."""
    draws = fit.posterior[site]
    return np.concatenate(draws.isel(draw=slice(None, None, 1 + draws.size // MOST_VALUES)).values)


def mean_correlation_draws(fit: StoredFit, site: str) -> dict[str, np.ndarray]:
    """By kind of term, as in `mean_correlations`, the draws of its mean correlation."""
    return _means(correlation_draws(fit, site), _pairs_of_findings(fit.design))


def mean_correlations(fit: StoredFit) -> pd.DataFrame:
    """For the levels and any drift, each `kind` of term's mean correlation between categories.

    These are findings, so their intervals include Monte Carlo error.
    """
    return _means_beside_prior(fit, _pairs_of_findings(fit.design), chains_of(fit))


def pair_correlations(fit: StoredFit, site: str, chains: int | None = None) -> pd.DataFrame:
    """Each pair of random coefficients once, unless the prior rules out their correlation.

    Given the number of `chains`, the intervals include Monte Carlo error.
    """
    names = fit.design.coefficients()[["category", "term"]]
    draws, prior = correlation_draws(fit, site), prior_draws(fit.model)[site]
    rows, columns = np.nonzero(np.triu(draws.any(axis=0), 1))
    first, second = (names.iloc[places].reset_index(drop=True) for places in (rows, columns))
    draws, prior = draws[:, rows, columns], prior[:, rows, columns]
    found = beside_prior(draws, prior, chains=chains, limits=OF_CORRELATION)
    return first.join(second.add_prefix("other_")).assign(**found)


def all_correlations(fit: StoredFit) -> pd.DataFrame:
    """The mean of every recurring term, as the category `mean`, and then every pair.

    The intervals are the draws' own, as in a fit's other tables, which give the error in a column.
    """
    every = pairs_across_categories(fit.design)
    means = _means_beside_prior(fit, every, None).rename(columns={"kind": "term"})
    tables = [means.assign(category=AVERAGED, other_category=AVERAGED, other_term=means["term"])]
    tables += [
        pair_correlations(fit, s).assign(of=of) for s, of in OF.items() if s in fit.posterior
    ]
    labels = ["of", "category", "term", "other_category", "other_term"]
    filled = [table for table in tables if len(table)] or tables
    return pd.concat(filled, ignore_index=True)[[*labels, *ESTIMATES]]


def correlation_matrix(draws: np.ndarray, design: Design, chains: int = 1) -> pd.DataFrame:
    """Every entry of Lambda [draw, coefficient, coefficient], row by row."""
    names = design.coefficients()[["category", "term"]]
    pairs = names.merge(names.add_prefix("other_"), how="cross")
    above = np.triu_indices(design.size)
    place = np.zeros((design.size, design.size), int)
    place[above] = place.T[above] = np.arange(len(above[0]))
    found = estimate(draws[:, *above], chains, OF_CORRELATION)
    return pairs.assign(**{name: values[place.ravel()] for name, values in found.items()})


def category_correlations(draws: np.ndarray, design: Design, chains: int = 1) -> pd.DataFrame:
    """For each kind of term, the mean correlation within each pair of categories.

    A coefficient's correlation with itself is left out. The table holds both orders of a pair.
    """
    tables = []
    for kind, members in _kinds(design).items():
        for first, second in combinations_with_replacement(members, 2):
            rows, columns = np.meshgrid(members[first], members[second])
            if (distinct := rows != columns).any():
                mean = _summary(draws[:, rows[distinct], columns[distinct]].mean(axis=1), chains)
                tables += [
                    {"kind": kind, "category": one, "other_category": other, **mean}
                    for one, other in dict.fromkeys([(first, second), (second, first)])
                ]
    columns_out = ["kind", "category", "other_category", "mean", "lower", "upper"]
    return pd.DataFrame(tables, columns=columns_out)


def mean_cross_category(draws: np.ndarray, design: Design, chains: int = 1) -> pd.DataFrame:
    """For each kind of term, the mean correlation over all pairs from different categories."""
    means = _means(draws, pairs_across_categories(design))
    tables = [{"kind": kind, **_summary(mean, chains)} for kind, mean in means.items()]
    return pd.DataFrame(tables, columns=["kind", "mean", "lower", "upper"])


def pairs_across_categories(design: Design) -> Pairs:
    """For each kind of term that has any, the rows and columns of its pairs in Lambda."""
    category, pairs = design.coefficients()["category_index"].to_numpy(), Pairs()
    for kind, members in _kinds(design).items():
        positions = np.array([p for places in members.values() for p in places], int)
        rows, columns = np.meshgrid(positions, positions)
        if (apart := category[rows] < category[columns]).any():
            pairs[kind] = rows[apart], columns[apart]
    return pairs


def _pairs_of_findings(design: Design) -> Pairs:
    """Displays and mailers are one finding, since a linked prior gives them one score.

    The rivals to drift, such as habit, are not tastes, so they are left out.
    """
    pairs = pairs_across_categories(design)
    if set(MERCHANDISING) <= set(pairs):
        rows, columns = np.hstack([pairs.pop(kind) for kind in MERCHANDISING])
        pairs[DISPLAY_AND_MAILER] = rows, columns
    return {kind: places for kind, places in pairs.items() if kind not in design.from_purchases}


def _means_beside_prior(fit: StoredFit, pairs: Pairs, chains: int | None) -> pd.DataFrame:
    # Under a linked prior most brands share no score, so a mean over all would mislead.
    tables, kinds = [], [k for k in pairs if k != ANY_BRAND or not fit.model.spec.is_linked]
    for site in OF:
        if site in fit.posterior and kinds:
            both = correlation_draws(fit, site), prior_draws(fit.model)[site]
            draws, prior = (pd.DataFrame(_means(each, pairs))[kinds].to_numpy() for each in both)
            found = beside_prior(draws, prior, chains=chains, limits=OF_CORRELATION)
            table = pd.DataFrame({"of": OF[site], "kind": kinds, **found})
            tables.append(table.dropna())  # a prior may rule out a kind's correlations
    return pd.concat(tables) if tables else pd.DataFrame(columns=["of", "kind", *ESTIMATES])


def _means(draws: np.ndarray, pairs: Pairs) -> dict[str, np.ndarray]:
    return {kind: draws[:, *places].mean(axis=1) for kind, places in pairs.items()}


def _summary(draws: np.ndarray, chains: int) -> dict[str, float]:
    return {name: value.item() for name, value in estimate(draws, chains, OF_CORRELATION).items()}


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
