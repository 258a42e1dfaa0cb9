"""Starts a chain of the structured sampler at a simulated panel's truth, for paper_scale.py.

A chain that leaves the truth for where the ordinary chains are shows that they did not merely mix
too slowly to find it.
"""

from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import xarray as xr

from hdflogit.analysis.checking.recovery import matching
from hdflogit.design.packing import training_part
from hdflogit.inference.identity import prepare_fit
from hdflogit.inference.storage.checkpoint import ChainFiles, Checkpoint
from hdflogit.inference.storage.folder import CHECKPOINT
from hdflogit.inference.structured import sweep
from hdflogit.inference.structured.sampler import prepare
from hdflogit.inference.structured.structure import Structure
from hdflogit.models.likelihood.backends import resolve_backend
from hdflogit.models.model import Model
from hdflogit.support.settings import FitSettings

SHARED_SITES = ("mu_alpha", "tau_alpha", "tau_omega", "Lambda_alpha", "Lambda_omega", "rho")


def start_at_truth(
    table: pd.DataFrame, truth: xr.Dataset, settings: FitSettings, folder: Path, tuned: Path
) -> None:
    """Writes a checkpoint in `folder`, from which a fit with these settings resumes.

    The step sizes and the mass are those of the finished fit in `tuned`. The chain skips the early
    iterations, which would pull the factors' levels towards zero.
    """
    prepared = prepare_fit(table, settings, folder, folder / CHECKPOINT)
    design, model = prepared.design, Model(prepared.design, prepared.settings.model)
    training = training_part(prepared.choices, design)
    structure, _ = prepare(model, training, resolve_backend(settings.backend, 1))
    shape = sweep.init(structure, jax.random.PRNGKey(0))
    state = ChainFiles(tuned / CHECKPOINT / "part0-chain0").load_state(shape, structure)
    known = matching(truth, design).sel(period=list(design.train_periods))
    state = _at_truth(structure, state, known)._replace(i=jnp.int64(sweep.EARLY_ITERATIONS))
    checkpoint = Checkpoint(folder / CHECKPOINT, prepared.identity)
    checkpoint.plan(settings.sampling.draws)
    checkpoint.chain(0, 0).save(state, 0, {})


def _at_truth(structure: Structure, state: sweep.State, truth: xr.Dataset) -> sweep.State:
    sites = {name: truth[name].values for name in (*SHARED_SITES, "theta")}
    shared = state.shared | structure.terms["Factors"].parameters_of(sites)
    transform = structure.transform(shared)
    alpha, omega = truth["alpha"].values, truth["omega"].values
    values = np.concatenate([alpha[None], np.log(np.expm1(omega))]).mT[:, structure.fisher.order]
    noise = jnp.linalg.solve(transform.scale_tril, values - transform.mean[..., None])
    state = state._replace(shared=shared, noise=state.noise._replace(by_coefficient=noise))

    # The contrast means nothing unless the sampler reads this state as the truth.
    read = structure.sites(shared) | structure.household_sites(transform, state.noise)
    for name, true in (sites | {"alpha": alpha.T, "omega": omega.T}).items():
        np.testing.assert_allclose(read[name], true, atol=1e-4, err_msg=name)
    return state
