from pathlib import Path

import pandas as pd

from hdflogit.study.drivers import with_drivers
from hdflogit.study.fits import share_table, update_chain, update_fit
from hdflogit.study.gpus import own_gpus
from hdflogit.study.job import run
from hdflogit.study.marks import write_mark
from hdflogit.study.screening import Screening, screen
from hdflogit.support.settings import FitSettings


def main(
    table: Path,
    drivers: list[Path],
    settings: FitSettings,
    folder: Path,
    threads: int,
    gpus: int,
    done: Path,
    place: tuple[int, int] | None,
    screening: Screening | None,
    rival: list[Path],
) -> None:
    """With a `place`, samples only that chain of that part."""
    settings = with_drivers(settings, drivers)
    with own_gpus(gpus):
        choices, shards = pd.read_parquet(table), max(gpus, 1)
        if place:
            update_chain(choices, settings, folder, place, shards)
        else:
            if screening:
                smaller = next((scores.parent for scores in rival), None)
                fit = screen(choices, settings, folder, screening, smaller, threads, shards).run
            else:
                fit = update_fit(choices, settings, folder, threads, shards).run
            share_table(folder, table)
            print(f"{fit['model']} took {fit['seconds']:.0f} s; grade: {fit['grade']}")
            print(fit["advice"] or "")
    write_mark(done)


if __name__ == "__main__":
    run(main)
