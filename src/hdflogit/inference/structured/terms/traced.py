"""Coordinates for a term that has none of its own, traced from its NumPyro program.

They serve any term that adds only a path which all households share. The parameters are the
program's sample sites, unconstrained as NUTS has them.
"""

from typing import Any

import jax
import numpy as np
from numpyro import handlers
from numpyro.infer.util import constrain_fn, potential_energy

from hdflogit.inference.nuts.target import starting_centres
from hdflogit.inference.structured.coordinates import Coordinates, near_zero
from hdflogit.inference.structured.noise.non_centred import NonCentred
from hdflogit.inference.structured.parameters import LogDensities, Parameters, Point, Sites
from hdflogit.support.errors import InputError


class TracedCoordinates(Coordinates):
    def prepare(self) -> None:
        parts = jax.eval_shape(handlers.seed(self.term.sample, 0))._asdict()
        if {name for name, part in parts.items() if part is not None} != {"population", "trend"}:
            raise InputError(
                f"The term {type(self.term).__name__} adds more than a shared path, "
                "so only NUTS fits it, and new households cannot be inferred. Add --sampler nuts."
            )
        self._centres = jax.device_get(jax.jit(lambda: starting_centres(self.term.sample))())

    def start(self, rng: np.random.Generator) -> Parameters:
        return {name: at + near_zero(rng, *at.shape) / 5 for name, at in self._centres.items()}

    def constrain(self, point: Point) -> tuple[Parameters, LogDensities]:
        return {}, [-potential_energy(self.term.sample, (), {}, self._sampled(point))]

    def transform(self, shared: Parameters, transform: NonCentred) -> NonCentred:
        return transform.plus_trend(self.sites(shared)["population"])

    def sites(self, shared: Parameters) -> Sites:
        values = constrain_fn(self.term.sample, (), {}, self._sampled(shared))
        with handlers.trace() as trace, handlers.substitute(data=values):
            path = self.term.sample().trend
        return {name: trace[name]["value"] for name in self.term.stored} | {"population": path}

    def add_sites(self, sites: Sites, transform: NonCentred) -> NonCentred:
        return transform.plus_trend(handlers.substitute(self.term.sample, sites)().trend)

    def _sampled(self, values: dict[str, Any]) -> dict[str, Any]:
        return {name: values[name] for name in self._centres}
