from pathlib import Path

import xarray as xr

from hdflogit.analysis.checking import recovery
from hdflogit.inference.storage.stored import ENGINE, StoredFit
from hdflogit.study.job import run
from hdflogit.support.files import read_result, write_table


def main(
    hdf: Path, effects: Path, truth: Path, paths: Path, estimates: Path, recession: Path
) -> None:
    fit = StoredFit(hdf.parent)
    known = recovery.matching(xr.load_dataset(truth, engine=ENGINE), fit.design)
    write_table(recovery.price_paths(fit, known).assign(grade=fit.run["grade"]), paths)
    write_table(recovery.estimates(fit, known).assign(grade=fit.run["grade"]), estimates)
    write_table(recovery.recession(read_result(effects), known), recession)


if __name__ == "__main__":
    run(main)
