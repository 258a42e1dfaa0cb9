from pathlib import Path

import pandas as pd

from hdflogit.demand.fitting import build_on, with_demand
from hdflogit.inference.fitting import fit
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.panel.periods import usable_holdout
from hdflogit.panel.trips import Trips
from hdflogit.study.code import job_hash
from hdflogit.study.drivers import with_drivers
from hdflogit.study.gpus import own_gpus
from hdflogit.study.job import run
from hdflogit.support.settings import FitSettings, Sampling


def main(
    table: Path,
    trips: list[Path],
    brands: list[Path],
    drivers: list[Path],
    settings: FitSettings,
    sampling: Sampling,
    checkpoints: Path,
    threads: int,
    gpus: int,
    record: Path,
) -> None:
    """`brands` names the run.json of a fit to build on, if the study has a suitable one."""
    settings = with_drivers(settings, drivers)
    with own_gpus(gpus):
        data, shards = Trips.read(trips[0].parent), max(gpus, 1)
        extension = with_demand(data, sampling, threads=threads, shards=shards)
        asked = settings.model_dump_json() + sampling.model_dump_json() + extension.digest
        checkpoint = checkpoints / f"demand-{job_hash(Path(__file__), table, asked)}"
        if brands:
            done = build_on(StoredFit(brands[0].parent), extension, record.parent, checkpoint)
        else:
            choices = pd.read_parquet(table)
            usable = settings.model_copy(
                update={"holdout": usable_holdout(choices, settings.holdout)}
            )
            done = fit(
                choices, usable, record.parent, checkpoint, threads, shards, extension=extension
            )
    print(f"The fit with demand has the grade {done.run['grade']}")
    print(done.run["advice"] or "", end="")


if __name__ == "__main__":
    run(main)
