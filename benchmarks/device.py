"""Seconds an iteration of HDF (4, 0, 0) on a device, and whether it computes what the CPU does.

Run it alone on the machine:  python benchmarks/device.py --device gpu
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

import jax
import numpy as np
from numpyro.handlers import seed
from panels import HOLDOUT, as_simulated

from hdflogit.inference.devices import use_device
from hdflogit.inference.fitting import fit
from hdflogit.inference.stored import StoredFit, open_group
from hdflogit.models.likelihood import build_likelihood
from hdflogit.panel.packing import pack, training_part
from hdflogit.simulate.panel import simulate
from hdflogit.simulate.settings import PAPER_HOUSEHOLDS, Simulation
from hdflogit.support.console import friendly_exit
from hdflogit.support.settings import FitSettings, ModelSpec, Sampling


def gradient_error(fitted: StoredFit, shards: int) -> float:
    """Of the likelihood, relative to the CPU's."""
    training = training_part(pack(fitted.table, fitted.design), fitted.design)
    point = jax.device_get(jax.jit(seed(fitted.model.prior, 0))())
    gradient = jax.jit(jax.grad(lambda point, likelihood: likelihood(point)))
    ours = np.asarray(gradient(point, build_likelihood(fitted.design, training, "jax", shards))[1])
    with jax.default_device(jax.devices("cpu")[0]):
        plain = np.asarray(gradient(point, build_likelihood(fitted.design, training, "jax"))[1])
    return float(np.linalg.norm(ours - plain) / np.linalg.norm(plain))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", choices=["cpu", "gpu"], required=True)
    parser.add_argument("--households", type=int, default=PAPER_HOUSEHOLDS)
    parser.add_argument("--shards", type=int, default=1)
    arguments = parser.parse_args()
    use_device(arguments.device)
    table = simulate(Simulation(households=arguments.households)).choices
    settings = FitSettings(
        model=ModelSpec(name="hdf", factors=(4, 0, 0)),
        sampling=Sampling(warmup=100, draws=32, household_draws=2),
        coding=as_simulated(table),
        holdout=HOLDOUT,
    )
    with TemporaryDirectory() as folder:
        fitted = fit(table, settings, Path(folder), shards=arguments.shards)
        times = open_group(fitted.folder / "posterior.nc", "sample_stats")["perf_counter_diff"]
        print(f"{fitted.run['device']}: {float(times.mean()):.3f} s an iteration of two chains")
        print(f"Relative error of a gradient: {gradient_error(fitted, arguments.shards):.1e}")


if __name__ == "__main__":
    with friendly_exit():
        main()
