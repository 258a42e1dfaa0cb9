"""Simulation-based calibration of the structured sampler (Talts and others, 2018).

Parameters are drawn from the NumPyro model's prior, and choices from them. If the sampler is exact,
the truth's rank among its draws is uniform. Each model is run again with a Jacobian left out, to
show that the check can fail:  python -m benchmarks.sampler.calibration

Habit and loyalty follow the simulated choices. What the pilots give, which is the rate of loyalty
and the trip covariate, is held as it is: verdict_worlds.py tests those.
"""

import argparse
import contextlib
from typing import Any
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
from numpyro import handlers
from scipy import stats
from threadpoolctl import threadpool_limits

from benchmarks.sampler.as_on_a_gpu import pretend
from hdflogit.design.coding import build_design, completed
from hdflogit.design.design import Design
from hdflogit.design.packing import Choices, pack, scaled_terms
from hdflogit.inference.cells import seeded_cells
from hdflogit.inference.structured import sweep
from hdflogit.inference.structured.covariance import full
from hdflogit.inference.structured.covariance.linked_moves import LinkedCovariances
from hdflogit.inference.structured.households.interface import Households
from hdflogit.inference.structured.numerics import gaussian
from hdflogit.inference.structured.sampler import prepare, sites_of
from hdflogit.models.coefficients import Coefficients, linked
from hdflogit.models.likelihood.backends import build_likelihood
from hdflogit.models.model import Model
from hdflogit.models.population import reported
from hdflogit.panel.loyalty import loyalty_after
from hdflogit.support.settings import Backend, Sampling
from hdflogit.tables.columns import HABIT, LOYALTY
from tests.simulators.small_models import SMALL_MODELS, small_panel

WARMUP, DRAWS, THINNING = 100, 19, 8
LEVEL = 0.01
JACOBIANS = {
    "hdf": (gaussian, "log_jacobian"),
    "hdf-centred": (gaussian, "log_jacobian"),
    "tdf": (full, "inversion_log_jacobian"),
    "cml": (full, "inversion_log_jacobian"),
    "gpdh": (gaussian, "log_jacobian"),
}


def choose(
    design: Design, offers: list[Choices], truth: Coefficients, rng: np.random.Generator
) -> list[Choices]:
    chosen = []
    for category, c in enumerate(offers):
        span = np.arange(design.size)[design.span(category)]
        beta = np.asarray(truth.at(category, c.household[:, None], span, c.period[:, None]))
        signs = design.signs[span]
        beta = np.where(signs, linked(beta, signs, np), beta)
        slopes, intercepts = np.split(beta, [len(design.covariates)], axis=1)
        utility = np.einsum("ok,ojk->oj", slopes, scaled_terms(c, design, category))
        utility[:, 1:] += intercepts
        utility += rng.gumbel(size=utility.shape)
        picks = utility.argmax(axis=1)
        if design.memory:  # each occasion is a trip
            last, x = slice(-len(design.memory), None), c.x.copy()
            for row in range(len(picks)):
                if row and c.household[row] == c.household[row - 1]:
                    x[row, :, last] = _memory_after(x[row - 1, :, last], picks[row - 1], design)
                picks[row] = (utility[row] + (x[row] - c.x[row]) @ slopes[row]).argmax()
            c = c._replace(x=x)
        chosen.append(c._replace(chosen=picks.astype(np.int32)))
    return chosen


def _memory_after(before: np.ndarray, pick: int, design: Design) -> np.ndarray:
    """[brand, term of the memory]"""
    bought = np.eye(len(before))[pick]
    after = {HABIT: bought, LOYALTY: loyalty_after(before[:, 0], bought, design.loyalty or 0)}
    return np.column_stack([after[name] for name in design.memory])


def quantities(sites: dict[str, Any]) -> dict[str, Any]:
    """The first and last entry of each site; of a correlation matrix, its first and last pair."""
    picked: dict[str, Any] = {}
    for name, value in sites.items():
        if name.startswith("Lambda"):
            value = jnp.diagonal(value, 1)
        picked |= {f"{name}[{end}]": jnp.ravel(value)[end] for end in (0, -1)[: value.size]}
    return picked


def ranks(name: str, replicates: range, backend: Backend) -> dict[str, np.ndarray]:
    table, coding = small_panel(name)
    design = build_design(table, 0, coding)
    table, cells = completed(table, design), seeded_cells(design, 0)
    model, offers = Model(design, SMALL_MODELS[name]), pack(table, design)
    # The Fisher information only shapes the metrics, so all replicates share one compilation.
    structure, first = prepare(model, offers, backend)
    loops: Any = type(first)
    sampling = Sampling(warmup=WARMUP, max_tree_depth=5)

    @jax.jit
    def from_prior(key: jax.Array) -> tuple[Coefficients, dict[str, Any]]:
        with handlers.trace() as trace, handlers.seed(rng_seed=key):
            truth = model.prior()
        sites = {site: trace[site]["value"] for site in model.stored if site in trace}
        return truth, reported(model, sites, truth, cells, jax.random.fold_in(key, 99))

    @jax.jit
    def sample(households: Households, state: sweep.State) -> dict[str, Any]:
        def step(state: sweep.State, _: None) -> tuple[sweep.State, dict[str, Any]]:
            state = sweep.step(structure, sampling, households, state)
            key = jax.random.fold_in(state.key, 99)
            sites = sites_of(structure, state.shared, state.noise, cells, key)
            sites["log_likelihood"] = state.report.log_likelihood
            own = structure.household_sites(structure.transform(state.shared), state.noise)
            return state, quantities(sites | own)

        draws = jax.lax.scan(step, state, length=WARMUP + DRAWS * THINNING)[1]
        return {site: values[WARMUP + THINNING - 1 :: THINNING] for site, values in draws.items()}

    rng, rows = np.random.default_rng(1 + replicates.start), []
    for replicate in replicates:
        truth_key, chain_key = jax.random.split(jax.random.PRNGKey(replicate))
        truth, sites = from_prior(truth_key)
        likelihood: Any = build_likelihood(design, choose(design, offers, truth, rng), backend)
        true = quantities(sites | {"log_likelihood": likelihood(truth)})
        draws = sample(loops(likelihood, first.fisher), sweep.init(structure, chain_key))
        # A fixed coefficient's spread is zero in the truth and in every draw.
        free = [site for site in true if abs(true[site]) > 1e-30 or abs(draws[site]).max() > 1e-30]
        rows.append({site: np.sum(np.asarray(draws[site]) < float(true[site])) for site in free})
    return {site: np.array([row[site] for row in rows if site in row]) for site in rows[0]}


def report(label: str, found: dict[str, np.ndarray]) -> bool:
    rng = np.random.default_rng(2)
    p = {
        site: stats.kstest((own + rng.random(len(own))) / (DRAWS + 1), "uniform").pvalue
        for site, own in found.items()
    }
    worst = min(p, key=p.__getitem__)
    corrected = min(p[worst] * len(p), 1)
    verdict = "passes" if corrected > LEVEL else "fails"
    print(f"{label}: {verdict}; {len(p)} quantities, Bonferroni p = {corrected:.2g} at {worst}")
    return bool(corrected > LEVEL)


def _without_a_jacobian(name: str) -> Any:
    if "linked" not in name:
        return mock.patch.object(*JACOBIANS[name.split("+")[0]], return_value=0.0)
    centre = LinkedCovariances.centre
    return mock.patch.object(LinkedCovariances, "centre", lambda *given: (centre(*given)[0], []))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", default=list(SMALL_MODELS))
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="replicate, for an independent run")
    parser.add_argument("--backend", choices=["native", "jax"], default="native")
    parser.add_argument("--sound-only", action="store_true", help="leave no Jacobian out")
    parser.add_argument("--as-on-a-gpu", action="store_true", help="take the GPU's code path")
    arguments = parser.parse_args()
    if arguments.as_on_a_gpu:
        pretend()
    replicates = range(arguments.first, arguments.first + arguments.replicates)
    as_expected = True
    for name in arguments.models:
        for broken in (False, True)[: 1 if arguments.sound_only else 2]:
            omission = _without_a_jacobian(name)
            with omission if broken else contextlib.nullcontext(), threadpool_limits(1, "blas"):
                found = ranks(name, replicates, arguments.backend)
            as_expected &= report(name + broken * ", without a Jacobian", found) != broken
    raise SystemExit(not as_expected)


if __name__ == "__main__":
    main()
