"""The coordinates of GPDH's household paths, in one category.

The parameters `eta` and `root_kappa` are [coefficient]. They may be negative, since only their
squares matter.
"""

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.inference.structured.coordinates import Coordinates
from hdflogit.inference.structured.noise.non_centred import Metric, Noise, NonCentred
from hdflogit.inference.structured.numerics import gaussian
from hdflogit.inference.structured.parameters import LogDensities, Parameters, Point, Sites
from hdflogit.models.terms.paths import KERNEL

# The share of the information by which the non-centred update centres the paths. All of it would
# pin the deviations of those who never buy a brand, whose choices bound them on one side only.
CENTRING = 0.15


class ProcessCoordinates(Coordinates):
    """What the households' paths and the mean paths share: a basis, and two kinds of prior."""

    def prepare(self) -> None:
        self._basis = gaussian.Basis(self.context.periods, self.fisher.exposure)
        self._curves = self._basis.curves[0]
        self._of_eta, self._of_root_kappa, *_ = self.term.priors().values()

    def _first_logs(self, rng: np.random.Generator) -> np.ndarray:
        """Starting logarithms of eta and of the root of kappa, around half their prior means."""
        rates = np.array([[self._of_eta.rate], [self._of_root_kappa.rate]])
        return rng.uniform(-0.7, 0.7, (2, self.design.size)) - np.log(2 * rates)

    def _log_priors(self, eta: jax.Array, root_kappa: jax.Array) -> jax.Array:
        return self._of_eta.log_prob(eta) + self._of_root_kappa.log_prob(root_kappa)


class PathsCoordinates(ProcessCoordinates):
    dense = dict.fromkeys(["eta", "root_kappa"], True)
    needs_shift = True

    def start(self, rng: np.random.Generator) -> Parameters:
        return dict(zip(("eta", "root_kappa"), np.exp(self._first_logs(rng)), strict=True))

    def constrain(self, point: Point) -> tuple[Parameters, LogDensities]:
        return {}, [self._log_priors(jnp.abs(point["eta"]), jnp.abs(point["root_kappa"]))]

    def transform(self, shared: Parameters, transform: NonCentred) -> NonCentred:
        eta, kappa = shared["eta"] * self.context.random, self.term.kappa(shared["root_kappa"])
        scale_tril = eta[:, None, None] * self._curves @ self._basis.scale_tril(KERNEL, kappa)[0]
        return transform._replace(
            time_mean=jnp.zeros(scale_tril.shape[:2]),
            time_scale_tril=scale_tril,
            time_spread=CENTRING * self.fisher.exposure[0] @ scale_tril**2,
        )

    def metric(
        self, shared: Parameters, transform: NonCentred, metric: Metric
    ) -> tuple[NonCentred, Metric]:
        return transform._replace(time_spread=transform.time_spread / CENTRING), metric

    def sites(self, shared: Parameters) -> Sites:
        eta = jnp.abs(shared["eta"]) * self.context.random
        return {"eta": eta, "kappa": self.term.kappa(shared["root_kappa"])}

    def household_sites(self, transform: NonCentred, noise: Noise) -> Sites:
        return {"deviation": (transform.time_scale_tril @ noise.by_period).mT}

    def parameters_of(self, sites: Sites) -> Parameters:
        root_kappa = self.term.sampled_value("root_monthly_kappa", sites)
        return {"eta": sites["eta"], "root_kappa": root_kappa}
