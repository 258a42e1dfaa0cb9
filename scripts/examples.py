from pathlib import Path

import pandas as pd

from hdflogit.analysis.forecasts.comparison import accuracy_gain
from hdflogit.analysis.forecasts.sparse_buyers import sparse_leads
from hdflogit.analysis.illustrations.display import Display, resolve
from hdflogit.analysis.illustrations.examples import example_elasticities, example_paths
from hdflogit.analysis.illustrations.prior import kernel_curves, mean_rho, prior_paths
from hdflogit.inference.storage.folder import CHAIN_PREDICTIONS, PREDICTIONS
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.study.job import run
from hdflogit.support.files import write_json, write_table
from hdflogit.support.grades import worst


def main(
    hdf: Path,
    gpdh: Path,
    cml: Path,
    display: Display,
    seed: int,
    shown: Path,
    paths: Path,
    elasticities: Path,
    gain: Path,
    sparse: Path,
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
    predictions, by_chain = (
        {model: pd.read_parquet(fit.folder / name) for model, fit in every.items()}
        for name in (PREDICTIONS, CHAIN_PREDICTIONS)
    )
    gains = accuracy_gain(predictions["hdf"], predictions["gpdh"], display.purchase_bin)
    write_table(gains.assign(grade=worst(fit.run["grade"] for fit in dynamic.values())), gain)
    leads = sparse_leads(predictions, by_chain, gains["purchases_to"].iloc[0], seed)
    write_table(leads.assign(grade=worst(fit.run["grade"] for fit in every.values())), sparse)
    write_table(kernel_curves(design.periods), kernel)
    write_table(
        prior_paths(design.periods, seed, mean_rho(dynamic["hdf"].settings.model.priors)), prior
    )


if __name__ == "__main__":
    run(main)
