"""Fits HDF (4, 0, 0) or TDF to a simulated panel of the paper's size, and sets it beside the truth.

Run it alone on the machine:  python benchmarks/paper_scale.py --out results/paper-scale
The same command resumes. With --until converged it extends the fit.
"""

import argparse
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pandas as pd
import xarray as xr
from against_nuts import STOCK_DEPTH, textbook_seconds
from panels import HOLDOUT, PERCENTILE, hdflogit, slow_and_median_ess

from hdflogit.analysis.recovery import estimates, matching
from hdflogit.inference.storage.stored import ENGINE, StoredFit, open_group
from hdflogit.models.terms.factors import expected_softplus
from hdflogit.simulate.markets import REFERENCE
from hdflogit.simulate.settings import PAPER_HOUSEHOLDS
from hdflogit.support.intervals import mean_and_interval

MODELS = {
    "hdf": ["hdf", "--no-centre-factors", "--warmup", "800"],  # its chains drift along a ridge
    "hdf-centred": ["hdf", "--warmup", "300"],
    "tdf": ["tdf", "--warmup", "200"],
}


def recovery(fit: StoredFit, truth: xr.Dataset) -> pd.DataFrame:
    mean_omega = expected_softplus(jnp.zeros(fit.design.size), jnp.array(truth["tau_omega"].values))
    moving = np.outer(mean_omega, truth["theta"].sum("factor")[:-HOLDOUT])
    scale = truth["scale"].values[:, None]
    draws = np.concatenate(scale * fit.posterior["population"].values)
    paths = {
        "quantity": "population",
        "truth": (truth["mu_alpha"].values[:, None] + moving).ravel(),
    }
    paths |= mean_and_interval(draws.reshape(len(draws), -1))
    table = pd.concat([estimates(fit, truth), pd.DataFrame(paths)])
    return table.groupby("quantity").apply(
        lambda rows: pd.Series(
            {
                "correlation": rows["mean"].corr(rows["truth"]),
                "coverage": rows["truth"].between(rows["lower"], rows["upper"]).mean(),
            }
        )
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--households", type=int, default=PAPER_HOUSEHOLDS)
    parser.add_argument("--model", choices=list(MODELS), default="hdf")
    parser.add_argument("--seed", type=int, default=0, help="of the fit")
    parser.add_argument("--until", default="usable")
    parser.add_argument("--minutes", type=float, default=120)
    arguments = parser.parse_args()

    panel, folder = arguments.out / "panel", arguments.out / "fit"
    if not (panel / "choices.parquet").exists():
        hdflogit("simulate", "--households", arguments.households, "--seed", 0, "--out", panel)
    # With another reference brand, the truth is not an HDF model.
    model = ["--model", *MODELS[arguments.model], "--holdout", HOLDOUT, "--reference", REFERENCE]
    sampling = ["--seed", arguments.seed, "--until", arguments.until]
    limit = ["--time-limit-minutes", arguments.minutes]
    hdflogit("fit", panel / "choices.parquet", *model, *sampling, *limit, "--out", folder)

    fit = StoredFit(folder)
    print({name: fit.run[name] for name in ("grade", "draws", "seconds", "peak_memory_mb")})
    print(pd.read_csv(folder / "diagnostics.csv").round(3).to_string(index=False))
    times = open_group(folder / "posterior.nc", "sample_stats")["perf_counter_diff"]
    slow, seconds = slow_and_median_ess(fit.posterior)[0], float(times.sum("draw").max())
    print(
        f"{PERCENTILE}th percentile of ESS: {slow:.0f}, or {slow / seconds:.3f} a second of draws"
    )
    if arguments.model == "tdf":  # the truth is an HDF
        return
    tree = (2**STOCK_DEPTH - 1) * textbook_seconds(fit, calls=10)
    print(
        f"A full tree of textbook NUTS takes {tree:.0f} s. Were its draws independent, the ratio "
        f"would be {tree * slow / seconds:.0f}"
    )
    truth = matching(xr.load_dataset(panel / "truth.nc", engine=ENGINE), fit.design)
    print(recovery(fit, truth).round(3))


if __name__ == "__main__":
    main()
