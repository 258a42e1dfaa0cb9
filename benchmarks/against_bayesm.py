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

from hdflogit.design.packing import pack
from hdflogit.inference.fitting import fit
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.simulate.panel import simulate
from hdflogit.simulate.settings import Simulation
from hdflogit.support.intervals import mean_and_interval, signs
from hdflogit.support.settings import Coding, FitSettings, ModelSpec, Sampling

R = ["Rscript", str(Path(__file__).with_name("bayesm.R"))]
CHAINS, KEEP, BURN_IN = 2, 10, 0.2
TRAITS = ("log_income", "family_size")


def margarine(folder: Path) -> pd.DataFrame:
    subprocess.run([*R, "margarine", folder / "margarine.csv"], check=True)
    wide = pd.read_csv(folder / "margarine.csv").reset_index(names="occasion")
    brands, keys = wide.columns[3:-2], ["occasion", "hhid", "choice", "Income", "Fam_Size"]
    long = wide.melt(keys, var_name="brand", value_name="price")
    return pd.DataFrame(
        {
            "household": long["hhid"].astype(str),
            "category": "Margarine",
            "occasion": long["occasion"].astype(str),
            "period": 1,
            "brand": long["brand"],
            "chosen": (brands[long["choice"] - 1] == long["brand"]).astype(int),
            "price": long["price"],
            "log_income": np.log(long["Income"]),
            "family_size": long["Fam_Size"],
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
    """With traits, it also prints both sides' estimates."""
    write_rows(fitted, folder / "rows.csv")
    traits, signed = fitted.model.regressors, ["signed"] * fitted.design.signs.any().item()
    (folder / "traits.csv").unlink(missing_ok=True)
    if traits.names:
        pd.DataFrame(traits.values).to_csv(folder / "traits.csv", index=False)
    commands = [[*R, *map(str, (folder, c, iterations, KEEP)), *signed] for c in range(CHAINS)]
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
    if traits.names:
        theirs["trait_effect"] = read("delta", len(traits.names), size).swapaxes(2, 3)
        _print_estimates(fitted, read("beta", size, -1), theirs["trait_effect"])
    posterior = xr.Dataset({name: (ours[name].dims, draws) for name, draws in theirs.items()})
    slow, median = slow_and_median_ess(posterior.assign_coords(category=ours["category"]))
    seconds = max(np.fromfile(folder / f"seconds{c}")[0] for c in range(CHAINS))
    return Mixing(slow, median, (1 - BURN_IN) * seconds, gradients=0)


def _print_estimates(fitted: StoredFit, beta: np.ndarray, delta: np.ndarray) -> None:
    """bayesm's link is an exponential, whose slope is the coefficient itself."""
    design, ours = fitted.design, fitted.posterior
    scale, means = design.coefficients()["scale"].to_numpy(), beta.mean(axis=3)
    effects = delta * np.where(design.signs, means, 1)[..., None] / fitted.model.regressors.scales
    our_beta = fitted.beta(0, np.arange(len(design.households)))[..., 0] * scale
    pairs = {
        "population": (ours["population"].values, means / scale),
        "trait_effect": (ours["trait_effect"].values, effects / scale[:, None]),
    }
    for name, both in pairs.items():
        sides = {}
        for side, draws in zip(("ours", "bayesm"), both, strict=True):
            table = pd.DataFrame(mean_and_interval(np.concatenate(draws)))
            sides[side] = table.assign(sign=signs(table))
        labels = [
            f"{t} {own}"
            for t in design.terms(0)
            for own in (ours["trait"].values if name != "population" else [""])
        ]
        print(pd.concat(sides, axis=1).set_axis(labels).round(2).to_string())
    each = np.corrcoef(our_beta.mean(axis=0)[:, 0], beta.mean(axis=(0, 1))[0])[0, 1]
    print(f"Households' price coefficients correlate {each:.2f}")
    spreads = our_beta[..., 0].std(axis=1).mean(), beta[:, :, 0].std(axis=2).mean()
    print("Their SD is {:.2f}, and {:.2f} in bayesm".format(*np.array(spreads) / scale[0]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=3000)
    parser.add_argument("--iterations", type=int, default=15_000, help="of bayesm")
    parser.add_argument("--options", action="store_true", help="with traits, and with a sign too")
    arguments = parser.parse_args()
    sampling = Sampling(chains=CHAINS, warmup=300, draws=arguments.draws)
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        simulated = simulate(Simulation(households=500, periods=8, categories=1, factors=0)).choices
        described = margarine(folder)
        cases = {
            "margarine": (described.drop(columns=list(TRAITS)), Coding()),
            "simulated": (simulated, Coding()),
        }
        if arguments.options:
            cases = {
                "Z": (described, Coding(traits=TRAITS)),
                "Z and SignRes": (described, Coding(traits=TRAITS, signs={"price": "negative"})),
            }
        for name, (table, coding) in cases.items():
            settings = FitSettings(model=ModelSpec(name="cml"), sampling=sampling, coding=coding)
            fitted = fit(table, settings, folder / name)
            ours, theirs = mixing(fitted), bayesm_mixing(fitted, folder, arguments.iterations)
            print(
                f"{name}, {table['chosen'].sum():,} choices: ratio {ours.speed / theirs.speed:.1f}"
            )
            print(f"  structured: {ours}\n  bayesm: {theirs}", flush=True)


if __name__ == "__main__":
    main()
