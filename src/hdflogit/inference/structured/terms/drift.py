"""The drift's curves, which follow from one parameter: `log_rho`."""

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.inference.structured.coordinates import Coordinates, near_zero
from hdflogit.inference.structured.noise.non_centred import Metric, NonCentred
from hdflogit.inference.structured.numerics.differences import by_differences
from hdflogit.inference.structured.parameters import LogDensities, Parameters, Point, Sites
from hdflogit.models.cosines import cosine_factor
from hdflogit.models.model import Model
from hdflogit.models.terms.trend import CentredProcess


def curves_of(model: Model, shared: Parameters) -> dict[str, jax.Array]:
    """The curves [curve, period] of the drift and of the trend, under `rho` and `kappa`.

    One batch factorises both kernels. XLA works it out once, however often it is asked for.
    """
    terms = [term for term in model.terms if isinstance(term, CentredProcess)]
    like = jax.ShapeDtypeStruct((len(model.fitted_periods) - 1,) * 2, float)
    ends = np.cumsum([0, *(jax.eval_shape(term.curves_of, like).shape[0] for term in terms)])

    def of_every_term(log_inverse_length: jax.Array) -> jax.Array:
        scale_tril = cosine_factor(jnp.exp(log_inverse_length), model.fitted_periods)
        return jnp.concatenate([term.curves_of(scale_tril) for term in terms], axis=-2)

    logs = jnp.stack([shared[f"log_{term.inverse_length}"] for term in terms])
    curves = by_differences(of_every_term, logs)
    return {term.inverse_length: curves[k, ends[k] : ends[k + 1]] for k, term in enumerate(terms)}


class DriftCoordinates(Coordinates):
    dense = dict.fromkeys(["log_rho"], True)

    def start(self, rng: np.random.Generator) -> Parameters:
        prior = self.term.priors()["log_rho"]
        return {"log_rho": prior.loc + 2 * min(1, prior.scale) * near_zero(rng)}

    def constrain(self, point: Point) -> tuple[Parameters, LogDensities]:
        return {}, [self.term.priors()["log_rho"].log_prob(point["log_rho"])]

    def metric(
        self, shared: Parameters, transform: NonCentred, metric: Metric
    ) -> tuple[NonCentred, Metric]:
        """Choices respond to a curve's weights by its root mean square."""
        sizes = jnp.append(1, jnp.sqrt((transform.shared[0] ** 2).mean(axis=1)))
        return transform, metric._replace(moving=metric.moving * sizes[:, None])

    def sites(self, shared: Parameters) -> Sites:
        return {
            "theta": curves_of(self.context.model, shared)["rho"],
            "rho": jnp.exp(shared["log_rho"]),
        }

    def add_sites(self, sites: Sites, transform: NonCentred) -> NonCentred:
        return transform._replace(shared=jnp.tile(sites["theta"], (len(transform.shared), 1, 1)))
