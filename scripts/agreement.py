from pathlib import Path

from hdflogit.analysis.comparison import agreement
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.study.job import run
from hdflogit.support.files import write_json


def main(hdf: Path, gpdh: Path, cml: Path, out: Path) -> None:
    write_json(agreement(StoredFit(hdf.parent), StoredFit(gpdh.parent), StoredFit(cml.parent)), out)


if __name__ == "__main__":
    run(main)
