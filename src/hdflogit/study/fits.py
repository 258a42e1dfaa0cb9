"""A study's fitting jobs. Each keeps, extends or replaces the fit that its folder holds.

Snakemake starts a job whenever anything before it has run, so it is here that we decide whether
there is anything to sample. Whatever the folder holds stays until its replacement has finished.
"""

import filecmp
import hashlib
import json
import logging
import math
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from hdflogit.demand.fitting import build_on, changed_in_parts, with_demand
from hdflogit.inference import extending
from hdflogit.inference.chains.rounds import GROWTH
from hdflogit.inference.compiling import use_cache
from hdflogit.inference.fitting import sample_chain, write_fit
from hdflogit.inference.identity import Extension, PreparedFit, prepare_fit
from hdflogit.inference.storage.checkpoint import LENGTH_SETTINGS, ChainFiles, Checkpoint
from hdflogit.inference.storage.folder import (
    CHECKPOINT,
    DEMAND_PARTS,
    FITTED_TABLE,
    RECORD,
    held,
    staged,
)
from hdflogit.inference.storage.stored import StoredFit, lacks_households
from hdflogit.panel.periods import usable_holdout
from hdflogit.panel.trips import Trips
from hdflogit.study import earlier
from hdflogit.support.errors import InputError
from hdflogit.support.files import atomic, write_json
from hdflogit.support.settings import DEMAND_FIT, FitSettings, Sampling

log = logging.getLogger(__name__)


def update_fit(
    table: pd.DataFrame,
    settings: FitSettings,
    folder: Path,
    threads: int,
    shards: int,
    extension: Extension | None = None,
    lacks_parts: bool = False,
) -> StoredFit:
    """With `lacks_parts`, the extension is to be made again even if the brands' fit suffices."""
    started = time.monotonic()
    use_cache()
    with held(folder):
        prepared, same = _prepare(table, settings, folder, extension)
        if same and not lacks_parts and _suffices(same, prepared):
            return _kept(same)
        same = same if extending.can_go_on(folder) else None
        checkpoint = _checkpoint(folder, prepared, same)
        if same:
            log.info("Extending the %s draws in %s", extending.draws_taken(same.run), folder)
            extending.restore_chains(same, checkpoint)
        with staged(folder) as results:
            households = not (same and lacks_households(folder))
            record = write_fit(
                prepared, checkpoint, results, started, threads, shards, extension, households
            )
            record["seconds"] = round(record["seconds"] + (same.run["seconds"] if same else 0), 1)
            record["code"] = earlier.code_of(checkpoint.folder)
            extending.leave_last_states(StoredFit(results, record), checkpoint.folder, results)
            write_json(record, results / RECORD)
        checkpoint.remove()
    return StoredFit(folder)


def update_chain(
    table: pd.DataFrame, settings: FitSettings, folder: Path, place: tuple[int, int], shards: int
) -> None:
    """Samples one chain of one part, if `update_fit` is going to need it."""
    prepared, same = _prepare(table, settings, folder)
    if same and _suffices(same, prepared):
        return
    same = same if extending.can_go_on(folder) else None
    checkpoint = _checkpoint(folder, prepared, same)
    if same:
        extending.restore_chains(same, checkpoint, place)
    sample_chain(table, prepared.settings, checkpoint.folder, place, shards)


def update_demand(
    table: pd.DataFrame,
    trips: Trips,
    settings: FitSettings,
    sampling: Sampling,
    brands: Path | None,
    folder: Path,
    threads: int,
    shards: int,
) -> StoredFit:
    """It builds on the fit in `brands`, if there is one. `sampling` is that of the other parts."""
    with held(folder):
        is_current = (folder / RECORD).exists() and not earlier.is_to_be_refitted(folder)
        lacks_parts = not is_current or bool(changed_in_parts(folder, sampling))
        before = folder if is_current else None
        extension = with_demand(trips, sampling, True, before, threads=threads, shards=shards)
        if brands is None:
            return update_fit(table, settings, folder, threads, shards, extension, lacks_parts)
        base = StoredFit(brands)
        if not lacks_parts and _rests_on(own := StoredFit(folder), base, trips):
            return _kept(own)
        code = earlier.todays_code(folder)
        if earlier.is_earlier(brands):
            code = earlier.code_of(brands)
        elif is_current and _rests_on(StoredFit(folder), base, trips):
            code = earlier.code_of(folder)
        chains = sampling.model_dump(exclude=set(LENGTH_SETTINGS))
        checkpoint = _new_checkpoint(
            folder, DEMAND_FIT, [chains, settings.seed, settings.backend], code
        )
        return build_on(base, extension, folder, checkpoint, code=code)


def share_table(folder: Path, table: Path) -> None:
    """Saves disk where a fit's table is the study's own. Neither file is ever edited in place."""
    if filecmp.cmp(folder / FITTED_TABLE, table, shallow=False):
        with suppress(OSError), atomic(folder / FITTED_TABLE) as partial:  # some disks lack links
            partial.hardlink_to(table)


def _prepare(
    table: pd.DataFrame, settings: FitSettings, folder: Path, extension: Extension | None = None
) -> tuple[PreparedFit, StoredFit | None]:
    """The fit that is asked for, and the folder's if it has the same table and settings."""
    settings = settings.model_copy(update={"holdout": usable_holdout(table, settings.holdout)})
    prepared = prepare_fit(table, settings, folder, folder / CHECKPOINT, extension)
    same = extending.same_fit(folder, prepared.identity)
    return prepared, None if same and earlier.is_to_be_refitted(folder) else same


def _suffices(fit: StoredFit, prepared: PreparedFit) -> bool:
    return not extending.changed_sampling(fit.run, prepared.settings.sampling)


def _kept(fit: StoredFit) -> StoredFit:
    log.info("%s already holds this fit, which is kept", fit.folder)
    return fit


def _rests_on(demand: StoredFit, brands: StoredFit, trips: Trips) -> bool:
    return (
        all(demand.run[key] == brands.run[key] for key in ("input_hash", "draws", "discarded"))
        and demand.settings == brands.settings.model_copy(update={"demand": True})
        and Trips.read(demand.folder / DEMAND_PARTS).digest() == trips.digest()
    )


def _checkpoint(folder: Path, prepared: PreparedFit, extended: StoredFit | None) -> Checkpoint:
    """The unfinished fit of this table and these settings, or else a place for it.

    Those of other settings stay, so that a mistake in the config costs none of their work.
    """
    label = DEMAND_FIT if prepared.settings.demand else prepared.settings.model.label
    for found in earlier.unfinished_fits(folder.parents[1]):
        with suppress(InputError):  # it is another fit's
            if found.name.startswith(f"{label}-"):
                checkpoint = Checkpoint(found, prepared.identity)
                _drop_excess_draws(checkpoint, prepared.settings.sampling)
                return checkpoint
    code = earlier.code_of(folder) if extended else earlier.todays_code(folder)
    return Checkpoint(_new_checkpoint(folder, label, prepared.identity, code), prepared.identity)


def _new_checkpoint(folder: Path, label: str, identity: Any, code: str) -> Path:
    key = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:16]
    return folder.parents[1] / earlier.CHECKPOINTS / f"{label}-{key}.{code}"


def _drop_excess_draws(checkpoint: Checkpoint, asked: Sampling) -> None:
    """A round that was under way is completed, but not draws that the config no longer asks for."""
    chains = (
        ChainFiles(chain).iterations() or 0 for chain in checkpoint.folder.glob("part*-chain*")
    )
    reached = max(chains, default=0) - asked.warmup
    if (most := max(asked.draws, math.ceil(GROWTH * reached) + 1)) < checkpoint.planned_draws:
        checkpoint.plan(most)
