"""Turns receipts into one long table of trips, for a Python call or a command.

Nothing is held out, and every household that bought a kept brand stays.
"""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from hdflogit.panel.building import Panel, PanelRules, build_panel
from hdflogit.panel.keywords import Category, as_config, parse
from hdflogit.panel.rules import CategoryRule
from hdflogit.sources.settings import PATHS, Source, SourceCategory
from hdflogit.support.callers import keyword_of, setting
from hdflogit.support.database import refusing_excess
from hdflogit.support.errors import InputError
from hdflogit.tables.calendar import DAY_ONE
from hdflogit.tables.columns import MADE_FROM, ORDER, PACKAGE_VOLUME, PURCHASES, UNITS


def panel_of(
    categories: Iterable[Category], keywords: Mapping[str, Any], folder: Path, **config: Any
) -> Panel:
    """The panel under those keywords. `config` has the settings that no keyword stands for."""
    config = {"source": "receipts", "demand": True} | as_config(categories, keywords) | config
    source, rules = parse(Source, config, SourceCategory), parse(PanelRules, config, CategoryRule)
    for key in PATHS:
        if (path := getattr(source, key)) and not Path(path).is_file():
            table = keyword_of(key).replace("_", " ")
            raise InputError(f"There is no file {path}. Check the path of the {table}.")
    if source.households_path and not rules.coding.household_columns:
        raise InputError(
            f"Name the columns to take from {source.households_path}, with "
            f"{setting('coding.traits')} or {setting('coding.weights')}."
        )
    return build_panel(source, rules, folder, lengthened=bool(source.demand))


def read_trips(
    categories: Iterable[Category], keywords: Mapping[str, Any], folder: Path
) -> tuple[pd.DataFrame, Panel]:
    """The table of trips, and the panel that it comes from. Scratch files lie in `folder`."""
    panel = panel_of(categories, keywords, folder)
    with refusing_excess(folder):
        return _trip_table(panel), panel


def _trip_table(panel: Panel) -> pd.DataFrame:
    """A row for each trip, category and brand on offer, with its week's first day as `date`.

    Its `attrs` hold the panel's records, each as a dictionary of columns.
    """
    assert panel.trips is not None
    trips, offers, purchases, facts = panel.trips
    if sizes := facts["sizes"]:
        offers = offers.assign(**{PACKAGE_VOLUME: _volumes(offers, sizes)})
    start = panel.calendar["week"].min()
    weeks = (trips["day"] - (start - pd.Timestamp(DAY_ONE)).days) // 7
    trips = trips.astype({"category": str, "household": str}).assign(
        occasion=trips["trip"].astype(str), date=start + pd.to_timedelta(7 * weeks, "D")
    )
    trips[ORDER] = trips.groupby("household")["day"].rank(method="dense").astype("int64")
    table = trips.merge(offers).merge(purchases, how="left")
    units = table["units"].fillna(0).astype("int64")
    table = table.assign(chosen=(units > 0).astype("int8"), **{UNITS: units})
    keys = ["household", "category", "occasion", "date", ORDER, "brand", "chosen", UNITS]
    table = table[[*keys, *offers.columns.drop(["category", "shelf", "brand"])]]
    if panel.households is not None:
        table = table.merge(panel.households, how="left", on="household")
    table = table.assign(**{MADE_FROM: PURCHASES})
    # Plain values, unlike a DataFrame, can be compared by `concat` and stored by `to_parquet`.
    table.attrs = {
        name: {column: json.loads(rows[column].to_json(orient="values")) for column in rows}
        for name, rows in records_of(panel).items()
    }
    return table


def _volumes(offers: pd.DataFrame, sizes: Mapping[str, Mapping[str, float]]) -> pd.Series:
    """Of each offer's average package. Where the price is per package already, it is 1."""
    volumes = pd.Series(1.0, offers.index)
    for category, by_brand in sizes.items():
        own = pd.Series(by_brand)
        brands = offers.loc[offers["category"] == category, "brand"]
        volumes[brands.index] = brands.map(own).fillna(own.mean())
    return volumes


def records_of(panel: Panel) -> dict[str, pd.DataFrame]:
    """By name, the small tables that say how a table of trips was made."""
    return {
        "reconciliation": panel.reconciliation,
        "conventions": panel.conventions,
        "dropped": pd.concat([panel.dropped, panel.dropped_trips], ignore_index=True),
    }
