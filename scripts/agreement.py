from pathlib import Path

from hdflogit.analysis.forecasts.comparison import agreement
from hdflogit.analysis.prices.elasticity_contrasts import elasticity_contrasts
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.study.job import run
from hdflogit.support.files import write_json, write_table


def main(hdf: Path, gpdh: Path, cml: Path, out: Path, elasticities: Path) -> None:
    selected = StoredFit(hdf.parent)
    others = {"gpdh": StoredFit(gpdh.parent), "cml": StoredFit(cml.parent)}
    write_json(agreement(selected, **others), out)
    write_table(elasticity_contrasts(selected, others), elasticities)


if __name__ == "__main__":
    run(main)
