"""Sets the structured sampler beside long runs of NUTS on the NumPyro model, on small panels.

python -m benchmarks.sampler.same_posterior
"""

import argparse
import json
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import jax
import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from benchmarks.common import COMPARED
from benchmarks.sampler.as_on_a_gpu import pretend
from hdflogit.design.coding import build_design, completed
from hdflogit.design.packing import pack
from hdflogit.inference.fitting import fit
from hdflogit.inference.mixing import Mixing
from hdflogit.inference.nuts.target import Target
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.models.likelihood.backends import build_likelihood, resolve_backend
from hdflogit.models.model import Model
from hdflogit.support.files import write_text
from hdflogit.support.settings import Backend, FitSettings, SamplerName, Sampling
from tests.simulators.small_models import SMALL_MODELS, small_panel

LEVEL = 0.01
QUANTILES = (0.2, 0.5, 0.8)
REFERENCES = Path(__file__).parents[2] / "tests" / "inference" / "structured" / "nuts"


def posterior(name: str, sampler: SamplerName, draws: int, backend: Backend = "auto") -> xr.Dataset:
    sampling = Sampling(
        sampler=sampler,
        warmup=300,
        draws=draws,
        max_tree_depth=6,
        target_accept=0.9,
        warm_start_steps=200,
    )
    with TemporaryDirectory() as folder:
        table, coding = small_panel(name)
        settings = FitSettings(
            model=SMALL_MODELS[name], sampling=sampling, coding=coding, backend=backend
        )
        return fit(table, settings, Path(folder)).posterior.load()


def log_density(name: str) -> float:
    """Of the NumPyro model at a fixed point, by which a test knows a stored run to be of it."""
    table, coding = small_panel(name)
    design = build_design(table, 0, coding)
    target = Target(Model(design, SMALL_MODELS[name]))
    likelihood = build_likelihood(
        design, pack(completed(table, design), design), resolve_backend("auto")
    )
    return -float(jax.jit(target.potential)(np.sin(np.arange(target.size)) / 2, likelihood))


def quantiles(reference: xr.Dataset) -> dict[str, Any]:
    """By site, the quantiles of some entries, and the ESS of the share of draws below each."""
    sites = {}
    for site, values in reference.items():
        draws = values.values.reshape(*values.shape[:2], -1)
        varying = np.flatnonzero(draws.std(axis=(0, 1)) > 1e-9)
        entries = varying[:: len(varying) // 20 + 1]
        cuts = np.quantile(draws[..., entries], QUANTILES, axis=(0, 1))
        sites[str(site)] = {
            "dims": list(values.dims),
            "entries": entries.tolist(),
            "cuts": cuts.round(6).tolist(),
            "ess": [_share_below(draws[..., entries], cut)[1].round().tolist() for cut in cuts],
        }
    return sites


def z_scores(ours: xr.Dataset, reference: dict[str, Any]) -> pd.Series:
    """Errors in the share of draws below the `quantiles`, in Monte Carlo standard errors."""
    assert {n: list(v.dims) for n, v in ours.items()} == {
        n: s["dims"] for n, s in reference.items()
    }
    scores: dict[str, float] = {}
    for site, own in reference.items():
        draws = ours[site].values.reshape(*ours[site].shape[:2], -1)[..., own["entries"]]
        for level, cut, reference_ess in zip(QUANTILES, own["cuts"], own["ess"], strict=True):
            share, ess = _share_below(draws, cut)
            z = (share - level) / np.sqrt(
                level * (1 - level) * (1 / ess + 1 / np.array(reference_ess))
            )
            scores |= {f"{site}[{index}] at {level}": value for index, value in enumerate(z)}
    return pd.Series(scores)


def _share_below(draws: np.ndarray, cut: Any) -> tuple[np.ndarray, np.ndarray]:
    below = (draws < cut).astype(float)
    return below.mean(axis=(0, 1)), Mixing.of(below).ess_bulk


def limit(scores: pd.Series) -> float:
    """What the largest score exceeds by chance with at most the probability LEVEL."""
    return float(stats.norm.isf(LEVEL / 2 / len(scores)))


def agreement(ours: StoredFit, reference: StoredFit) -> tuple[float, float]:
    """The largest score between two fits of one model, and its limit.

    Each seed records beta at other cells, so those are left out.
    """
    sites = [name for name in map(str, ours.posterior) if name.startswith(COMPARED)]
    sites.remove("beta_cell")
    z = z_scores(ours.posterior[sites].load(), quantiles(reference.posterior[sites])).abs()
    return float(z.max()), limit(z)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", default=list(SMALL_MODELS))
    parser.add_argument("--draws", type=int, default=5000)
    parser.add_argument("--backend", choices=["auto", "jax"], default="auto", help="ours")
    parser.add_argument("--store", action="store_true", help="keep NUTS's results, for the tests")
    parser.add_argument("--as-on-a-gpu", action="store_true", help="take the GPU's code path")
    arguments = parser.parse_args()
    if arguments.as_on_a_gpu:
        pretend()
    agree = True
    for name in arguments.models:
        ours = posterior(name, "structured", arguments.draws, arguments.backend)
        reference = quantiles(posterior(name, "nuts", arguments.draws))
        if arguments.store:
            stored = {"log_density": log_density(name), "sites": reference}
            write_text(json.dumps(stored) + "\n", REFERENCES / f"{name}.json")
        z = z_scores(ours, reference).abs()
        agree &= z.max() < limit(z)
        print(
            f"{name}: {len(z)} comparisons, root mean square z {np.sqrt((z**2).mean()):.2f}, "
            f"largest {z.max():.2f} ({z.idxmax()}), limit {limit(z):.2f}"
        )
    raise SystemExit(not agree)


if __name__ == "__main__":
    main()
