"""Counts every row and household that a step drops."""

from typing import Any

import pandas as pd

from hdflogit.support.errors import InputError

COLUMNS = ["step", "reason", "unit"]
COLUMNS += ["rows_dropped", "rows_left", "households_dropped", "households_left"]


class Ledger:
    """Takes whole tables through `start` and `keep`, or rows in pieces through `count`."""

    def __init__(self, step: str, unit: str) -> None:
        self._step, self._unit = step, unit
        self._entries: list[dict[str, Any]] = []
        self._pieces: dict[str | None, list[pd.DataFrame]] = {None: []}
        self.total = self.kept = 0  # of the rows in pieces

    def start(self, rows: pd.DataFrame, description: str) -> None:
        self._entries.append(self._entry(description, rows, rows))

    def keep(self, rows: pd.DataFrame, kept: pd.Series, reason: str) -> pd.DataFrame:
        """Drops the other rows for this reason. Dropping all of them is an error."""
        if not kept.any():
            raise InputError(
                f"The step '{self._step}' dropped all {len(rows):,} {self._unit}. "
                f"Reason: {reason}. Check the input, or loosen that setting."
            )
        left = rows[kept]
        self._entries.append(self._entry(reason, rows, left))
        return left

    def count(self, piece: pd.DataFrame | int, dropped_as: str | None = None) -> None:
        """Adds rows that were kept, or dropped for a reason: a number, or `rows` by `household`."""
        if isinstance(piece, int):
            piece = pd.DataFrame({"household": [None], "rows": [piece]})
        self._pieces.setdefault(dropped_as, []).extend([piece] if len(piece) else [])
        self.total += (rows := int(piece["rows"].sum()))
        self.kept += rows * (dropped_as is None)

    def recount(self, piece: pd.DataFrame, dropped_as: str) -> None:
        """Drops rows that were counted as kept, given as `rows` by `household`."""
        self.count(piece.assign(rows=-piece["rows"]))
        self.count(piece, dropped_as)

    def require_some(self, needed: bool) -> None:
        if not self.kept and (needed or self.total):
            dropped = self.table().query("rows_dropped > 0")
            reasons = [f"{r.rows_dropped:,} for '{r.reason}'" for r in dropped.itertuples()]
            raise InputError(
                f"The step '{self._step}' kept none of {self.total:,} {self._unit}. It dropped "
                f"{', '.join(reasons) or 'none'}. Check that the files and the categories match."
            )

    def table(self) -> pd.DataFrame:
        if not self.total:
            return pd.DataFrame(self._entries, columns=COLUMNS)
        pieces = enumerate(self._pieces.values())
        rows = pd.concat(piece.assign(reason=i) for i, of_reason in pieces for piece in of_reason)
        rows = rows.groupby(["reason", "household"], dropna=False, as_index=False)["rows"].sum()
        rows = rows[rows["rows"] > 0]
        entries = [self._entry(f"{self._unit.capitalize()} in the source", rows, rows, True)]
        for index, reason in enumerate(filter(None, self._pieces), start=1):
            before, rows = rows, rows[rows["reason"] != index]
            entries.append(self._entry(reason, before, rows, True))
        table = pd.DataFrame(entries, columns=COLUMNS)
        if not table["households_left"][0]:  # store rows and products belong to no household
            table[["households_dropped", "households_left"]] = float("nan")
        return table

    def _entry(
        self, reason: str, before: pd.DataFrame, after: pd.DataFrame, in_pieces: bool = False
    ) -> dict[str, Any]:
        rows = [t["rows"].sum() if in_pieces else len(t) for t in (before, after)]
        households = [t["household"].nunique() for t in (before, after)]
        counts = [rows[0] - rows[1], rows[1], households[0] - households[1], households[1]]
        return dict(zip(COLUMNS, [self._step, reason, self._unit, *counts], strict=True))
