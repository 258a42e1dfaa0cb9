"""Lets a finished fit be extended without keeping its draws twice.

A checkpoint holds every draw, and so do the fit's results. A study therefore keeps only what the
results lack, which is each chain's last state and the draws that were discarded as further warm-up.
To extend the fit, the checkpoint is put together again from both.
"""

import shutil
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from hdflogit.inference.identity import changed_since
from hdflogit.inference.sampler import STATISTIC, Arrays
from hdflogit.inference.storage.checkpoint import LENGTH_SETTINGS, ChainFiles, Checkpoint
from hdflogit.inference.storage.folder import HOUSEHOLDS, LAST_STATES, MANIFEST
from hdflogit.inference.storage.packing import DRAWS_PER_CHUNK
from hdflogit.inference.storage.posterior import SUMMED, unit_divisors
from hdflogit.inference.storage.stored import StoredFit, fit_file, lacks_households, open_group
from hdflogit.support.errors import InputError
from hdflogit.support.grades import reaches
from hdflogit.support.settings import Sampling


def same_fit(folder: Path, identity: Mapping[str, Any]) -> StoredFit | None:
    """The folder's finished fit, if it has that table and those settings, whatever its length."""
    try:
        fit = StoredFit(folder)
    except InputError:
        return None
    return None if changed_since(fit.run, identity) else fit


def draws_taken(run: Mapping[str, Any]) -> int:
    """By each chain after its warm-up, from the content of run.json."""
    return run["discarded"] + run["draws"]


def changed_sampling(run: Mapping[str, Any], asked: Sampling) -> list[str]:
    """`sampling` if other chains are asked for than the run's, `draws` if longer ones, or nothing.

    A fit that stopped short of its grade is not taken up again unless it is given more time.
    """
    stored = Sampling.model_validate(run["settings"]["sampling"])
    if any(getattr(stored, name) != value for name, value in asked if name not in LENGTH_SETTINGS):
        return ["sampling"]
    had_the_time = stored.time_limit_minutes >= asked.time_limit_minutes
    grade = run["demand"]["grades"]["brand"] if "demand" in run else run["grade"]
    is_graded = reaches(grade, asked.until) or (stored.until == asked.until and had_the_time)
    return [] if is_graded and draws_taken(run) >= asked.draws else ["draws"]


def can_go_on(folder: Path) -> bool:
    return (folder / LAST_STATES / MANIFEST).exists()


def leave_last_states(fit: StoredFit, checkpoint: Path, folder: Path) -> None:
    """Stores in `folder` all that `restore_chains` needs beside the fit's results."""
    # One draw at least shows the arrays' names and shapes. A first stage has shifted the results'
    # draws, so there the chains' own are all needed.
    count = draws_taken(fit.run) if fit.design.first_stages else max(fit.run["discarded"], 1)
    for source in checkpoint.glob("part*-chain*"):
        chain, left = ChainFiles(source), ChainFiles(folder / LAST_STATES / source.name)
        start = 0
        for chunk in chain.chunks():
            first = {name: values[: count - start] for name, values in chunk.items()}
            left.save_draws(fit.settings.sampling.warmup + start, first)
            if (start := start + _length(first)) == count:
                break
        left.copy_state_from(chain)
    shutil.copyfile(checkpoint / MANIFEST, folder / LAST_STATES / MANIFEST)  # it has the format


def restore_chains(
    fit: StoredFit, checkpoint: Checkpoint, only: tuple[int, int] | None = None
) -> None:
    """Gives the checkpoint those of the fit's chains that it lacks, or `only` one part's chain."""
    sampling = fit.settings.sampling
    parts = range(len(fit.design.categories) if fit.model.by_category else 1)
    checkpoint.plan(max(checkpoint.planned_draws, draws_taken(fit.run)))
    for part, chain in [only] if only else product(parts, range(sampling.chains)):
        if (files := checkpoint.chain(part, chain)).iterations() is not None:
            continue
        start = sampling.warmup
        for chunk in _chunks(fit, part, chain):
            files.save_draws(start, chunk)
            start += _length(chunk)
        if not lacks_households(fit.folder):
            _restore_households(fit, part, chain, files)
        files.copy_state_from(_left(fit, part, chain))  # last, as a state vouches for its draws


def _left(fit: StoredFit, part: int, chain: int) -> ChainFiles:
    return ChainFiles(fit.folder / LAST_STATES / f"part{part}-chain{chain}")


def _length(chunk: Arrays) -> int:
    return len(chunk["log_likelihood"])


def _chunks(fit: StoredFit, part: int, chain: int) -> Iterator[Arrays]:
    """A chain's draws as it took them. This undoes `write_posterior`."""
    count = 0
    for like in _left(fit, part, chain).chunks():
        count += _length(like)
        yield like
    starts = Counter[str]()  # the parts lie side by side along each array's first dimension
    for before in (next(_left(fit, other, chain).chunks()) for other in range(part)):
        starts.update({name: values.shape[1] for name, values in before.items() if values.ndim > 1})
    divisors = unit_divisors(fit.model, fit.posterior["cell_coefficient"].values)
    with fit_file(fit.folder, "posterior.nc") as path:
        statistics = open_group(path, "sample_stats").load()

    def restored(name: str, rows: slice) -> np.ndarray:
        plain = name.removeprefix(STATISTIC)
        stored: xr.DataArray = statistics[plain] if plain != name else fit.posterior[name]
        if like[name].ndim == 1:  # where the parts were added up, the first now takes the sum
            is_sum = plain == name or plain in SUMMED
            return stored[chain, rows].values * (not (part and is_sum))
        span = slice(starts[name], starts[name] + like[name].shape[1])
        values = stored[chain, rows, span].values
        if name in divisors:
            values = (values.swapaxes(1, -1) * divisors[name][span]).swapaxes(1, -1)
        return values

    for first in range(count - fit.run["discarded"], fit.run["draws"], DRAWS_PER_CHUNK):
        yield {name: restored(name, slice(first, first + DRAWS_PER_CHUNK)) for name in like}


def _restore_households(fit: StoredFit, part: int, chain: int, files: ChainFiles) -> None:
    cut = {"chain": chain, "coefficient": fit.design.span(part)}
    if not fit.model.by_category:
        del cut["coefficient"]
    with fit_file(fit.folder, HOUSEHOLDS) as path, open_group(path) as stored:
        for place, draw in enumerate(fit.kept if stored.data_vars else ()):
            sites = stored.isel(cut | {"draw": place}).data_vars
            arrays = {str(name): site.values for name, site in sites.items()}
            files.save_households(int(draw) + fit.run["discarded"], arrays)
