"""R-hat, effective sample sizes and the convergence grade."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from hdflogit.inference.mixing import Mixing
from hdflogit.support.grades import (
    CONVERGED_ESS,
    CONVERGED_RHAT,
    GRADES,
    KERNEL_PARAMETERS,
    POPULATION_MEAN,
    USABLE_DIVERGENT_SHARE,
    is_graded,
    is_usable,
    share_needed,
)
from hdflogit.support.intervals import interval
from hdflogit.support.settings import Sampling
from hdflogit.tables.columns import AVERAGED

VALUES_PER_BLOCK = 2**21  # draws are read in blocks, so that memory does not grow with them
GLANCED = 100  # quantities of each kind
APART_RHAT, SETTLED_ESS = 1.5, 50  # of all chains, and of each by itself


class Diagnosis(NamedTuple):
    kinds: dict[str, Mixing]
    divergences: int
    draws: int  # of all chains

    @property
    def graded(self) -> dict[str, Mixing]:
        return {kind: mixing for kind, mixing in self.kinds.items() if is_graded(kind, self.kinds)}

    @property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "quantity": kind,
                "count": len(mixing.rhat),
                "rhat_max": mixing.rhat.max(),
                "ess_bulk_min": mixing.ess_bulk.min(),
                "ess_bulk_median": np.median(mixing.ess_bulk),
                "share_usable": mixing.share_within(),
                "ess_tail_min": mixing.ess_tail.min(),
                "graded": kind in self.graded,
            }
            for kind, mixing in self.kinds.items()
        )

    @property
    def grade(self) -> str:
        if not self.divergences and min(self._shares("converged").values()) == 1:
            return "converged"
        return "usable" if is_usable(self._shares(), self.divergences / self.draws) else "rough"

    def merit(self) -> tuple[int, float]:
        return GRADES.index(self.grade), sum(self._shares().values())

    def pooled(self) -> Mixing:
        return Mixing.joined(self.graded.values())

    def describe(self, wanted: str) -> str:
        every, shares = self.pooled(), self._shares(wanted)
        slowest = min(shares, key=shares.__getitem__)
        return (
            f"R-hat up to {every.rhat.max():.3f}, ESS from {every.ess.min():.0f} with median "
            f"{np.median(every.ess):.0f}; {shares[slowest]:.1%} of {slowest} {wanted}"
        )

    def advice(self, sampling: Sampling) -> str | None:
        """For a rough fit: what is wrong, and what to do."""
        if self.grade != "rough":
            return None
        if sampling.chains < 2:
            return "One chain cannot be checked against another. Fit again with two or more."
        shares, faults = self._shares(), []
        if self.divergences >= USABLE_DIVERGENT_SHARE * self.draws:
            faults.append(
                f"{self.divergences:,} of {self.draws:,} draws diverged. Raise target_accept."
            )
        slow = [k for k in sorted(shares, key=shares.__getitem__) if shares[k] < share_needed(k)]
        if slow:
            names = ", ".join(
                f"{kind} ({shares[kind]:.0%} usable, R-hat up to "
                f"{self.kinds[kind].rhat.max():.2f}, ESS from {self.kinds[kind].ess.min():.0f})"
                for kind in slow[:3]
            )
            faults.append(
                f"Slowest to mix: {names}. Ask for more than {sampling.draws:,} draws, or sample "
                "until usable. If R-hat then stays high, the chains disagree: lengthen the "
                "warm-up or, for HDF, centre the factors or fit fewer."
            )
        return " ".join(faults)

    def _shares(self, grade: str = "usable") -> dict[str, float]:
        """By kind, of the quantities within that grade's limits."""
        limits = (CONVERGED_RHAT, CONVERGED_ESS) if grade == "converged" else ()
        return {kind: mixing.share_within(*limits) for kind, mixing in self.graded.items()}


def diagnose(posterior: xr.Dataset, divergences: int, glance: bool = False) -> Diagnosis:
    """A `glance` takes a spaced sample of each large kind, which is quicker."""
    kinds = {kind: Mixing.of(draws) for kind, draws in _over_time(posterior).items()}
    kinds |= {kind: Mixing.of(draws) for kind, draws in _mean_correlations(posterior).items()}
    for name, marked in _marked(posterior).items():
        if glance:
            spacing = -(-marked.sum() // GLANCED)
            marked &= (marked.cumsum().reshape(marked.shape) - 1) % spacing == 0
        parts = [
            Mixing.of(draws[:, :, marked[rows]])
            for rows, draws in _blocks(posterior[name])
            if marked[rows].any()
        ]
        kinds[name.removesuffix("_cell")] = Mixing.joined(parts)
    ordered = {kind: kinds[kind] for kind in sorted(kinds, key=str.casefold)}
    return Diagnosis(ordered, divergences, posterior.sizes["chain"] * posterior.sizes["draw"])


def are_apart(posterior: xr.Dataset) -> bool:
    """Whether the chains have settled in different modes.

    They then differ on a population's mean or change, though each knows it well.
    """
    draws = np.concatenate(list(_over_time(posterior).values()), axis=2)
    own_ess = np.min([Mixing.of(chain[None]).ess_bulk for chain in draws], axis=0)
    return bool(((Mixing.of(draws).rhat > APART_RHAT) & (own_ess > SETTLED_ESS)).any())


def summarise(posterior: xr.Dataset) -> pd.DataFrame:
    """Each coefficient's population mean over the training periods."""
    names = pd.DataFrame({name: posterior[name].values for name in ("category", "term")})
    return names.join(_estimates(_over_time(posterior)[POPULATION_MEAN]))


def summarise_traits(posterior: xr.Dataset) -> pd.DataFrame:
    """The change in each random coefficient per unit of each trait."""
    names = pd.DataFrame({name: posterior[name].values for name in ("category", "term")})
    pairs = names.merge(pd.DataFrame({"trait": posterior["trait"].values}), how="cross")
    marked = _marked(posterior)["trait_effect"]
    estimates = _estimates(posterior["trait_effect"].values[:, :, marked])
    return pairs[marked.ravel()].reset_index(drop=True).join(estimates)


def summarise_drivers(posterior: xr.Dataset) -> pd.DataFrame:
    """The change in each population coefficient, and in each term's mean, per unit of a driver."""
    names, weights = pooled_over_categories(posterior)
    pairs = names.merge(pd.DataFrame({"driver": posterior["driver"].values}), how="cross")
    effects = weights @ posterior["driver_effect"].values
    return pairs.join(_estimates(effects.reshape(*effects.shape[:2], -1)))


def pooled_over_categories(posterior: xr.Dataset) -> tuple[pd.DataFrame, np.ndarray]:
    """The `category` and `term` of each coefficient, and then of each recurring term's mean.

    The second value holds their weights on the coefficients, as [row, coefficient].
    """
    names = pd.DataFrame({name: posterior[name].values for name in ("category", "term")})
    recurring = np.array(names.loc[names["term"].duplicated(), "term"].unique(), object)
    alike = recurring[:, None] == names["term"].to_numpy()
    weights = np.vstack([np.eye(len(names)), alike / alike.sum(axis=1, keepdims=True)])
    rows = pd.concat([names, pd.DataFrame({"category": AVERAGED, "term": recurring})])
    is_driven = weights @ _driven(posterior).any(axis=1) > 0
    return rows[is_driven], weights[is_driven]


def _driven(posterior: xr.Dataset) -> np.ndarray:
    """[coefficient, driver]: false for a trip effect, which no driver moves."""
    return posterior["driver_effect"][0, -1].values != 0


def _estimates(draws: np.ndarray) -> pd.DataFrame:
    pooled = draws.reshape(-1, draws.shape[-1])
    rhat, ess, _ = Mixing.of(draws)
    return pd.DataFrame(
        {
            "mean": pooled.mean(axis=0),
            "sd": pooled.std(axis=0, ddof=1),
            **interval(pooled),
            "rhat": rhat,
            "ess_bulk": ess,
        }
    )


def _over_time(posterior: xr.Dataset) -> dict[str, np.ndarray]:
    """The population's means over the periods, and any change from the first to the last."""
    means, changes = [], []
    for _, draws in _blocks(posterior["population"]):
        paths = draws.reshape(*draws.shape[:3], -1)
        means.append(paths.mean(axis=3))
        changes.append(paths[..., -1] - paths[..., 0])
    change = np.concatenate(changes, axis=2)
    moving = change.any(axis=(0, 1))
    kinds = {POPULATION_MEAN: np.concatenate(means, axis=2)}
    return kinds | ({"population_change": change[..., moving]} if moving.any() else {})


def _mean_correlations(posterior: xr.Dataset) -> dict[str, np.ndarray]:
    """Each term's mean correlation between categories, which can mix more slowly than its parts."""
    if not (sites := [n for n in ("Lambda_alpha", "Lambda_omega") if n in posterior]):
        return {}
    term, random, kinds = posterior["term"].values, _is_random(posterior), {}
    alike = np.triu((term[:, None] == term) & np.outer(random, random), 1)
    recurring = np.unique(term[alike.any(axis=1)])[:, None] == term
    for site in sites if alike.any() else ():
        by_row = [(draws * alike[rows]).sum(axis=3) for rows, draws in _blocks(posterior[site])]
        means = np.concatenate(by_row, axis=2) @ recurring.T / (recurring @ alike.sum(axis=1))
        if (is_free := means.any(axis=(0, 1))).any():
            kinds[f"{site}_mean"] = means[..., is_free]
    return kinds


def _is_random(posterior: xr.Dataset) -> np.ndarray:
    every = np.ones(posterior.sizes["coefficient"], bool)
    return posterior["random"].values == 1 if "random" in posterior else every


def _marked(posterior: xr.Dataset) -> dict[str, np.ndarray]:
    """By site, the entries to diagnose. All that are graded stay as they are if factors swap."""
    category, random = posterior["category"].values, _is_random(posterior)
    above_diagonal = np.triu(np.outer(random, random), 1)
    spreads = ("tau_", "trait_effect", *["eta"] * ("eta0" in posterior))  # zero if fixed
    whole = ("population", "log_likelihood", "beta_cell", "driver_effect", *KERNEL_PARAMETERS)
    marked = {}
    for name in map(str, posterior.data_vars):
        if name.startswith("Lambda_"):
            # A prior may rule out a correlation between categories, which is then always zero.
            is_free = (category[:, None] == category) | (posterior[name][0, -1].values != 0)
            marked[name] = above_diagonal & is_free
        elif name.startswith(spreads) and name != "eta0":
            marked[name] = (np.ones(posterior[name].shape[2:], bool).T & random).T
        elif name == "driver_effect":
            marked[name] = _driven(posterior)
        elif name.startswith(whole):
            marked[name] = np.ones(posterior[name].shape[2:] or 1, bool)
    return {name: marks for name, marks in marked.items() if marks.any()}


def _blocks(variable: xr.DataArray) -> Iterator[tuple[slice, np.ndarray]]:
    """Slices of the dimension after the draws, with their values."""
    if variable.ndim == 2:
        yield slice(None), variable.values[..., None]
        return
    step = max(1, VALUES_PER_BLOCK * variable.shape[2] // variable.size)
    for start in range(0, variable.shape[2], step):
        rows = slice(start, min(start + step, variable.shape[2]))  # h5netcdf 1.6 pads past the end
        yield rows, variable[:, :, rows].values
