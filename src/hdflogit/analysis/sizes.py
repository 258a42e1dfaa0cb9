"""How large TDF's trends and drifts are, and how far they exceed those of its placebo.

A size is a root mean square over time and over scaled coefficients. Two fits' draws are
independent, so a difference between them pairs draws at random.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hdflogit.analysis.beside_prior import beside_prior, prior_draws
from hdflogit.design.kinds import OTHER_BRANDS
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.support.grades import worst
from hdflogit.support.intervals import named
from hdflogit.tables.columns import PRIVATE_BRAND

PAIRINGS = 20_000
Squares = dict[str, np.ndarray]  # by the name of a size


def sizes(tdf: StoredFit) -> dict[str, Any]:
    """Each size, with its interval and with that interval's width over the prior's."""
    weights, row = _weights(tdf), dict[str, Any]()
    prior = _squares(prior_draws(tdf.model))
    for name, squares in _posterior_squares(tdf).items():
        both = [np.sqrt(np.average(s, axis=1, weights=weights)) for s in (squares, prior[name])]
        row |= named(name, both[0])
        row[f"{name}_width_over_prior"] = beside_prior(*both)["width_over_prior"].item()
    return row


def excess(tdf: StoredFit, placebo: StoredFit) -> dict[str, Any]:
    """Each size less the placebo's, as `SIZE_excess` with its interval."""
    real, shuffled, weights = _posterior_squares(tdf), _posterior_squares(placebo), _weights(tdf)
    row: dict[str, Any] = {}
    for name in real:
        means = (np.average(s[name], axis=1, weights=weights) for s in (real, shuffled))
        first, second = _paired(tdf.settings.seed, *means)
        row |= named(f"{name}_excess", np.sqrt(first) - np.sqrt(second))
    return row


def drift_by_group(tdf: StoredFit, placebo: StoredFit) -> pd.DataFrame:
    """The size of the drift in each kind of term and in each category, beside the placebo's.

    `share` is the group's part of all the variance by which the drift exceeds the placebo's.
    """
    design, weights = tdf.design, _weights(tdf)
    names = design.coefficients()
    private = names["category"].map({c.name: f"brand:{c.private_label}" for c in design.categories})
    kind = names["term"].mask(design.is_intercept, OTHER_BRANDS)
    groups = {
        "kind": kind.mask(names["term"] == private, PRIVATE_BRAND),
        "category": names["category"],
    }
    real, shuffled = (_posterior_squares(fit)["drift_size"] for fit in (tdf, placebo))
    prior = _squares(prior_draws(tdf.model))["drift_size"]
    surplus, rows = weights * (real.mean(axis=0) - shuffled.mean(axis=0)), []
    for by, labels in groups.items():
        for group in labels[design.random].unique():
            counted = (labels == group).to_numpy() & design.random
            ours, floor, before = (
                np.sqrt(np.average(s, axis=1, weights=weights * counted))
                for s in (real, shuffled, prior)
            )
            rows.append(
                {"by": by, "group": group, **named("size", ours), **named("placebo", floor)}
                | named("excess", np.subtract(*_paired(tdf.settings.seed, ours, floor)))
                | {"share": surplus[counted].sum() / surplus.sum()}
                | {"width_over_prior": beside_prior(ours, before)["width_over_prior"].item()}
            )
    return pd.DataFrame(rows).assign(grade=worst(fit.run["grade"] for fit in (tdf, placebo)))


def left_by_habit(tdf: StoredFit, with_habit: StoredFit, placebo: StoredFit) -> pd.DataFrame:
    """Each size in the three fits, and the share of its squared excess that habit leaves.

    It covers the coefficients that mean the same in all three, so neither habit nor a signed one.
    Intercepts are taken at usual prices in each.
    """
    fits = {"plain": tdf, "habit": with_habit, "placebo": placebo}
    labels = {
        n: pd.MultiIndex.from_frame(f.design.coefficients()[["category", "term"]])
        for n, f in fits.items()
    }
    alike = labels["habit"][with_habit.design.signs == 0].intersection(labels["plain"])
    usual = pd.DataFrame(with_habit.design.intercept_shifts(), labels["habit"], labels["habit"])
    squares = {}
    for (name, fit), terms in zip(fits.items(), labels.values(), strict=True):
        shifts = usual.loc[terms, terms].to_numpy() - fit.design.intercept_shifts()
        each, weights = _posterior_squares(fit, shifts), _weights(fit) * terms.isin(alike)
        squares[name] = {size: np.average(s, axis=1, weights=weights) for size, s in each.items()}
    rows = []
    for size in squares["plain"]:
        row: dict[str, object] = {"size": size}
        for name in fits:
            row |= named(name, np.sqrt(squares[name][size]))
        plain, habit, floor = _paired(tdf.settings.seed, *(squares[name][size] for name in fits))
        share = (habit - floor) / (plain - floor)
        rows.append(
            row
            | named("left", share)
            | {"left": np.median(share)}
            | named("fall", plain**0.5 - habit**0.5)
            | named("plain_excess", plain**0.5 - floor**0.5)
            | named("habit_excess", habit**0.5 - floor**0.5)
        )
    return pd.DataFrame(rows).assign(grade=worst(fit.run["grade"] for fit in fits.values()))


def _weights(fit: StoredFit) -> np.ndarray:
    """A coefficient counts by its category's choices, or rare ones' prior would fill a sum."""
    choices = fit.chosen_rows["category"].value_counts()
    return fit.design.coefficients()["category"].map(choices).to_numpy()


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


def _paired(seed: int, *draws: np.ndarray) -> list[np.ndarray]:
    rng = np.random.default_rng(seed)
    return [rng.choice(each, PAIRINGS) for each in draws]
