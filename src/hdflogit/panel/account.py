"""Says in words what was understood of receipts, and what was left out."""

from collections.abc import Iterator

import pandas as pd

from hdflogit.panel.building import Panel
from hdflogit.panel.choices import REPEATED
from hdflogit.sources.reading import UNREMARKABLE
from hdflogit.support.callers import setting
from hdflogit.tables.columns import KEPT, OCCASION, UNITS

# A trip's units include those of a repeated brand.
_NO_LOSS = (*UNREMARKABLE, REPEATED)


def understood(panel: Panel, table: pd.DataFrame) -> Iterator[str]:
    """The lines that describe the files, and the table of trips that was made from them."""
    for file in panel.files.to_dict("records"):
        yield f"Read {file['rows']:,} {file['holds']} from {file['file']}"
        yield f"  file: {file['format']}"
        yield f"  columns: {file['columns']}"
    weeks = panel.calendar["week"]
    yield f"Found {table['household'].nunique():,} households"
    yield f"  weeks: {len(weeks):,}, from {weeks.min():%A %Y-%m-%d}"
    stores = panel.facts["stores"] or "none, so offers are inferred from others' purchases"
    yield f"  stores with prices: {stores}"
    yield f"  covariates: {', '.join(['price', 'promo', *panel.facts['merchandising_filled']])}"
    if panel.households is not None:
        yield f"  of the household: {', '.join(panel.households.columns.drop('household'))}"
        yield f"    name them to the fit too, with {setting('traits')} or {setting('weights')}"
    kept = panel.brands[panel.brands["status"] == KEPT].groupby("category")["brand"].agg(", ".join)
    for name, rows in table.groupby("category"):
        units, trips = rows[UNITS].sum(), len(rows.drop_duplicates(OCCASION))
        yield f"  category {name}: {units:,} units on {trips:,} trips; brands {kept[name]}"
    agrees = panel.reconciliation["agrees"]
    yield f"  reconciled: {agrees.sum()} of {len(agrees)} prices and totals agree with the receipts"


def left_out(panel: Panel) -> str:
    """The rows that were dropped, by reason. It is empty if there were none."""
    steps = pd.concat([panel.dropped, panel.dropped_trips])
    steps = steps[(steps["rows_dropped"] > 0) & ~steps["reason"].isin(_NO_LOSS)]
    counts = [f"{s.rows_dropped:,} {s.unit} ({s.reason.lower()})" for s in steps.itertuples()]
    if panel.trips and (unoffered := panel.trips.facts["without_offers"]):
        counts.append(f"{unoffered:,} trips (from a category in which nothing was on offer)")
    return ", ".join(counts)
