from pathlib import Path

import pandas as pd

from hdflogit.analysis.comparison import accuracy_gain
from hdflogit.analysis.display import Display, resolve
from hdflogit.analysis.examples import example_elasticities, example_paths
from hdflogit.analysis.prior import kernel_curves, mean_rho, prior_paths
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.study.job import run
from hdflogit.support.files import write_json, write_table
from hdflogit.support.grades import worst


def main(
    hdf: Path,
    gpdh: Path,
    cml: Path,
    hdf_predictions: Path,
    gpdh_predictions: Path,
    display: Display,
    seed: int,
    shown: Path,
    paths: Path,
    elasticities: Path,
    gain: Path,
    kernel: Path,
    prior: Path,
) -> None:
    dynamic = {"hdf": StoredFit(hdf.parent), "gpdh": StoredFit(gpdh.parent)}
    design = dynamic["hdf"].design
    display = resolve(display, dynamic["hdf"].table, design)
    write_json(display.model_dump(), shown)
    write_table(example_paths(dynamic, display.paths, seed), paths)
    every = dynamic | {"cml": StoredFit(cml.parent)}
    write_table(example_elasticities(every, display.elasticities), elasticities)
    first, second = pd.read_parquet(hdf_predictions), pd.read_parquet(gpdh_predictions)
    grade = worst(fit.run["grade"] for fit in dynamic.values())
    write_table(accuracy_gain(first, second, display.purchase_bin).assign(grade=grade), gain)
    write_table(kernel_curves(design.periods), kernel)
    write_table(
        prior_paths(design.periods, seed, mean_rho(dynamic["hdf"].settings.model.priors)), prior
    )


if __name__ == "__main__":
    run(main)
