"""Fills the LaTeX templates. Every value is escaped, and an unknown name is an error."""

from collections.abc import Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from hdflogit.report import published
from hdflogit.report.claims import Claims, listing, sign, size_of, with_interval
from hdflogit.report.contents import left_out
from hdflogit.report.demand import demand_model
from hdflogit.report.departures import departures, fitted_by
from hdflogit.report.findings import NAMES, Findings, data_name, kind_name, metric_name, model_name
from hdflogit.report.latex import escape, number, percent, significant
from hdflogit.report.names import MOST_BRANDS_SHOWN, MOST_CHANGES_SHOWN, PAPER_LIKE, title_of
from hdflogit.report.replication import replication, width_ratio
from hdflogit.report.robustness import Robustness, in_words
from hdflogit.support import grades
from hdflogit.support.intervals import LEVEL, NEGLIGIBLE, REPLICATES, by_chance
from hdflogit.support.verdicts import Reason
from hdflogit.support.versions import version_of

TEMPLATE = "manuscript.tex.j2"


def of_both(constant: str, first: float, second: float) -> str:
    """'scale 2' if two priors share that constant, and otherwise 'scales 2 and 3'."""
    values = list(dict.fromkeys(map(significant, (first, second))))
    return f"{constant}{'s' * (len(values) - 1)} {listing(values)}"


@cache
def environment_of(templates: Path) -> Environment:
    """The templates in that folder, with the filters that they use."""
    environment = Environment(
        loader=FileSystemLoader(templates),
        # Jinja's own delimiters are made of braces, which LaTeX is full of.
        block_start_string="<%",
        block_end_string="%>",
        variable_start_string="<<",
        variable_end_string=">>",
        comment_start_string="<#",
        comment_end_string="#>",
        trim_blocks=True,
        keep_trailing_newline=True,
        undefined=StrictUndefined,
        finalize=escape,
    )
    for function in (
        by_chance,
        size_of,
        in_words,
        kind_name,
        listing,
        metric_name,
        model_name,
        number,
        of_both,
        percent,
        sign,
        significant,
        title_of,
        with_interval,
    ):
        environment.filters[function.__name__] = function
    environment.globals["Reason"] = Reason
    return environment


def render(
    templates: Path,
    findings: Findings,
    study: Mapping[str, Any],
    earlier_fits: Sequence[str] = (),
    variants: pd.DataFrame | None = None,
) -> str:
    """`earlier_fits` names the fits that other code made than today's.

    `variants` is the study's robustness.csv, if it has a current one.
    """
    template = environment_of(templates).get_template(TEMPLATE)
    return template.render(
        findings=findings,
        claims=Claims(findings),
        replication=replication(findings) if findings.dynamic else None,
        width_ratio=width_ratio(findings) if findings.dynamic else None,
        negligible=NEGLIGIBLE,
        most_changes_shown=MOST_CHANGES_SHOWN,
        most_brands_shown=MOST_BRANDS_SHOWN,
        data_name=data_name(findings.panel),
        study=study,
        fitted_by=partial(fitted_by, findings=findings, study=study),
        departures=departures(findings, study) if findings.dynamic else {},
        demand=demand_model(findings) if findings.has_demand else None,
        robustness=None if variants is None else Robustness(variants),
        earlier_fits=earlier_fits,
        instruments=[name.lower() for name in study["coding"].get("instruments", ())],
        left_out=left_out(findings),
        paper_like=findings.source in PAPER_LIKE,
        published=published,
        grades=grades,
        names=NAMES,
        level=percent(LEVEL),
        replicates=REPLICATES,
        version=version_of("hdflogit"),
    )
