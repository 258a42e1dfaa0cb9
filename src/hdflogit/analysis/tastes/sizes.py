"""How large TDF's trends and drifts are, and how far they exceed those of its placebo.

A size is a root mean square over time and over the scaled coefficients of tastes. Two fits' draws
are independent, so a difference between them pairs draws at random. Every interval includes Monte
Carlo error.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hdflogit.analysis.beside_prior import beside_prior, prior_draws
from hdflogit.analysis.estimates import (
    OF_SIZE,
    as_columns,
    chains_of,
    difference,
    estimate,
    paired,
    widened,
)
from hdflogit.analysis.tastes.correlations import DISPLAY_AND_MAILER
from hdflogit.design.design import Design
from hdflogit.design.kinds import OTHER_BRANDS
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.support.grades import worst
from hdflogit.support.intervals import interval
from hdflogit.tables.columns import MERCHANDISING, PRIVATE_BRAND

Squares = dict[str, np.ndarray]  # by the name of a size


def is_taste(design: Design) -> np.ndarray:
    """[coefficient]: false for the rivals to drift: habit, loyalty and the trip effect."""
    return ~design.coefficients()["term"].isin(design.from_purchases).to_numpy()


def size_draws(tdf: StoredFit) -> dict[str, np.ndarray]:
    """The draws of `trend_size` and of `drift_size`, one chain after another."""
    weights = _weights(tdf)
    return {name: _size(squares, weights) for name, squares in _posterior_squares(tdf).items()}


def sizes(tdf: StoredFit) -> dict[str, Any]:
    """Each size, with its interval and with that interval's width over the prior's."""
    prior, row = _squares(prior_draws(tdf.model)), dict[str, Any]()
    for name, draws in size_draws(tdf).items():
        before = _size(prior[name], _weights(tdf))
        found = beside_prior(draws, before, chains=chains_of(tdf), limits=OF_SIZE)
        row |= as_columns(name, found)
        row[f"{name}_width_over_prior"] = found["width_over_prior"].item()
    return row


def excess(tdf: StoredFit, placebo: StoredFit) -> dict[str, Any]:
    """Each size less the placebo's, as `SIZE_excess` with its interval."""
    real, shuffled, row = size_draws(tdf), size_draws(placebo), dict[str, Any]()
    for name in real:
        both = widened(real[name], chains_of(tdf)), widened(shuffled[name], chains_of(placebo))
        row |= as_columns(f"{name}_excess", difference(*both, tdf.settings.seed))
    return row


def drift_by_group(tdf: StoredFit, placebo: StoredFit) -> pd.DataFrame:
    """The size of the drift in each kind of term and in each category, beside the placebo's.

    `share` is the group's part of all the variance by which the drift exceeds the placebo's.
    """
    design, tastes = tdf.design, is_taste(tdf.design)
    names = design.coefficients()
    private = names["category"].map({c.name: f"brand:{c.private_label}" for c in design.categories})
    kind = names["term"].mask(design.is_intercept, OTHER_BRANDS)
    if set(MERCHANDISING) <= set(kind):
        kind = kind.mask(kind.isin(MERCHANDISING), DISPLAY_AND_MAILER)
    groups = {
        "kind": kind.mask(names["term"] == private, PRIVATE_BRAND)[tastes],
        "category": names["category"][tastes],
    }
    real, shuffled = (
        _posterior_squares(fit)["drift_size"][:, is_taste(fit.design)] for fit in (tdf, placebo)
    )
    prior = _squares(prior_draws(tdf.model))["drift_size"][:, tastes]
    weights, random = _weights(tdf)[tastes], design.random[tastes]
    surplus, rows = weights * (real.mean(axis=0) - shuffled.mean(axis=0)), []
    for by, labels in groups.items():
        for group in labels[random].unique():
            counted = (labels == group).to_numpy() & random
            ours, floor, before = (_size(s, weights * counted) for s in (real, shuffled, prior))
            found = beside_prior(ours, before, chains=chains_of(tdf), limits=OF_SIZE)
            both = widened(ours, chains_of(tdf)), widened(floor, chains_of(placebo))
            rows.append(
                {"by": by, "group": group, **as_columns("size", found)}
                | as_columns("placebo", estimate(floor, chains_of(placebo), OF_SIZE))
                | as_columns("excess", difference(*both, tdf.settings.seed))
                | {"share": surplus[counted].sum() / (surplus.sum() or np.nan)}
                | {"width_over_prior": found["width_over_prior"].item()}
            )
    return pd.DataFrame(rows).assign(grade=worst(fit.run["grade"] for fit in (tdf, placebo)))


def taken_by_rivals(tdf: StoredFit, with_rivals: StoredFit, placebo: StoredFit) -> pd.DataFrame:
    """Each size in plain TDF (`plain`), in the fit with the rivals (`habit`) and in its `placebo`.

    `taken` is the share of plain TDF's variance that the rivals take, and `left` is the share of
    its variance beyond the placebo's that they leave. It covers the tastes that mean the same in
    all three fits, so no signed one. Intercepts are taken at usual prices in each.
    """
    fits = {"plain": tdf, "habit": with_rivals, "placebo": placebo}
    labels = {
        n: pd.MultiIndex.from_frame(f.design.coefficients()[["category", "term"]])
        for n, f in fits.items()
    }
    alike = labels["habit"][with_rivals.design.signs == 0].intersection(labels["plain"])
    usual = pd.DataFrame(with_rivals.design.intercept_shifts(), labels["habit"], labels["habit"])
    draws = {}
    for (name, fit), terms in zip(fits.items(), labels.values(), strict=True):
        wanted = usual.reindex(index=terms, columns=terms, fill_value=0.0).to_numpy()
        each = _posterior_squares(fit, wanted - fit.design.intercept_shifts())
        weights = _weights(fit) * terms.isin(alike)
        draws[name] = {size: _size(squares, weights) for size, squares in each.items()}
    rows, seed = [], tdf.settings.seed
    for size in draws["plain"]:
        row: dict[str, object] = {"size": size}
        for name, fit in fits.items():
            row |= as_columns(name, estimate(draws[name][size], chains_of(fit), OF_SIZE))
        plain, rivals, floor = (widened(draws[n][size], chains_of(f)) for n, f in fits.items())
        row |= as_columns("fall", difference(plain, rivals, seed))
        row |= as_columns("plain_excess", difference(plain, floor, seed))
        row |= as_columns("habit_excess", difference(rivals, floor, seed))
        plain, rivals, floor = np.square(paired(seed, plain, rivals, floor))
        shares = {"taken": 1 - rivals / plain, "left": (rivals - floor) / (plain - floor)}
        for name, share in shares.items():  # a ratio's mean would follow its few wildest draws
            row |= as_columns(name, {"mean": np.median(share), **interval(share)})
        rows.append(row | {"plain_rivals": " ".join(tdf.design.from_purchases)})
    return pd.DataFrame(rows).assign(grade=worst(fit.run["grade"] for fit in fits.values()))


def _weights(fit: StoredFit) -> np.ndarray:
    """A taste counts by its category's choices, or rare ones' prior would fill a sum."""
    choices = fit.chosen_rows["category"].value_counts()
    return fit.design.coefficients()["category"].map(choices).to_numpy() * is_taste(fit.design)


def _size(squares: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.sqrt(np.average(squares, axis=1, weights=weights))


def _squares(draws: Mapping[str, np.ndarray]) -> Squares:
    """As [draw, coefficient]."""
    return {
        "trend_size": (draws["trend"] ** 2).mean(axis=-1),
        "drift_size": draws["tau_omega"] ** 2,
    }


def _posterior_squares(tdf: StoredFit, shifts: Any = 0) -> Squares:
    """Intercepts take in their `shifts` [coefficient, coefficient] of the slopes."""
    draws = {name: np.concatenate(tdf.posterior[name].values) for name in ("trend", "tau_omega")}
    if not np.any(shifts):
        return _squares(draws)
    mixed, correlations = (
        np.eye(tdf.design.size) + shifts,
        np.concatenate(tdf.posterior["Lambda_omega"].values),
    )
    loadings = mixed * draws["tau_omega"][:, None]
    return {
        "trend_size": ((mixed @ draws["trend"]) ** 2).mean(axis=-1),
        "drift_size": (loadings @ correlations * loadings).sum(axis=-1),
    }
