"""Which figures and tables have no meaning for a study's data, and why."""

from collections.abc import Container, Mapping, Sequence
from pathlib import Path

import pandas as pd

from hdflogit.report.findings import Findings
from hdflogit.report.names import FIGURES
from hdflogit.support.files import write_table
from hdflogit.tables.columns import ANY_BRAND, PRICE, PRIVATE_BRAND, PROMOTION

CORRELATION_TABLES = {
    "04-brand-correlations": (ANY_BRAND, "there are not two brand intercepts to correlate"),
    "05-price-correlations": (PRICE, "no covariate is called price"),
    "06-promotion-correlations": (PROMOTION, "no covariate is called promo"),
    "07-private-label-correlations": (
        PRIVATE_BRAND,
        "fewer than two categories have a private label",
    ),
}
_NEED_PERIODS = (
    *FIGURES,
    *CORRELATION_TABLES,
    "02-factor-configurations",
    "03-models",
    "10-published",
    "16-placebo",
    "17-survival",
    "22-drift-by-group",
    "23-drivers",
    "25-claims",
)
_NEED_PRICE = (
    "07-elasticities",
    "08-elasticity-by-model",
    "09-household-elasticities",
    "14-elasticities",
    "14-price-trends",
)


def left_out(findings: Findings) -> dict[str, str]:
    """By name, the reason."""
    reasons: dict[str, str] = {}
    if not findings.price_term:
        reasons["14-price-trends"] = "price has no single coefficient"
    if findings.panel.get("stepped_price"):
        reasons |= dict.fromkeys(_NEED_PRICE, "price enters only as levels or thresholds")
    if PRICE not in findings.panel["covariates"]:
        reasons |= dict.fromkeys(_NEED_PRICE, "no covariate is called price")
    if findings.panel.get("negative_prices"):
        reasons |= dict.fromkeys(_NEED_PRICE, "some prices are negative, as logged ones may be")
    if not findings.has_habit_fit:
        reasons["18-habit"] = "no fit sets habit against drift"
    if not findings.has_demand:
        reasons["20-demand"] = "whether and how many are not modelled"
    if findings.table("correlations").empty:
        both = ("16-mean-correlations", "21-mean-correlations")
        reasons |= dict.fromkeys(both, "no two categories have a term in common")
    if not findings.drivers:
        reasons["23-drivers"] = "the study names no outside series"
    if not findings.dynamic:
        reason = "the data has a single training period, so no change over time can be estimated"
        return reasons | dict.fromkeys(_NEED_PERIODS, reason)

    kinds = set(findings.table("analysis/category-correlations")["kind"])
    reasons |= {name: why for name, (kind, why) in CORRELATION_TABLES.items() if kind not in kinds}
    if len(findings.categories) == 1:
        across = [*list(CORRELATION_TABLES)[1:], "11-all-correlations"]
        reasons |= dict.fromkeys(across, "there is only one category")
    pairs = findings.table("analysis/correlations")[["category", "other_category"]]
    if pairs.isin(findings.display["correlation_categories"]).all(axis=1).sum() == 1:
        reasons["05-pair-correlations"] = "there is only one coefficient to show"
    return reasons


def remove_files(names: Container[str], folder: Path) -> None:
    """Removes the figures or tables of those names, in every format."""
    for path in folder.glob("[0-9][0-9]-*.*"):
        if path.stem in names:
            path.unlink()


def record_left_out(reasons: Mapping[str, str], names: Sequence[str], folder: Path) -> None:
    """Also removes what an earlier run, on other data, may have left there."""
    remove_files(reasons, folder)
    rows = [(name, reasons[name]) for name in names if name in reasons]
    write_table(pd.DataFrame(rows, columns=["name", "reason"]), folder / "left-out.csv")
