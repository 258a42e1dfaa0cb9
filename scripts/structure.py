from pathlib import Path

from hdflogit.analysis.estimates import chains_of
from hdflogit.analysis.tastes import correlations
from hdflogit.analysis.tastes.factors import aligned_factors
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.study.job import run
from hdflogit.support.files import write_table


def main(hdf: Path, factors: Path, matrix: Path, by_category: Path, across: Path) -> None:
    fit = StoredFit(hdf.parent)
    draws = fit.posterior["Lambda_omega"].values.reshape(-1, fit.design.size, fit.design.size)
    chains = chains_of(fit)
    tables = {
        factors: aligned_factors(fit),
        matrix: correlations.correlation_matrix(draws, fit.design, chains),
        by_category: correlations.category_correlations(draws, fit.design, chains),
        across: correlations.mean_cross_category(draws, fit.design, chains),
    }
    for path, table in tables.items():
        write_table(fit.labelled(table), path)


if __name__ == "__main__":
    run(main)
