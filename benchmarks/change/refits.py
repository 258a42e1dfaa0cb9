"""Fits one model to many panels that share their offers, so that it compiles once."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.sampler.calibration import choose
from hdflogit.design.packing import Choices
from hdflogit.inference.compiling import compiled, use_cache
from hdflogit.inference.structured import sweep
from hdflogit.inference.structured.fisher import fisher_information
from hdflogit.inference.structured.households.native_loops import NativeHouseholds
from hdflogit.inference.structured.sampler import prepare
from hdflogit.models.coefficients import Coefficients
from hdflogit.models.likelihood.backends import build_likelihood
from hdflogit.models.model import Model
from hdflogit.support.settings import Sampling


class Refitter:
    def __init__(
        self, model: Model, offers: list[Choices], sampling: Sampling, sites: Sequence[str]
    ) -> None:
        use_cache()
        self._offers, self._sampling = offers, sampling
        self._structure, first = structure, _ = prepare(model, offers, "native")

        def chain(households: NativeHouseholds, state: sweep.State) -> dict[str, Any]:
            def step(state: sweep.State, _: None) -> tuple[sweep.State, dict[str, Any]]:
                state = sweep.step(structure, sampling, households, state)
                found = structure.sites(state.shared)
                return state, {name: found[name] for name in sites}

            return jax.lax.scan(step, state, length=sampling.warmup + sampling.draws)[1]

        self._chain = compiled(chain, first, sweep.init(structure, jax.random.PRNGKey(0)))

    def draws(
        self, beta: np.ndarray, rng: np.random.Generator, seed: int, threads: int = 1
    ) -> dict[str, np.ndarray]:
        """By site, [chain, draw, ...], for choices made by the scaled `beta` [household,
        coefficient, period].
        """
        structure, design = self._structure, self._structure.model.design
        paths = Coefficients.zero(design)._replace(paths=jax.device_put(beta.swapaxes(0, 1)))
        choices = choose(design, self._offers, paths, rng)
        fisher = fisher_information(structure.model, choices)
        rows = fisher.position[structure.fisher.order]
        fisher = structure.fisher._replace(by_household=fisher.by_household[rows])
        likelihood: Any = build_likelihood(design, choices, "native")
        households = jax.device_put(NativeHouseholds(likelihood, fisher))
        keys = jax.random.split(jax.random.PRNGKey(seed), self._sampling.chains)

        def run(key: jax.Array) -> dict[str, np.ndarray]:
            return jax.device_get(self._chain(households, sweep.init(structure, key)))

        with threadpool_limits(1, "blas"), ThreadPoolExecutor(threads) as pool:
            chains = list(pool.map(run, keys))
        return {n: np.stack([c[n][self._sampling.warmup :] for c in chains]) for n in chains[0]}
