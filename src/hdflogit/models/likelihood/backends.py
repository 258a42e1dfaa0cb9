"""Chooses between the native likelihood and the one in JAX."""

import logging
from collections.abc import Sequence

import jax
import numpy as np

from hdflogit.design.design import Design
from hdflogit.design.packing import Choices
from hdflogit.models.coefficients import Likelihood
from hdflogit.models.layout import on_cpu
from hdflogit.models.likelihood.jax_likelihood import likelihood_parts
from hdflogit.models.likelihood.native_likelihood import NativeLikelihood
from hdflogit.models.likelihood.shards import ShardedLikelihood, Shards, mesh_of
from hdflogit.models.likelihood.tiles import pack_tiles
from hdflogit.native.library import usable_instruction_sets
from hdflogit.support.errors import InputError
from hdflogit.support.settings import Backend

_REBUILD = "Install a C++ compiler (g++ or clang++), then reinstall hdflogit"


def resolve_backend(requested: Backend, shards: int = 1) -> Backend:
    mesh_of(shards)
    if requested == "jax":
        return "jax"
    if not on_cpu() or shards > 1:
        if requested == "native":
            raise InputError("The native likelihood needs one CPU device. Set backend to auto.")
        return "jax"
    if usable_instruction_sets():
        return "native"
    if requested == "native":
        raise InputError(f"The native likelihood was not compiled for this JAX. {_REBUILD}.")
    logging.getLogger(__name__).warning(
        "The native likelihood was not compiled for this JAX, so this fit uses the much slower "
        "JAX one. %s.",
        _REBUILD,
    )
    return "jax"


def build_likelihood(
    design: Design,
    training: Sequence[Choices],
    backend: Backend,
    shards: int = 1,
    weighted: bool = False,
) -> Likelihood:
    """The result is a pytree: pass it to jitted code as an argument, not as a constant."""
    weights = _effective_weights(design, training) if weighted and design.weights else None
    if backend == "native":
        sizes = (
            len(design.households),
            len(design.categories),
            design.size,
            len(design.train_periods),
        )
        fastest = usable_instruction_sets()[-1]
        tiles, slopes = pack_tiles(design, training), max(len(c.scales) for c in design.categories)
        return jax.device_put(NativeLikelihood(tiles, slopes, sizes, fastest, weights))
    parts = likelihood_parts(design, training, shards, weights)
    return ShardedLikelihood(Shards.of(parts)) if shards > 1 else jax.device_put(parts[0])


def _effective_weights(design: Design, training: Sequence[Choices]) -> np.ndarray:
    """They sum to Kish's effective number of choices, so that intervals allow for their spread."""
    weights = design.household_weights()
    of_choices = weights[np.concatenate([choices.household for choices in training])]
    return weights * of_choices.sum() / max(of_choices @ of_choices, np.finfo(float).tiny)
