"""Effective draws a second of CML, against bayesm's rhierMnlRwMixture with one component.

Needs R and bayesm (Debian's r-cran-bayesm). Run it alone:  python benchmarks/against_bayesm.py
Both get the same scaled covariates and two chains side by side. Neither is charged for warm-up.
"""

import argparse
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import xarray as xr
from panels import Mixing, mixing, slow_and_median_ess

from hdflogit.inference.fitting import fit
from hdflogit.inference.stored import StoredFit
from hdflogit.panel.packing import pack
from hdflogit.simulate.panel import simulate
from hdflogit.simulate.settings import Simulation
from hdflogit.support.settings import FitSettings, ModelSpec, Sampling

R = ["Rscript", str(Path(__file__).with_name("bayesm.R"))]
CHAINS, KEEP, BURN_IN = 2, 10, 0.2


def margarine(folder: Path) -> pd.DataFrame:
    subprocess.run([*R, "margarine", folder / "margarine.csv"], check=True)
    wide = pd.read_csv(folder / "margarine.csv").reset_index(names="occasion")
    brands = wide.columns[3:]
    long = wide.melt(["occasion", "hhid", "choice"], var_name="brand", value_name="price")
    return pd.DataFrame(
        {
            "household": long["hhid"].astype(str),
            "category": "Margarine",
            "occasion": long["occasion"].astype(str),
            "period": 1,
            "brand": long["brand"],
            "chosen": (brands[long["choice"] - 1] == long["brand"]).astype(int),
            "price": long["price"],
        }
    )


def write_rows(fitted: StoredFit, path: Path) -> None:
    (choices,) = pack(fitted.table, fitted.design)
    occasion, brand = np.indices(choices.available.shape).reshape(2, -1)
    x = (choices.x / fitted.design.covariate_scales(0))[occasion, brand]
    ids = {
        "household": choices.household[occasion],
        "brand": brand + 1,
        "chosen": (choices.chosen[occasion] == brand).astype(int),
    }
    terms = pd.DataFrame(np.hstack([x, np.eye(brand.max() + 1)[brand, 1:]]))
    pd.DataFrame(ids).join(terms).to_csv(path, index=False)


def bayesm_mixing(fitted: StoredFit, folder: Path, iterations: int) -> Mixing:
    write_rows(fitted, folder / "rows.csv")
    commands = [[*R, *map(str, (folder, c, iterations, KEEP))] for c in range(CHAINS)]
    chains = [subprocess.Popen(command, stdout=subprocess.DEVNULL) for command in commands]
    if any([chain.wait() for chain in chains]):
        raise SystemExit("bayesm failed")

    def read(name: str, *shape: int) -> np.ndarray:
        draws = np.stack([np.fromfile(folder / f"{name}{c}") for c in range(CHAINS)])
        draws = draws.reshape(CHAINS, iterations // KEEP, *shape)
        return draws[:, round(BURN_IN * draws.shape[1]) :]

    size, ours = fitted.design.size, fitted.posterior
    sigma = read("sigma", size, size)
    tau = np.sqrt(np.einsum("cdss->cds", sigma))
    theirs = {
        "population": read("mu", size),
        "tau_alpha": tau,
        "Lambda_alpha": sigma / tau[..., None] / tau[..., None, :],
        "log_likelihood": read("log_likelihood"),
        "beta_cell": read("beta", size, -1)[:, :, ours["cell_coefficient"], ours["cell_household"]],
    }
    posterior = xr.Dataset({name: (ours[name].dims, draws) for name, draws in theirs.items()})
    slow, median = slow_and_median_ess(posterior.assign_coords(category=ours["category"]))
    seconds = max(np.fromfile(folder / f"seconds{c}")[0] for c in range(CHAINS))
    return Mixing(slow, median, (1 - BURN_IN) * seconds, gradients=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=3000)
    parser.add_argument("--iterations", type=int, default=15_000, help="of bayesm")
    arguments = parser.parse_args()
    sampling = Sampling(chains=CHAINS, warmup=300, draws=arguments.draws)
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        simulated = simulate(Simulation(households=500, periods=8, categories=1, factors=0)).choices
        for name, table in {"margarine": margarine(folder), "simulated": simulated}.items():
            fitted = fit(
                table, FitSettings(model=ModelSpec(name="cml"), sampling=sampling), folder / name
            )
            ours, theirs = mixing(fitted), bayesm_mixing(fitted, folder, arguments.iterations)
            print(
                f"{name}, {table['chosen'].sum():,} choices: ratio {ours.speed / theirs.speed:.1f}"
            )
            print(f"  structured: {ours}\n  bayesm: {theirs}", flush=True)


if __name__ == "__main__":
    main()
