"""Writes a panel as the files of a study's folder `data`."""

from pathlib import Path

from hdflogit.design.summary import write_panel
from hdflogit.panel.building import Panel, PanelRules
from hdflogit.sources.settings import SourceName
from hdflogit.support.files import write_table
from hdflogit.tables.columns import MADE_FROM, PURCHASES, REGULAR_PRICE


def write_data(panel: Panel, source: SourceName, rules: PanelRules, folder: Path) -> None:
    """`source` is the study's own, since a simulation is read as IRI's files."""
    for name in ("brands", "calendar", "files", "reconciliation", "conventions"):
        write_table(getattr(panel, name), folder / f"{name}.csv")
    if panel.trips is not None:
        panel.trips.write(folder / "trips")
        write_table(panel.dropped_trips, folder / "trips" / "dropped.csv")
    if source == "simulated":  # whose truth is in money, so its prices are taken as they are
        table = panel.choices.drop(columns=REGULAR_PRICE)
    else:
        table = panel.choices.assign(**{MADE_FROM: PURCHASES})
    facts = {"source": source} | panel.facts
    write_panel(table, panel.brands, panel.dropped, facts, rules.holdout, rules.coding, folder)
