"""The headline findings under the main study, and again under each of its variants.

A variant has only the fits that it changes, and the main study's stand in for the others. It
repeats only the findings that one of its own fits bears on, so that none agrees as a mere copy.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd

from hdflogit.analysis.forecasts.collection import Fits, graded_differences
from hdflogit.analysis.tastes.change import change_claims, correlation_verdict
from hdflogit.analysis.tastes.correlations import mean_correlations
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.support.headlines import HDF_CORRELATION, LEADS, MAIN
from hdflogit.support.intervals import signs
from hdflogit.support.verdicts import CONTRADICT, LEVEL_CORRELATION, SUPPORT, UNDECIDED
from hdflogit.tables.columns import ANY_BRAND, POOLED

METRICS = ("accuracy", "log_score")
COLUMNS = ["finding", "kind", "variant", "mean", "lower", "upper", "verdict", "reason"]
COLUMNS += ["width_over_prior", "grade", "fit", "beside"]


def robustness(variants: Mapping[str, Fits], seed: int) -> pd.DataFrame:
    """A row for each `finding`, `kind` and `variant`. The main study is among the `variants`.

    A variant's fits go by their roles: `hdf`, `gpdh`, `cml`, `change` for the fit that measures it,
    and its `placebo`.

    The `kind` is a metric for a lead, and a kind of term for a correlation. `fit` names the folder
    that the estimate comes from, and `beside` that of the rival or placebo which it is set against.
    """
    tables = [
        table.assign(variant=name)
        for name, own in variants.items()
        for table in _findings({**variants[MAIN], **own}, set(own), seed)
    ]
    table = pd.concat(tables, ignore_index=True).reindex(columns=COLUMNS)
    order = table.groupby(["finding", "kind"], sort=False).ngroup()
    return table.iloc[order.argsort(kind="stable")].reset_index(drop=True)


def _findings(fits: Fits, own: set[str], seed: int) -> Iterator[pd.DataFrame]:
    if "hdf" in own:
        yield _leads(fits, seed)
        yield _hdf_correlations(fits["hdf"])
    if own & {"change", "placebo"}:
        yield _change(fits["change"], fits["placebo"], with_levels="change" in own)


def _leads(fits: Fits, seed: int) -> pd.DataFrame:
    """Of HDF over each rival, on all the held-out choices."""
    table = graded_differences({role: fits[role] for role in ("hdf", *LEADS)}, seed)
    is_hdfs = (table["model"] == "hdf") & (table["category"] == POOLED)
    rows = table[is_hdfs & table["metric"].isin(METRICS)]
    return rows.rename(columns={"metric": "kind", "value": "mean"}).assign(
        finding=rows["versus"].map(LEADS),
        verdict=[{1: SUPPORT, 0: UNDECIDED, -1: CONTRADICT}[side] for side in signs(rows)],
        fit=_name(fits["hdf"]),
        beside=[_name(fits[rival]) for rival in rows["versus"]],
    )


def _hdf_correlations(folder: Path) -> pd.DataFrame:
    """The paper's own quantity: each kind of term's mean correlation of the factors' weights."""
    fit = StoredFit(folder)
    rows = mean_correlations(fit)
    rows = rows[(rows["of"] == "drift") & (rows["kind"] != ANY_BRAND)]
    judged = [correlation_verdict(row) for row in rows.to_dict("records")]
    return rows.assign(
        finding=HDF_CORRELATION,
        verdict=[verdict for verdict, _ in judged],
        reason=[str(reason) for _, reason in judged],
        grade=fit.run["grade"],
        fit=_name(folder),
    )


def _change(folder: Path, placebo: Path, with_levels: bool) -> pd.DataFrame:
    """No placebo bears on the correlations of levels, since lasting tastes survive a shuffle."""
    rows = change_claims(StoredFit(folder), StoredFit(placebo)).rename(columns={"claim": "finding"})
    of_levels = rows["finding"] == LEVEL_CORRELATION
    rows = rows.assign(fit=_name(folder), beside=_name(placebo))
    rows.loc[of_levels, "beside"] = None
    return rows[with_levels | ~of_levels]


def _name(folder: Path) -> str:
    return f"{folder.parent.name}/{folder.name}"
