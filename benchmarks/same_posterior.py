"""Sets the structured sampler beside long runs of NUTS on the NumPyro model, on small panels.

python benchmarks/same_posterior.py
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import xarray as xr
from panels import SMALL_MODELS, small_table
from scipy import stats

from hdflogit.inference.fitting import fit
from hdflogit.inference.mixing import Mixing
from hdflogit.support.settings import FitSettings, SamplerName, Sampling

LEVEL = 0.01
QUANTILES = (0.2, 0.5, 0.8)


def posterior(name: str, sampler: SamplerName, draws: int) -> xr.Dataset:
    sampling = Sampling(
        sampler=sampler,
        warmup=300,
        draws=draws,
        max_tree_depth=6,
        target_accept=0.9,
        warm_start_steps=200,
    )
    table = small_table(categories=1 if name == "gpdh" else 2)
    with TemporaryDirectory() as folder:
        settings = FitSettings(model=SMALL_MODELS[name], sampling=sampling)
        return fit(table, settings, Path(folder)).posterior.load()


def z_scores(ours: xr.Dataset, reference: xr.Dataset) -> pd.Series:
    """Differences in the share of draws below pooled quantiles, in Monte Carlo standard errors."""
    assert {n: v.dims for n, v in ours.items()} == {n: v.dims for n, v in reference.items()}
    scores: dict[str, float] = {}
    for site in map(str, reference):
        pair = [d[site].values.reshape(*d[site].shape[:2], -1) for d in (ours, reference)]
        varying = np.flatnonzero(pair[1].std(axis=(0, 1)) > 1e-9)
        pair = [draws[..., varying[:: len(varying) // 20 + 1]] for draws in pair]
        for level in QUANTILES:
            cut = np.quantile(np.concatenate(pair, axis=1), level, axis=(0, 1))
            below = [(draws < cut).astype(float) for draws in pair]
            variance = level * (1 - level) * sum(1 / Mixing.of(own).ess_bulk for own in below)
            z = (below[0].mean(axis=(0, 1)) - below[1].mean(axis=(0, 1))) / np.sqrt(variance)
            scores |= {f"{site}[{index}] at {level}": value for index, value in enumerate(z)}
    return pd.Series(scores)


def limit(scores: pd.Series) -> float:
    """What the largest score exceeds by chance with at most the probability LEVEL."""
    return float(stats.norm.isf(LEVEL / 2 / len(scores)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", default=list(SMALL_MODELS))
    parser.add_argument("--draws", type=int, default=5000)
    arguments = parser.parse_args()
    agree = True
    for name in arguments.models:
        ours = posterior(name, "structured", arguments.draws)
        z = z_scores(ours, posterior(name, "nuts", arguments.draws)).abs()
        agree &= z.max() < limit(z)
        print(
            f"{name}: {len(z)} comparisons, root mean square z {np.sqrt((z**2).mean()):.2f}, "
            f"largest {z.max():.2f} ({z.idxmax()}), limit {limit(z):.2f}"
        )
    raise SystemExit(not agree)


if __name__ == "__main__":
    main()
