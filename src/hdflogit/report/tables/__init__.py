"""The manuscript's tables."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd

from hdflogit.report.contents import CORRELATION_TABLES, left_out, record_left_out, remove_files
from hdflogit.report.findings import Findings
from hdflogit.report.latex import tabular
from hdflogit.report.names import ROBUSTNESS_TABLE, tables_of
from hdflogit.report.robustness import Robustness
from hdflogit.report.tables import (
    data,
    demand,
    diagnostics,
    drift,
    estimates,
    forecasts,
    priors,
    robustness,
    verdicts,
)
from hdflogit.report.tables.layout import Table
from hdflogit.support.files import write_table, write_text

_BUILD: tuple[Callable[[Findings], Table], ...] = (
    data.summary,
    forecasts.configurations,
    forecasts.models,
    *(partial(estimates.category_correlations, kind) for kind, _ in CORRELATION_TABLES.values()),
    forecasts.differences,
    estimates.coefficients,
    forecasts.beside_published,
    data.dropped,
    diagnostics.by_fit,
    diagnostics.by_quantity,
    estimates.elasticities,
    drift.placebo,
    drift.survival,
    drift.habit,
    priors.constants,
    demand.by_brand,
    verdicts.mean_correlations,
    drift.by_group,
    verdicts.drivers,
    verdicts.checks,
    verdicts.claims,
    data.beside_published,
)


def write_tables(findings: Findings, folder: Path, variants: pd.DataFrame | None = None) -> None:
    """`variants` is the study's robustness.csv, if it has a current one."""
    names, reasons = tables_of(findings.source), left_out(findings)
    tables = {
        name: build(findings)
        for name, build in zip(names, _BUILD, strict=False)
        if name not in reasons
    }
    remove_files([ROBUSTNESS_TABLE], folder)
    if variants is not None:
        tables[ROBUSTNESS_TABLE] = robustness.by_finding(Robustness(variants))
    for name, table in tables.items():
        note = findings.caveat(table.numbers)
        write_text(tabular(table.align, table.header, table.groups, note), folder / f"{name}.tex")
        write_table(table.numbers, folder / f"{name}.csv")
    record_left_out(reasons, names, folder)
