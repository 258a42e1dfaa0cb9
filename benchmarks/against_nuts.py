"""Effective draws a second of HDF (4, 0, 0): the structured sampler against NumPyro's NUTS.

Run it alone on the machine:  python benchmarks/against_nuts.py

NUTS has the stock depth limit of 10 and is spared its long warm-up: it starts at two of the
structured sampler's draws, with a diagonal metric from all of them. It runs on the native
likelihood, which gives the same chain sooner. Its textbook time is its count of gradients times
the cost of the textbook likelihood alone, so it leaves out the priors and the tree.
"""

import argparse
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import jax
import numpy as np
import xarray as xr
from likelihood import single, textbook
from numpyro.distributions import biject_to, constraints
from numpyro.handlers import seed
from panels import HOLDOUT, Mixing, as_simulated, mixing, slow_and_median_ess
from threadpoolctl import threadpool_limits

from hdflogit.design.packing import pack, training_part
from hdflogit.inference.cells import seeded_cells
from hdflogit.inference.chains.steppers import ThreadedChains
from hdflogit.inference.fitting import fit
from hdflogit.inference.nuts.sampler import Nuts
from hdflogit.inference.nuts.target import Target
from hdflogit.inference.sampler import STATISTIC
from hdflogit.inference.storage.stored import StoredFit, open_group
from hdflogit.models import kernels
from hdflogit.models.likelihood.backends import build_likelihood
from hdflogit.simulate.panel import simulate
from hdflogit.simulate.settings import Simulation
from hdflogit.support.settings import FactorPrior, FitSettings, ModelSpec, Sampling

CHAINS, STEP_SIZE_ITERATIONS, STOCK_DEPTH = 2, 10, 10


def unconstrained(fitted: StoredFit) -> np.ndarray:
    """The kept draws as [chain, draw, coordinate] of the NumPyro model."""
    own = open_group(fitted.folder / "households.nc").load()
    d = {str(n): v.values for n, v in fitted.posterior.sel(draw=own["draw"]).assign(own).items()}
    values = {
        "alpha": d["alpha"] - d["mu_alpha"][..., None],
        "omega": np.log(np.expm1(d["omega"])).mT.reshape(*d["omega"].shape[:3], -1),
    }
    gp = kernels.cholesky("matern32", d["rho"], fitted.design.train_periods, np)
    sites = {"mu_alpha": d["mu_alpha"], "m": d["m"], "rho": np.log(d["rho"])}
    sites["z_theta"] = np.linalg.solve(gp, (d["theta"] - d["m"][..., None])[..., None])
    for name, value in values.items():
        factor, tau = np.linalg.cholesky(d[f"Lambda_{name}"]), d[f"tau_{name}"]
        sites[f"L_{name}_0"] = biject_to(constraints.corr_cholesky).inv(factor)
        sites[f"tau_{name}"] = np.log(tau)
        sites[f"z_{name}"] = np.linalg.solve(tau[..., None] * factor, value).mT
    return np.concatenate([sites[n].reshape(*tau.shape[:2], -1) for n in sorted(sites)], axis=2)


def nuts_mixing(fitted: StoredFit, draws: int) -> Mixing:
    design, positions = fitted.design, unconstrained(fitted)
    likelihood = build_likelihood(
        design, training_part(pack(fitted.table, design), design), "native"
    )
    sampling = Sampling(warmup=STEP_SIZE_ITERATIONS, max_tree_depth=STOCK_DEPTH)
    nuts = Nuts(Target(fitted.model), likelihood, seeded_cells(design, 0), sampling)
    stepper = ThreadedChains(nuts)

    def chain(index: int) -> list[dict[str, np.ndarray]]:
        key = jax.random.PRNGKey(index)
        states, rows = [nuts.start_at(positions[index, -1], positions.var(axis=(0, 1)), key)], []
        for _ in range(sampling.warmup + draws):
            started = time.perf_counter()
            states, _, (draw,) = stepper.advance(states, 1, recording=True)
            row = {name.removeprefix(STATISTIC): value[0] for name, value in draw.items()}
            rows.append(row | {"seconds": np.array(time.perf_counter() - started)})
        return rows[sampling.warmup :]

    with ThreadPoolExecutor(CHAINS) as pool, threadpool_limits(1, "blas"):
        chains = list(pool.map(chain, range(CHAINS)))
    d = {name: np.array([[row[name] for row in own] for own in chains]) for name in chains[0][0]}
    print(
        f"NUTS: acceptance {d['acceptance_rate'].mean():.2f}, {d['n_steps'].mean():.0f} steps a "
        f"draw, mean log-likelihood {d['log_likelihood'].mean():.0f} against the structured "
        f"sampler's {float(fitted.posterior['log_likelihood'].mean()):.0f}"
    )
    posterior = xr.Dataset(
        {name: (own.dims, d[str(name)]) for name, own in fitted.posterior.items()}
    )
    slow, median = slow_and_median_ess(
        posterior.assign_coords(category=fitted.posterior["category"])
    )
    return Mixing(slow, median, d["seconds"].sum(axis=1).max(), d["n_steps"].sum())


def textbook_seconds(fitted: StoredFit, calls: int = 100) -> float:
    """Of wall time for a gradient, with a chain on each core."""
    design = fitted.design
    spans = [design.span(index) for index in range(len(design.categories))]
    run = jax.jit(jax.value_and_grad(partial(textbook, spans)))
    arguments = single(
        (jax.jit(seed(fitted.model.prior, 0))(), training_part(pack(fitted.table, design), design))
    )
    jax.block_until_ready(run(*arguments))
    started = time.perf_counter()
    with ThreadPoolExecutor(CHAINS) as pool:
        list(pool.map(lambda _: float(run(*arguments)[0]), range(calls)))
    return (time.perf_counter() - started) / calls


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--households", type=int, default=200)
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--nuts-draws", type=int, default=60)
    arguments = parser.parse_args()

    table = simulate(Simulation(households=arguments.households)).choices
    settings = FitSettings(
        model=ModelSpec(name="hdf", factors=(4, 0, 0), hdf=FactorPrior(centre_factors=False)),
        sampling=Sampling(chains=CHAINS, warmup=300, draws=arguments.draws),
        coding=as_simulated(table),
        holdout=HOLDOUT,
    )
    with TemporaryDirectory() as folder:
        fitted = fit(table, settings, Path(folder))
        ours = mixing(fitted)
        print(f"Structured: {ours}", flush=True)
        gradient, nuts = textbook_seconds(fitted), nuts_mixing(fitted, arguments.nuts_draws)
    plain = nuts._replace(seconds=nuts.gradients * gradient)
    for name, other in {"native": nuts, "textbook": plain}.items():
        print(f"NUTS, {name} likelihood: {other}; ratio {ours.speed / other.speed:.0f}")


if __name__ == "__main__":
    main()
