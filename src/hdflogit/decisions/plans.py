"""A plan: a table of offers by period and brand, which a user may keep in a spreadsheet."""

from collections.abc import Mapping
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from hdflogit.decisions.changes import Amount, Scenario, covariate_called
from hdflogit.decisions.market import Market
from hdflogit.decisions.scenarios import changed, check
from hdflogit.demand.simulation import Change
from hdflogit.design.design import Design
from hdflogit.design.packing import Choices
from hdflogit.formats.cells import Cells
from hdflogit.formats.opening import frame_cells, read_cells
from hdflogit.formats.settings import FileFormat
from hdflogit.prediction.fingerprints import given_covariates
from hdflogit.support.errors import InputError

Table: TypeAlias = pd.DataFrame | str | Path
Plan: TypeAlias = Mapping[tuple[str, int], Scenario]  # by category and period
Traffic: TypeAlias = Mapping[tuple[str, int], float]  # likewise
AVAILABLE = "available"


def read_plan(table: Table, design: Design) -> Plan:
    """From `period, brand`, any `category` and `available`, and any of the fit's covariates.

    A cell holds the new value, or a change from the regular offer such as -15%, or nothing.
    """
    cells = _cells(table, "The plan", ("period", "brand"))
    changeable = given_covariates(design)
    headings = [n for n in cells.frame if n not in ("category", "period", "brand", AVAILABLE)]
    columns = {
        n: covariate_called(n, changeable) for n in headings if not cells.is_missing(n).all()
    }
    if unknown := [heading for heading, name in columns.items() if name not in changeable]:
        raise InputError(
            f"{cells.path} has the column '{unknown[0]}', which the fit lacks. Remove it, or "
            f"rename it to one of: {', '.join(changeable)}."
        )
    rows = _keyed(cells, design, by_brand=True)
    amounts = {name: _amounts(cells, heading, design, name) for heading, name in columns.items()}
    is_delisted = pd.Series(False, cells.frame.index)
    if AVAILABLE in cells.frame:
        given = cells.rows(~cells.is_missing(AVAILABLE))
        is_delisted[given.frame.index] = given.flags(AVAILABLE) == 0
    plan = {}
    for (category, period), own in rows.groupby(["category", "period"]):
        listed = own.loc[~is_delisted[own.index], "brand"]
        changes = {
            (name, brand): by_row[row]
            for name, by_row in amounts.items()
            for row, brand in listed.items()
            if row in by_row
        }
        delisted = tuple(own.loc[is_delisted[own.index], "brand"])
        plan[category, period] = Scenario(f"plan, period {period}", changes, delisted)
    return plan


def read_traffic(table: Table, design: Design) -> Traffic:
    """From `period, trips` and any `category`: how many trips the fit's households will make."""
    cells = _cells(table, "The traffic", ("period", "trips"))
    trips = cells.numbers("trips")
    cells.require("trips", trips >= 0, "a number of trips", "Correct it")
    rows = _keyed(cells, design, by_brand=False)
    return {(row.category, row.period): trips[row.Index] for row in rows.itertuples()}


def check_plan(market: Market, plan: Plan) -> None:
    """As for a scenario, it refuses what cannot be and warns of what the data have not seen."""
    for place, scenario in _by_period(market, plan).items():
        if (during := market.choices.period == place).any():
            own = market._replace(choices=market.choices.take(during))
            own.require_on_offer(market.category.brands.index(b) for _, b in scenario.amounts)
            check(own, scenario)


def as_change(market: Market, plan: Plan) -> Change:
    """What the plan does to the market's offers."""
    scenarios = _by_period(market, plan)

    def change(choices: Choices) -> Choices:
        x, available = choices.x.copy(), choices.available.copy()
        raw = None if choices.raw is None else choices.raw.copy()
        for place, scenario in scenarios.items():
            during = np.flatnonzero(choices.period == place)
            new = changed(market, scenario, choices.take(during))
            x[during], available[during] = new.x, new.available
            if raw is not None:
                raw[during] = new.raw
        return choices._replace(x=x, available=available, raw=raw)

    return change


def _by_period(market: Market, plan: Plan) -> dict[int, Scenario]:
    """The market's part of the plan, by the place of each period in the design."""
    periods = market.fit.design.periods
    return {
        periods.index(period): scenario
        for (category, period), scenario in plan.items()
        if category == market.category.name and period in periods
    }


def _cells(table: Table, name: str, needed: tuple[str, ...]) -> Cells:
    if isinstance(table, pd.DataFrame):
        cells = frame_cells(table, Path(name), FileFormat())
    elif isinstance(table, str | Path):
        cells = read_cells(Path(table), FileFormat())
    else:
        raise InputError(f"{name} must be a DataFrame or a path, not a {type(table).__name__}.")
    if missing := [column for column in needed if column not in cells.frame]:
        raise InputError(
            f"{cells.path} has no column '{missing[0]}'. It needs: {', '.join(needed)}."
        )
    return cells.rows(~cells.blank_rows() & ~cells.repeated_headers())


def _keyed(cells: Cells, design: Design, by_brand: bool) -> pd.DataFrame:
    """Under each row's number: its `period`, any `brand`, and each `category` that it is about."""
    last = max(design.periods)
    remedy = f"Number the periods as the fit does, so that the next is {last + 1}"
    rows = cells.integers("period", remedy).to_frame("period")
    cells.require("period", rows["period"] > last, "a period after the fit's last", remedy)
    known = pd.DataFrame(
        [(category.name, brand) for category in design.categories for brand in category.sold],
        columns=["category", "brand"],
    )
    known = known if by_brand else known[["category"]].drop_duplicates()
    for column in (name for name in known if name in cells.frame):
        rows[column] = cells.ids(column)
        choices = f"Choose from: {', '.join(known[column].unique())}"
        cells.require(column, rows[column].isin(known[column]), f"a {column} of the fit", choices)
    cells.require("period", ~rows.duplicated(), "no second row for it", "Keep one")
    how = "inner" if len(rows.columns) > 1 else "cross"
    found = rows.reset_index(names="row").merge(known, how).set_index("row")
    is_found = pd.Series(rows.index.isin(found.index), rows.index)
    cells.require(rows.columns[-1], is_found, "a brand of that category", "Correct either")
    return found


def _amounts(cells: Cells, heading: str, design: Design, name: str) -> dict[object, Amount]:
    """By the number of each row that has a value in that column."""
    cells = cells.rows(~cells.is_missing(heading))
    text, levels = cells.text(heading), design.levels.get(name)
    numbers = cells.rows(~text.str.endswith("%")).try_numbers(heading).dropna()
    amounts = {}
    for row, given in text.items():
        what = f"{cells.path}, row {row}, column '{heading}': the value"
        amounts[row] = (
            Amount.level(given, levels, what)
            if levels
            else Amount.parse(numbers.get(row, given), what)
        )
    return amounts
