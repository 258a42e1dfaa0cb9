"""What a step of the structured sampler costs for HDF (4, 0, 0), and how that grows.

Run it alone on the machine:  python benchmarks/step_cost.py
The larger panel repeats the smaller one's households. Each size runs in a process of its own.
"""

import argparse
import multiprocessing
import resource
import time
from collections.abc import Callable
from functools import partial

import jax
import numpy as np
from panels import HOLDOUT, as_simulated
from threadpoolctl import threadpool_limits

from hdflogit.design.coding import build_design
from hdflogit.design.packing import Choices, pack, training_part
from hdflogit.inference.compiling import compiled
from hdflogit.inference.structured import sweep
from hdflogit.inference.structured.non_centred import as_coefficients, values_of
from hdflogit.inference.structured.sampler import prepare
from hdflogit.models.likelihood.backends import build_likelihood
from hdflogit.models.model import Model
from hdflogit.simulate.panel import simulate
from hdflogit.simulate.settings import Simulation
from hdflogit.support.settings import FactorPrior, ModelSpec, Sampling

LEAPFROGS, ROUNDS = 8, 31


def repeated(choices: Choices, households: int, times: int) -> Choices:
    many = choices.take(np.tile(np.arange(len(choices.chosen)), times))
    offsets = np.repeat(households * np.arange(times, dtype=np.int32), len(choices.chosen))
    return many._replace(household=many.household + offsets)


def seconds(*runs: Callable[[], object]) -> np.ndarray:
    """The median of each. They take turns, so that a busy spell slows all alike."""
    times = np.zeros((ROUNDS, len(runs)))
    for rotation, index in np.ndindex(times.shape):
        jax.block_until_ready(runs[index]())  # fills the cache, as the step before it would
        started = time.perf_counter()
        jax.block_until_ready(runs[index]())
        times[rotation, index] = time.perf_counter() - started
    return np.median(times, axis=0)


def measure(households: int, times: int) -> tuple[float, float, float]:
    """Seconds for the bare likelihood and for a leapfrog step, and the peak memory in GB."""
    table = simulate(Simulation(households=households)).choices
    design = build_design(table, HOLDOUT, as_simulated(table))
    count = len(design.households)
    training = [repeated(c, count, times) for c in training_part(pack(table, design), design)]
    design = design.model_copy(update={"households": tuple(map(str, range(count * times)))})
    model = Model(
        design, ModelSpec(name="hdf", factors=(4, 0, 0), hdf=FactorPrior(centre_factors=False))
    )
    structure, loops = prepare(model, training, "native")

    # The first step sizes are small, so every trajectory runs to this limit.
    sampling = Sampling(warmup=1, max_tree_depth=(LEAPFROGS - 1).bit_length())
    state = jax.device_put(sweep.init(structure, jax.random.PRNGKey(0)))
    step = partial(compiled(partial(sweep.step, structure, sampling), loops, state), loops, state)
    report = step().report
    assert report.household_steps == report.shared_steps == LEAPFROGS

    transform = jax.jit(structure.transform)(state.shared)
    point = as_coefficients(values_of(transform, state.noise), transform, structure.fisher)
    bare = jax.jit(jax.value_and_grad(lambda point, likelihood: likelihood(point)))
    alone = partial(bare, point, build_likelihood(design, training, "native"))
    with threadpool_limits(1, "blas"):
        likelihood, leapfrog = seconds(alone, step) / [1, 2 * LEAPFROGS]
    return likelihood, leapfrog, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--households", type=int, default=1000)
    households = parser.parse_args().households
    print("households  likelihood ms  step ms  ratio  peak GB")
    for times in (1, 10):
        with multiprocessing.get_context("spawn").Pool(1) as log_density:
            bare, step, memory = log_density.apply(measure, (households, times))
        costs = f"{1000 * bare:>15.1f}{1000 * step:>9.1f}{step / bare:>7.2f}{memory:>9.2f}"
        print(f"{households * times:>10,}{costs}", flush=True)


if __name__ == "__main__":
    main()
