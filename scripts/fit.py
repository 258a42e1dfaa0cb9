from pathlib import Path

import pandas as pd

from hdflogit.inference.fitting import fit, sample_chain
from hdflogit.panel.periods import usable_holdout
from hdflogit.study.code import job_hash
from hdflogit.study.drivers import with_drivers
from hdflogit.study.gpus import own_gpus
from hdflogit.study.job import run
from hdflogit.support.settings import FitSettings


def main(
    table: Path,
    drivers: list[Path],
    settings: FitSettings,
    checkpoints: Path,
    threads: int,
    gpus: int,
    record: Path,
    place: tuple[int, int] | None,
) -> None:
    """With a `place`, samples only that chain of that part."""
    settings = with_drivers(settings, drivers)
    with own_gpus(gpus):
        key = job_hash(Path(__file__), table, settings.model_dump_json())
        checkpoint, shards = checkpoints / f"{settings.model.label}-{key}", max(gpus, 1)
        choices = pd.read_parquet(table)
        usable = settings.model_copy(update={"holdout": usable_holdout(choices, settings.holdout)})
        if place:
            sample_chain(choices, usable, checkpoint, place, shards)
            record.touch()
            return
        done = fit(choices, usable, record.parent, checkpoint, threads, shards).run
    print(f"{done['model']} took {done['seconds']:.0f} s; grade: {done['grade']}")
    print(done["advice"] or "", end="")


if __name__ == "__main__":
    run(main)
