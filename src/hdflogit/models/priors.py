"""The constants of a model's priors, as the user sets and reads them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpyro import validation_enabled

from hdflogit.models.model import Model, term_classes
from hdflogit.models.term import Constant, Draws, Term
from hdflogit.models.terms.traits import Traits
from hdflogit.support.errors import InputError
from hdflogit.support.settings import FactorPrior, ModelSpec

MEAN_SD = "factor_mean_sd"  # a setting of HDF too, and stored as that


def constants_of(model: str, drivers: bool = False) -> dict[str, Constant]:
    """Every constant that the priors of the model of that name can have."""
    terms: list[type[Term]] = [*term_classes(model, drivers), Traits]
    return {n: c for term in terms for n, c in term.constants.items()}


def with_priors(
    spec: ModelSpec, given: Mapping[str, Any], source: str, drivers: bool = False
) -> ModelSpec:
    """`spec` with the user's constants, once they are checked. Messages call them the `source`.

    A constant at its default is left out, so that naming it does not make this another fit.
    `drivers` says that `spec` is yet to be given some.
    """
    known = constants_of(spec.name, drivers or bool(spec.drivers))
    values = ModelSpec.parse(dict(spec) | {"priors": given}, source).priors
    if unknown := [name for name in values if name not in known]:
        raise InputError(
            f"{source} sets the prior '{unknown[0]}', which {spec.name} does not have. "
            f"Choose from: {', '.join(known)}."
        )
    hdf = spec.hdf
    if (mean_sd := values.pop(MEAN_SD, None)) is not None:
        if hdf.factor_mean_sd not in (FactorPrior().factor_mean_sd, mean_sd):
            raise InputError(f"{source} gives {MEAN_SD} two values. Keep one.")
        hdf = hdf.model_copy(update={MEAN_SD: mean_sd})
    changed = {name: values[name] for name in sorted(values) if values[name] != known[name].default}
    return spec.model_copy(update={"priors": changed, "hdf": hdf})


def prior_table(model: Model) -> pd.DataFrame:
    """The constants that this model uses: `name, value, default, part, meaning`."""
    return pd.DataFrame(
        (name, term.constant(name), constant.default, type(term).__name__, constant.meaning)
        for term in model.terms
        for name, constant in term.constants.items()
        if name not in term.unused_constants()
    ).set_axis(["name", "value", "default", "part", "meaning"], axis=1)


def log_priors(model: Model, draws: Draws) -> dict[str, np.ndarray]:
    """By shared parameter, its log prior density in each draw, up to a constant."""
    densities: dict[str, Any] = {}
    with validation_enabled(False):  # a fixed coefficient's scale is zero, outside the support
        for term in model.terms:
            for site, prior in term.priors().items():
                densities[site] = prior.log_prob(term.sampled_value(site, draws))
            for effects in term.random_effects():
                densities |= effects.log_priors(model.design, draws)
    return {s: np.asarray(d).reshape(len(d), -1).sum(axis=1) for s, d in densities.items()}
