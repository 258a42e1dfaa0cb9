"""What the manuscript's section on demand says of the model that was fitted."""

from typing import NamedTuple

from hdflogit.demand.history import LIFETIMES, RATE_OF_USE
from hdflogit.demand.parts import INCIDENCE, QUANTITY, STOCKS
from hdflogit.demand.shoppers import CLEAR
from hdflogit.inference.storage.folder import DEMAND_SUMMARY
from hdflogit.report.findings import Findings
from hdflogit.support.settings import DEMAND_FIT


class DemandModel(NamedTuple):
    """The terms that the data allowed, and how far the rule about the stocks' signs reached."""

    incidence_terms: set[str]  # of whether a trip buys
    quantity_terms: set[str]  # of how many units; empty if every purchase is of one
    stock_coefficients: int
    set_aside: int  # the stock coefficients that are clearly positive, which no price cut moves
    categories_set_aside: list[str]
    clear_sds: float = CLEAR
    lifetimes: tuple[float, ...] = LIFETIMES
    rate_of_use: float = RATE_OF_USE


def demand_model(findings: Findings) -> DemandModel:
    summary = findings.table(f"fits/{DEMAND_FIT}/{DEMAND_SUMMARY.removesuffix('.csv')}")
    stocks = summary[summary["term"].isin(STOCKS)]
    rising = stocks[stocks["mean"] > CLEAR * stocks["sd"]]
    return DemandModel(
        incidence_terms=set(summary.loc[summary["part"] == INCIDENCE, "term"]),
        quantity_terms=set(summary.loc[summary["part"] == QUANTITY, "term"]),
        stock_coefficients=len(stocks),
        set_aside=len(rising),
        categories_set_aside=list(rising["category"].unique()),
    )
