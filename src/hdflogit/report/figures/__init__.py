"""The manuscript's figures."""

from pathlib import Path

from hdflogit.report.contents import left_out, record_left_out
from hdflogit.report.figures import (
    accuracy,
    correlations,
    elasticities,
    paths,
    prior,
    recovery,
    trends,
)
from hdflogit.report.figures.theme import caveat, theme
from hdflogit.report.findings import Findings
from hdflogit.report.names import figures_of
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


def write_figures(findings: Findings, folder: Path) -> None:
    names, reasons = figures_of(findings.source), left_out(findings)
    users_text = findings.table("summary").to_csv() + findings.table("data/brands").to_csv()
    users_text += str(findings.display)
    for name, draw in zip(names, _DRAW, strict=False):
        if name in reasons:
            continue
        with theme(users_text):
            figure, numbers = draw(findings)
            caveat(figure, findings.caveat(numbers))
            with atomic(folder / f"{name}.pdf") as partial:
                figure.savefig(partial, metadata={"CreationDate": None})
            figure.set_layout_engine("none")  # once is enough
            with atomic(folder / f"{name}.png") as partial:
                figure.savefig(partial, dpi=200)
        write_table(numbers, folder / f"{name}.csv")
    record_left_out(reasons, names, folder)
