"""The manuscript's figures."""

from functools import partial
from pathlib import Path

import pandas as pd

from hdflogit.report.contents import left_out, record_left_out, remove_files
from hdflogit.report.figures import (
    accuracy,
    correlations,
    elasticities,
    paths,
    prior,
    recovery,
    robustness,
    trends,
)
from hdflogit.report.figures.theme import caveat, theme
from hdflogit.report.findings import Findings
from hdflogit.report.names import ROBUSTNESS_FIGURE, figures_of
from hdflogit.report.robustness import Robustness
from hdflogit.support.files import atomic, write_table

_DRAW = (
    prior.kernel,
    prior.prior_paths,
    accuracy.accuracy_gain,
    paths.factors,
    correlations.pair_correlations,
    paths.household_paths,
    elasticities.elasticities,
    elasticities.elasticity_by_model,
    elasticities.household_elasticities,
    paths.paths_by_model,
    correlations.all_correlations,
    trends.price_trends,
    trends.changes,
    correlations.mean_correlations,
    recovery.recovered_paths,
    recovery.recovered_estimates,
)


def write_figures(findings: Findings, folder: Path, variants: pd.DataFrame | None = None) -> None:
    """`variants` is the study's robustness.csv, if it has a current one."""
    names, reasons = figures_of(findings.source), left_out(findings)
    users_text = findings.table("summary").to_csv() + findings.table("data/brands").to_csv()
    users_text += str(findings.display)
    wanted = {
        name: partial(draw, findings)
        for name, draw in zip(names, _DRAW, strict=False)
        if name not in reasons
    }
    remove_files([ROBUSTNESS_FIGURE], folder)
    if variants is not None:
        wanted[ROBUSTNESS_FIGURE] = partial(robustness.by_variant, Robustness(variants))
    for name, drawn in wanted.items():
        with theme(users_text):
            figure, numbers = drawn()
            caveat(figure, findings.caveat(numbers))
            with atomic(folder / f"{name}.pdf") as path:
                figure.savefig(path, metadata={"CreationDate": None})
            figure.set_layout_engine("none")  # once is enough
            with atomic(folder / f"{name}.png") as path:
                figure.savefig(path, dpi=200)
        write_table(numbers, folder / f"{name}.csv")
    record_left_out(reasons, names, folder)
