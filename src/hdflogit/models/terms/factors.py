"""Dew and Fan's dynamic factors, with each household's positive weights on them.

sum over l of softplus(w_isl) * theta_l(t),    w_il ~ MVN(0, Sigma_omega)

A centred factor is the same process less its mean over the training periods, so it has no `m`.
"""

from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from hdflogit.models import kernels
from hdflogit.models.coefficients import Link, weighted_factors
from hdflogit.models.forecast_noise import ForecastNoise
from hdflogit.models.random_effects import RandomEffects, covariance_sites, white_noise
from hdflogit.models.term import (
    PAPER_CONCENTRATION,
    PAPER_SD,
    Constant,
    Contribution,
    Draws,
    Places,
    Term,
    linking_constants,
)
from hdflogit.support.settings import FactorPrior

# The kinds of factor, as the endings of their sites. Global ones have none, as in the paper.
KINDS = GLOBAL, CATEGORY, INDIVIDUAL = "", "_category", "_individual"


class Factors(Term):
    link: ClassVar = Link.SOFTPLUS
    constants: ClassVar = {
        "mu_omega_sd": Constant(PAPER_SD, "SD of the normal prior on a mean weight"),
        "tau_omega_sd": Constant(PAPER_SD, "Scale of the half-normal prior on a weight's SD"),
        "lambda_omega_concentration": Constant(
            PAPER_CONCENTRATION, "LKJ concentration of the weights' correlations"
        ),
        "factor_mean_sd": Constant(
            FactorPrior().factor_mean_sd, "SD of the normal prior on a factor's mean"
        ),
        "rho_scale": Constant(0.1, "Scale of the Weibull prior on a factor's inverse length"),
        "rho_shape": Constant(1.0, "Shape of that Weibull prior"),
        **linking_constants("omega"),
    }
    stored: ClassVar = {
        **{n: dims for kind in KINDS for n, dims in covariance_sites(f"omega{kind}").items()},
        **{f"omega{kind}": ("coefficient", "household", f"factor{kind}") for kind in KINDS},
        "rho": ("factor",),
        "m": ("factor",),
        "theta": ("factor", "period"),
        "rho_category": ("factor_owner", "factor_category"),
        "m_category": ("factor_owner", "factor_category"),
        "theta_category": ("factor_owner", "factor_category", "period"),
        "rho_individual": ("factor_individual",),
        "theta_individual": ("factor_individual", "household", "period"),
    }

    @property
    def counts(self) -> dict[str, int]:
        """By each kind that the model has, its number of factors."""
        return {kind: n for kind, n in zip(KINDS, self.spec.factors, strict=True) if n}

    @property
    def household_paths(self) -> int:
        return self.counts.get(INDIVIDUAL, 0)

    @property
    def is_centred(self) -> bool:
        return self.spec.hdf.centre_factors

    def constant(self, name: str) -> float:
        return self.spec.hdf.factor_mean_sd if name == "factor_mean_sd" else super().constant(name)

    def unused_constants(self) -> set[str]:
        unused = dict.fromkeys(("rho_scale", "rho_shape"), self.spec.hdf.kernel == "ar1")
        unused["mu_omega_sd"] = not self.spec.hdf.estimate_weight_mean
        unused["factor_mean_sd"] = self.is_centred or set(self.counts) == {INDIVIDUAL}
        return {name for name, is_unused in unused.items() if is_unused} | self.unused_in_linking(
            "omega"
        )

    def priors(self) -> dict[str, dist.Distribution]:
        rho = dist.Weibull(self.constant("rho_scale"), self.constant("rho_shape"))
        rho = dist.Uniform(-1, 1) if self.spec.hdf.kernel == "ar1" else rho
        mean = dist.Normal(0, self.constant("factor_mean_sd"))
        with_mean = [] if self.is_centred else [kind for kind in self.counts if kind != INDIVIDUAL]
        return {f"rho{kind}": rho for kind in self.counts} | {f"m{k}": mean for k in with_mean}

    def random_effects(self) -> list[RandomEffects]:
        mean = dist.Normal(0, self.constant("mu_omega_sd"))
        return [
            RandomEffects(
                f"omega{kind}",
                count,
                mean if self.spec.hdf.estimate_weight_mean else None,
                dist.HalfNormal(self.constant("tau_omega_sd")),
                self.constant("lambda_omega_concentration"),
                self.link,
                within_category=kind == CATEGORY,
                shifts_levels=not self.is_centred,
                linking=self.linking("omega"),
            )
            for kind, count in self.counts.items()
        ]

    def sample(self) -> Contribution:
        design, categories = self.design, len(self.design.categories)
        category_of = design.coefficients()["category_index"].to_numpy()
        weights, individual = [], None
        shared = jnp.zeros((categories, 0, len(design.train_periods)))
        population = jnp.zeros((design.size, len(design.train_periods)))
        for (kind, count), effects in zip(self.counts.items(), self.random_effects(), strict=True):
            mean, tau, unlinked = effects.sample(design)
            numpyro.deterministic(f"omega{kind}", self.link(unlinked).T)
            weights.append(unlinked)
            if kind == INDIVIDUAL:  # these have mean zero, so they leave the population alone
                individual = theta = self._sample_paths(kind, (count,), len(design.households))
            else:
                shape = (count,) if kind == GLOBAL else (categories, count)
                theta = self._sample_paths(kind, shape, 1)[..., 0, :]
                if not self.is_centred:
                    theta += self.draw(f"m{kind}", *shape)[..., None]
                by_category = jnp.broadcast_to(theta, (categories, *theta.shape[-2:]))
                shared = jnp.concatenate([shared, by_category], axis=1)
                summed = by_category.sum(axis=1)[category_of]
                population += expected_softplus(mean, tau)[:, None] * summed
            numpyro.deterministic(f"theta{kind}", theta)
        return Contribution(
            population, weights=jnp.concatenate(weights), shared=shared, individual=individual
        )

    def _sample_paths(self, kind: str, shape: tuple[int, ...], count: int) -> jax.Array:
        """Samples a rho of that shape and `count` paths for each, as [*shape, path, period]."""
        periods = self.design.train_periods
        noise = white_noise(f"theta{kind}", *shape, count, len(periods))
        rho = self.draw(f"rho{kind}", *shape)
        paths = kernels.paths_from_noise(self.spec.hdf.kernel, rho, periods, noise)
        return paths - paths.mean(axis=-1, keepdims=True) if self.is_centred else paths

    def beta(self, draws: Draws, noise: ForecastNoise, periods: Places) -> np.ndarray:
        parts = []
        for kind in self.counts:
            omega = draws[f"omega{kind}"]
            theta = self._continued(kind, draws, noise)[..., periods].astype(omega.dtype)
            parts.append(
                omega.swapaxes(1, 2) @ theta
                if kind == INDIVIDUAL
                else weighted_factors(omega, theta[:, 0]).swapaxes(1, 2)
            )
        return sum(parts[1:], start=parts[0])

    def shared_paths(self, draws: Draws, noise: ForecastNoise) -> Draws:
        kinds = [kind for kind in self.counts if kind != INDIVIDUAL]
        return {f"theta{kind}": self._continued(kind, draws, noise)[:, 0] for kind in kinds}

    def _continued(self, kind: str, draws: Draws, noise: ForecastNoise) -> np.ndarray:
        """One kind's factors as [draw, household or 1, factor, period], through the holdout."""
        theta, rho = draws[f"theta{kind}"], draws[f"rho{kind}"]
        mean = draws.get(f"m{kind}", np.zeros(()))[..., None, None]
        if kind == INDIVIDUAL:
            fresh = noise.per_household(rho.shape[1], across_categories=True)
        else:
            theta = theta[:, :, None]
            fresh = noise.shared(rho.shape[1], across_categories=kind == GLOBAL)[:, :, None]
        known, new = self.design.train_periods, self.design.holdout_periods
        future = mean + kernels.condition(
            self.spec.hdf.kernel, rho, known, theta - mean, new, fresh, self.is_centred
        )
        return np.concatenate([theta, future], axis=-1).transpose(0, 2, 1, 3)


def expected_softplus(mean: jax.Array, sd: jax.Array) -> jax.Array:
    """E[softplus(w)] for normal w. An even grid copes with the kink better than Gauss-Hermite."""
    nodes = np.linspace(-7, 7, 141)
    density = np.exp(-(nodes**2) / 2)
    return jax.nn.softplus(mean[:, None] + sd[:, None] * nodes) @ (density / density.sum())
