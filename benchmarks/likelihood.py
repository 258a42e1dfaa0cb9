"""Times the log-likelihood and its gradient for HDF (4, 0, 0) at paper scale.

Run it alone on the machine:  python benchmarks/likelihood.py
"""

import argparse
import os
import statistics
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from hdflogit.design.coding import build_design
from hdflogit.design.packing import Choices, pack, training_part
from hdflogit.models.coefficients import Coefficients
from hdflogit.models.likelihood.backends import build_likelihood
from hdflogit.models.likelihood.native_likelihood import NativeLikelihood
from hdflogit.native.library import usable_instruction_sets
from hdflogit.simulate.panel import simulate
from hdflogit.simulate.settings import PAPER_HOUSEHOLDS, Simulation
from hdflogit.support.memory import tune_memory
from hdflogit.support.settings import Coding

FACTORS, HOLDOUT = 4, 4


def textbook(spans: Sequence[slice], c: Coefficients, choices: Sequence[Choices]) -> jax.Array:
    """Builds beta[household, coefficient, period], gathers from it, and takes a log-softmax."""
    moving = jnp.einsum("lis,lt->ist", jax.nn.softplus(c.weights), c.shared[0])
    beta = c.levels[:, :, None] + moving
    total = jnp.zeros((), beta.dtype)
    for span, category in zip(spans, choices, strict=True):
        own = beta[:, span][category.household, :, category.period]
        covariates = category.x.shape[2]
        utility = (category.x * own[:, None, :covariates]).sum(axis=2)
        utility += jnp.pad(own[:, covariates:], ((0, 0), (1, 0)))
        log_probability = jax.nn.log_softmax(utility)
        total += jnp.take_along_axis(log_probability, category.chosen[:, None], axis=1).sum()
    return total


def single(tree: Any) -> Any:
    return jax.tree.map(
        lambda a: jnp.asarray(a, "f4" if np.asarray(a).dtype == float else None), tree
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--households", type=int, default=PAPER_HOUSEHOLDS)
    parser.add_argument("--rounds", type=int, default=15)
    arguments = parser.parse_args()
    tune_memory()

    table = simulate(Simulation(households=arguments.households, factors=FACTORS)).choices
    design = build_design(table, HOLDOUT, Coding(scale_covariates=False))
    training = training_part(pack(table, design), design)
    rng, zero = np.random.default_rng(0), Coefficients.zero(design)
    theta = rng.normal(size=(FACTORS, len(design.train_periods))) / 2
    point = zero._replace(
        levels=jnp.asarray(rng.normal(size=zero.levels.shape)),
        weights=jnp.asarray(rng.normal(size=(FACTORS, *zero.levels.shape))),
        shared=jnp.tile(theta, (len(training), 1, 1)),
    )

    spans = [design.span(index) for index in range(len(training))]
    plain = jax.jit(jax.value_and_grad(partial(textbook, spans)))
    ours = jax.jit(jax.value_and_grad(lambda point, likelihood: likelihood(point)))
    runs = {
        "textbook JAX, float32": partial(plain, single(point), single(training)),
        "JAX twin": partial(ours, point, build_likelihood(design, training, "jax")),
    }
    native = build_likelihood(design, training, "native")
    assert isinstance(native, NativeLikelihood)
    for name in usable_instruction_sets():
        runs[f"native, {name}"] = partial(ours, point, replace(native, instruction_set=name))

    results = {name: jax.block_until_ready(run()) for name, run in runs.items()}
    seconds: dict[str, list[float]] = {name: [] for name in runs}
    # Forms take turns, so a slow spell of the machine hits them all. Each runs several times
    # in a row, as it does in a sampler.
    for _ in range(arguments.rounds):
        for name, run in runs.items():
            for _ in range(3):
                start = time.perf_counter()
                jax.block_until_ready(run())
                seconds[name].append(time.perf_counter() - start)

    choices = sum(len(category.chosen) for category in training)
    print(f"{choices:,} simulated training choices, {os.cpu_count()} cores, JAX {jax.__version__}")
    print(f"{'form':<24}{'median ms':>10}{'ratio':>8}{'log-likelihood':>17}{'gradient error':>16}")
    baseline = statistics.median(seconds["textbook JAX, float32"])
    exact = plain(point, training)[1].weights  # in float64
    for name, (value, gradient) in results.items():
        median = statistics.median(seconds[name])
        error = jnp.linalg.norm(gradient.weights - exact) / jnp.linalg.norm(exact)
        print(
            f"{name:<24}{1000 * median:>10.1f}{baseline / median:>8.1f}{value:>17.2f}{error:>16.1e}"
        )


if __name__ == "__main__":
    main()
