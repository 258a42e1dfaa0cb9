"""A model: the sum of its terms, passed through the link of any coefficient that has a sign."""

from collections.abc import Iterable
from functools import cached_property
from importlib import import_module
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from pydantic.alias_generators import to_snake

from hdflogit.design.design import Design
from hdflogit.design.kinds import Kinds
from hdflogit.design.traits import Regressors
from hdflogit.models.coefficients import Coefficients, Likelihood, Link, linked
from hdflogit.models.forecast_noise import ForecastNoise
from hdflogit.models.term import EVERY, Draws, Places, Term
from hdflogit.models.terms.drivers import Drivers, require_distinct_changes, values_in
from hdflogit.models.terms.traits import Traits
from hdflogit.models.terms.trend import Trend
from hdflogit.support.catalogue import MODELS, has_term
from hdflogit.support.errors import InputError
from hdflogit.support.settings import ModelSpec, Series


def term_classes(model: str, drivers: bool = False) -> list[type[Term]]:
    """The terms that the catalogue lists for the model of that name. Any model may add traits.

    With `drivers`, it has free trends too, if it had none.
    """
    listed = [
        getattr(import_module(f"hdflogit.models.terms.{to_snake(name)}"), name)
        for name in MODELS[model].terms
    ]
    has_trends = has_term(model, "Trend") or has_term(model, "MeanPath")
    return [*listed, *[Trend] * (drivers and not has_trends), *[Drivers] * drivers]


class Model:
    """One of the catalogue's models on one design. It refuses a design that it cannot fit.

    Paths are centred over `fitted_periods`. Those are the design's training periods, unless the
    design is of new purchases that reach beyond the fit's. `series` replaces the drivers' values,
    for a question about other ones.
    """

    def __init__(
        self,
        design: Design,
        spec: ModelSpec,
        fitted_periods: tuple[int, ...] = (),
        series: Series | None = None,
    ) -> None:
        self.design, self.spec, self.series = design, spec, series or spec.drivers
        self.fitted_periods = fitted_periods or design.train_periods
        classes, self.is_dynamic = term_classes(spec.name, bool(spec.drivers)), spec.is_dynamic
        self.hierarchical = any("household" in dims for c in classes for dims in c.stored.values())
        self.regressors = _regressors(design, self.hierarchical)
        self.terms = [term(self) for term in classes + [Traits] * bool(self.regressors.names)]

        self.stored = {site: dims for term in self.terms for site, dims in term.stored.items()}
        self.stored["population"] = ("coefficient", *["period"] * self.is_dynamic)
        self.by_category = all(term.by_category for term in self.terms)
        self.household_paths = sum(term.household_paths for term in self.terms)
        self.link = next((t.link for t in self.terms if t.link != Link.IDENTITY), Link.IDENTITY)
        self._require_something_to_estimate()

    @cached_property
    def linked_kinds(self) -> Kinds:
        """Those by which linked covariances join the categories."""
        return Kinds.of(self.design, self.design.random)

    @cached_property
    def common_kinds(self) -> Kinds:
        """Those that drivers may move together: none, where categories are sampled apart."""
        is_pooled = bool(self.spec.drivers) and not self.by_category
        return Kinds.of(self.design, self.design.can_trend & is_pooled)

    @property
    def drivers(self) -> Drivers | None:
        return next((term for term in self.terms if isinstance(term, Drivers)), None)

    def require_series(self) -> None:
        """Refuses drivers that lack a value for one of the design's periods."""
        values_in(self.series, self.design.periods)

    def __call__(self, likelihood: Likelihood) -> Coefficients:
        """The NumPyro program of the posterior."""
        coefficients = self.prior()
        log_likelihood = numpyro.deterministic("log_likelihood", likelihood(coefficients))
        numpyro.factor("choices", log_likelihood)
        return coefficients

    def prior(self) -> Coefficients:
        """Samples every term's parameters, and returns the coefficients that they add up to."""
        parts = [term.sample() for term in self.terms]
        numpyro.deterministic("population", self.population(part.population for part in parts))
        total = Coefficients.zero(self.design, self.link)
        for name in ("levels", "paths", "trend"):
            if summands := [getattr(p, name) for p in parts if getattr(p, name) is not None]:
                total = total._replace(**{name: sum(summands[1:], start=summands[0])})
        if factors := [part for part in parts if part.weights is not None]:
            (part,) = factors  # the likelihood takes one set of weights, under one link
            given = {name: getattr(part, name) for name in ("weights", "shared", "individual")}
            total = total._replace(**{n: value for n, value in given.items() if value is not None})
        if len(total.paths) and len(total.trend):  # the likelihood takes only one of the two
            total = total._replace(paths=total.paths + total.trend[:, None], trend=total.trend[:0])
        return total

    def population(self, parts: Iterable[jax.Array | None]) -> jax.Array:
        """Adds up the terms' means over households, into the shape of the site `population`."""
        total = jnp.zeros((self.design.size, len(self.design.train_periods)))
        total += sum(part.reshape(len(total), -1) for part in parts if part is not None)
        return total if self.is_dynamic else total[:, 0]

    def coefficients(
        self, draws: Draws, noise: ForecastNoise, periods: Places = EVERY
    ) -> np.ndarray:
        """The sum of each `Term.beta`, through any link, and with intercepts at offers of zero."""
        *rest, beta = sorted((t.beta(draws, noise, periods) for t in self.terms), key=np.size)
        shape = np.broadcast_shapes(beta.shape, *(part.shape for part in rest))
        if shape != beta.shape or not beta.flags.writeable:
            beta = np.broadcast_to(beta, shape).copy()
        for part in rest:
            beta += part
        span = self.design.span(noise.category)
        signs = self.design.signs[span]
        for k in np.flatnonzero(signs):
            beta[:, :, k] = linked(beta[:, :, k], int(signs[k]), np)
            shifts = self.design.intercept_shifts()[span, span][:, k].astype(beta.dtype)
            for moved in np.flatnonzero(shifts):
                beta[:, :, moved] -= shifts[moved] * beta[:, :, k]
        return beta

    def shared_paths(self, draws: Draws, noise: ForecastNoise) -> dict[str, Any]:
        """Each term's `Term.shared_paths`, together."""
        return {n: v for term in self.terms for n, v in term.shared_paths(draws, noise).items()}

    def _require_something_to_estimate(self) -> None:
        label, design = self.spec.label, self.design
        if self.spec.drivers:
            require_distinct_changes(self.spec.drivers, self.fitted_periods)
            if design.weights and not self.hierarchical:
                raise InputError(f"{label} cannot take both weights and drivers. Fit cml or tdf.")
        if len(self.fitted_periods) < 2 and any(term.is_centred for term in self.terms):
            raise InputError(
                f"{label} measures change between periods, and only one is left to train on. "
                "Use shorter periods or a smaller holdout, or fit cml."
            )
        for index, category in enumerate(design.categories):
            if design.random[design.span(index)].any():
                continue
            if self.hierarchical:
                raise InputError(
                    f"Every coefficient of '{category.name}' is fixed, which leaves {label} "
                    "nothing to vary. Fit mnl, or fix fewer."
                )
            if design.traits:
                raise InputError("Traits shift no fixed coefficient, and all are fixed. Fix fewer.")


def _regressors(design: Design, hierarchical: bool) -> Regressors:
    """The traits, and in a hierarchical model any survey weight too.

    Without the latter, a weighted mean would be shrunk towards the panel's plain one.
    """
    traits, weights = list(design.traits), design.weights
    if weights and hierarchical and weights.name not in [trait.name for trait in traits]:
        traits.append(weights)
    return Regressors.of(traits, len(design.households))
