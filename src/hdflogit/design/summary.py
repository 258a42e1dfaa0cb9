"""Describes a choice table for the manuscript, whatever its source."""

from pathlib import Path
from typing import Any

import pandas as pd

from hdflogit.design.coding import completed, outline_design
from hdflogit.design.design import Design
from hdflogit.design.levels import lack_of_slope
from hdflogit.design.packing import pack
from hdflogit.panel.periods import split_periods, usable_holdout
from hdflogit.support.files import write_json, write_table
from hdflogit.support.settings import Coding
from hdflogit.tables.columns import (
    KEPT,
    NO_PURCHASE,
    ORDER,
    PRICE,
    PROMOTION,
    covariates_of,
    is_text,
)

FILLED = "filled"


def write_panel(
    table: pd.DataFrame,
    brands: pd.DataFrame,
    dropped: pd.DataFrame,
    facts: dict[str, Any],
    holdout: int,
    coding: Coding,
    folder: Path,
) -> None:
    """Writes the choice table and all that describes it. `table` may have a `filled` flag."""
    choices = table.drop(columns=FILLED) if facts["source"] != "table" else table
    training, held = split_periods(table["period"].unique(), usable_holdout(table, holdout))
    sold = table[table["brand"] != NO_PURCHASE]
    categories = sold[sold["chosen"] == 1].groupby("household")["category"].nunique()
    brand_counts = table.groupby("category")["brand"].nunique()
    design = outline_design(
        choices, len(held), coding.model_copy(update={"instruments": (), "trip_effects": False})
    )  # refuses what no fit could use
    panel = facts | {
        "households": table["household"].nunique(),
        "choices": int(table["chosen"].sum()),
        "no_purchases": int(table["chosen"].sum() - sold["chosen"].sum()),
        "offers": len(table),
        "categories": len(brand_counts),
        "coefficients": design.size,
        "share_in_every_category": float((categories == table["category"].nunique()).mean()),
        "covariates": [name for name in covariates_of(choices) if name in design.covariates],
        "ordered": ORDER in table,
        "share_in_shared_trips": _share_in_shared_trips(sold),
        "negative_prices": PRICE in table and bool((table[PRICE] * table["chosen"] < 0).any()),
        "stepped_price": _has_stepped_price(choices, design),
        "train_periods": training,
        "holdout_periods": held,
        "dynamic": len(training) > 1,  # with one period, nothing can be seen to move
    }
    summary = describe(sold)
    if choices is not table:
        filled = sold.groupby("category")[FILLED].agg(filled_offers="sum", filled_share="mean")
        shares = brands[brands["status"] == KEPT].groupby("category")["share"].sum()
        summary = summary.join(filled).assign(brand_share=shares)
        panel |= {"filled_offers": int(sold[FILLED].sum()), "filled_share": sold[FILLED].mean()}
    counts = dropped.astype(
        {name: "Int64" for name in dropped if name.endswith(("dropped", "left"))}
    )
    write_table(summary.reset_index(), folder / "summary.csv")
    write_table(counts.sort_values("unit", kind="stable"), folder / "dropped.csv")
    write_json(panel, folder / "panel.json")
    write_table(choices, folder / "choices.parquet")


def _share_in_shared_trips(table: pd.DataFrame) -> float | None:
    """Of the choices, those that a household made on one trip with another in that category."""
    if ORDER not in table:
        return None
    bought = table[table["chosen"] == 1]
    return float(bought.duplicated(["household", "category", "period", ORDER], keep=False).mean())


def _has_stepped_price(table: pd.DataFrame, design: Design) -> bool:
    """Whether the formula leaves price without a slope, and so without elasticities."""
    if PRICE not in design.covariates or not any(coded.terms for coded in design.categories):
        return False
    every = enumerate(pack(completed(table, design), design))
    return any(lack_of_slope(choices, design, index, PRICE) for index, choices in every)


def describe(table: pd.DataFrame) -> pd.DataFrame:
    """By category. Prices and promotions are those on offer, chosen or not."""
    moments = {
        f"{name}_{label}": (name, function)
        for name in (PRICE, PROMOTION)
        for label, function in (("mean", "mean"), ("sd", "std"))
        if name in table and not is_text(table[name])
    }
    buyers = table.assign(household=table["household"].where(table["chosen"] == 1))
    return buyers.groupby("category").agg(
        purchases=("chosen", "sum"),
        households=("household", "nunique"),
        brands=("brand", "nunique"),
        **moments,
    )


def brand_shares(table: pd.DataFrame) -> pd.DataFrame:
    """For a user's table, all of whose brands are kept."""
    counts = table.groupby(["category", "brand"])["chosen"].sum()
    shares = (counts / counts.groupby("category").transform("sum")).rename("share").reset_index()
    return shares.sort_values(["category", "share"], ascending=[True, False]).assign(status=KEPT)
