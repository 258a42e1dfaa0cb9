"""The structured sampler on one model and its data."""

from collections.abc import Callable, Sequence

import jax

from hdflogit.design.packing import Choices
from hdflogit.inference.cells import Cells
from hdflogit.inference.sampler import STATISTIC
from hdflogit.inference.structured import sweep
from hdflogit.inference.structured.fisher import fisher_information
from hdflogit.inference.structured.households.interface import Households
from hdflogit.inference.structured.households.jax_loops import JaxHouseholds
from hdflogit.inference.structured.households.native_loops import NativeHouseholds
from hdflogit.inference.structured.households.sharded_loops import ShardedHouseholds
from hdflogit.inference.structured.noise.non_centred import (
    Noise,
    as_coefficients,
    product_with_noise,
    values_of,
)
from hdflogit.inference.structured.parameters import Parameters, Sites
from hdflogit.inference.structured.structure import Structure
from hdflogit.models.layout import random_key
from hdflogit.models.likelihood.backends import build_likelihood
from hdflogit.models.likelihood.jax_likelihood import likelihood_parts
from hdflogit.models.model import Model
from hdflogit.models.population import reported
from hdflogit.support.settings import Backend, Sampling


def prepare(
    model: Model, training: Sequence[Choices], backend: Backend, shards: int = 1
) -> tuple[Structure, Households]:
    """The model's coordinates, and the loops over its households with each category's choices."""
    fisher = fisher_information(model, training)
    structure = Structure(model, fisher, blockwise=backend == "native" and shards == 1)
    if shards > 1:
        parts = likelihood_parts(model.design, training, shards)
        return structure, ShardedHouseholds.of(parts, fisher)
    likelihood = build_likelihood(model.design, training, backend)
    loops: Callable[..., Households] = NativeHouseholds if backend == "native" else JaxHouseholds
    return structure, jax.device_put(loops(likelihood, fisher))


def sites_of(
    structure: Structure, shared: Parameters, noise: Noise, cells: Cells, key: jax.Array
) -> Sites:
    """One draw as it is stored, with beta at the `cells` and without the household sites."""
    transform = structure.transform(shared)
    values = values_of(transform, noise, product_with_noise)
    coefficients = as_coefficients(values, transform, structure.fisher)
    return reported(structure.model, structure.sites(shared), coefficients, cells, key)


class Structured:
    """The `Sampler` that repeats `sweep.step`."""

    def __init__(
        self, structure: Structure, households: Households, cells: Cells, sampling: Sampling
    ) -> None:
        self.data, self.structure = households, structure
        self.cells, self.sampling = cells, sampling
        self.state_shape = jax.tree.map(
            lambda part: jax.ShapeDtypeStruct(part.shape, part.dtype),
            sweep.init(structure, jax.random.PRNGKey(0)),
        )

    def init(self, key: jax.Array, tick: Callable[[], None]) -> sweep.State:
        return sweep.init(self.structure, key)

    def step(self, data: Households, state: sweep.State) -> sweep.State:
        return sweep.step(self.structure, self.sampling, data, state)

    def fitness(self, state: sweep.State) -> jax.Array:
        return state.report.log_likelihood

    def record(self, data: Households, state: sweep.State) -> Sites:
        """The statistics without a prefix are those of the shared parameters' trajectory."""
        structure, report = self.structure, state.report
        statistics = {
            "diverging": report.diverging,
            "n_steps": report.shared_steps,
            "acceptance_rate": report.shared_acceptance,
            "step_size": state.tuning.shared_step,
            "household_n_steps": report.household_steps,
            "household_acceptance_rate": report.household_acceptance,
        }
        key = jax.random.fold_in(random_key(state.key), 0)
        return (
            sites_of(structure, state.shared, state.noise, self.cells.padded(structure.model), key)
            | {"log_likelihood": report.log_likelihood}
            | {STATISTIC + name: value for name, value in statistics.items()}
        )

    def record_households(self, data: Households, state: sweep.State) -> Sites:
        return self.structure.household_sites(self.structure.transform(state.shared), state.noise)
