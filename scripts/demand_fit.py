from pathlib import Path

import pandas as pd

from hdflogit.panel.trips import Trips
from hdflogit.study.drivers import with_drivers
from hdflogit.study.fits import update_demand
from hdflogit.study.gpus import own_gpus
from hdflogit.study.job import run
from hdflogit.study.marks import write_mark
from hdflogit.support.settings import FitSettings, Sampling


def main(
    table: Path,
    trips: list[Path],
    brands: list[Path],
    drivers: list[Path],
    settings: FitSettings,
    sampling: Sampling,
    threads: int,
    gpus: int,
    done: Path,
) -> None:
    """`brands` names a file of the fit to build on, if the study has a suitable one."""
    settings, base = with_drivers(settings, drivers), brands[0].parent if brands else None
    with own_gpus(gpus):
        data = pd.read_parquet(table), Trips.read(trips[0].parent)
        fit = update_demand(*data, settings, sampling, base, done.parent, threads, max(gpus, 1))
    print(f"The fit with demand has the grade {fit.run['grade']}")
    print(fit.run["advice"] or "")
    write_mark(done)


if __name__ == "__main__":
    run(main)
