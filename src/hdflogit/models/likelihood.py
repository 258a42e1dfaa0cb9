"""Chooses between the native likelihood and its JAX twin."""

import logging
from collections.abc import Sequence

import jax

from hdflogit.models.coefficients import Likelihood
from hdflogit.models.fused import FusedLikelihood
from hdflogit.models.shards import ShardedLikelihood, Shards, mesh_of
from hdflogit.models.tiles import pack_tiles
from hdflogit.models.twin import twin_parts
from hdflogit.native.library import usable_instruction_sets
from hdflogit.panel.design import Design
from hdflogit.panel.packing import Choices
from hdflogit.support.errors import InputError
from hdflogit.support.settings import Backend

_REBUILD = "Install a C++ compiler (g++ or clang++), then reinstall hdflogit"


def resolve_backend(requested: Backend, shards: int = 1) -> Backend:
    mesh_of(shards)
    if requested == "jax":
        return "jax"
    if jax.default_backend() != "cpu" or shards > 1:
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
    design: Design, training: Sequence[Choices], backend: Backend, shards: int = 1
) -> Likelihood:
    """The result is a pytree: pass it to jitted code as an argument, not as a constant."""
    if backend == "native":
        sizes = (
            len(design.households),
            len(design.categories),
            design.size,
            len(design.train_periods),
        )
        fastest = usable_instruction_sets()[-1]
        return jax.device_put(
            FusedLikelihood(pack_tiles(design, training), len(design.covariates), sizes, fastest)
        )
    parts = twin_parts(design, training, shards)
    return ShardedLikelihood(Shards.of(parts)) if shards > 1 else jax.device_put(parts[0])
