"""Counts every row and household that a step drops."""

from typing import Any

import pandas as pd

from hdflogit.support.errors import InputError

COLUMNS = ["step", "reason", "unit"]
COLUMNS += ["rows_dropped", "rows_left", "households_dropped", "households_left"]


class Ledger:
    def __init__(self, step: str, unit: str) -> None:
        self._step, self._unit = step, unit
        self._entries: list[dict[str, Any]] = []

    def start(self, rows: pd.DataFrame, description: str) -> None:
        self._record(rows, rows, description)

    def keep(self, rows: pd.DataFrame, kept: pd.Series, reason: str) -> pd.DataFrame:
        """Drops the other rows for this reason. Dropping all of them is an error."""
        if not kept.any():
            raise InputError(
                f"The step '{self._step}' dropped all {len(rows):,} {self._unit}. "
                f"Reason: {reason}. Check the input, or loosen that setting."
            )
        left = rows[kept]
        self._record(rows, left, reason)
        return left

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self._entries, columns=COLUMNS)

    def _record(self, before: pd.DataFrame, after: pd.DataFrame, reason: str) -> None:
        households = after["household"].nunique()
        self._entries.append(
            {
                "step": self._step,
                "reason": reason,
                "unit": self._unit,
                "rows_dropped": len(before) - len(after),
                "rows_left": len(after),
                "households_dropped": before["household"].nunique() - households,
                "households_left": households,
            }
        )


class Tally:
    """A ledger for rows that pass by in pieces. A piece is a count, or counts by `household`."""

    def __init__(self, step: str, unit: str) -> None:
        self._step, self._unit = step, unit
        self._dropped: dict[str, list[pd.DataFrame]] = {}
        self._kept: list[pd.DataFrame] = []
        self.total = self.kept = 0

    def drop(self, reason: str, piece: pd.DataFrame | int) -> None:
        pieces = self._dropped.setdefault(reason, [])
        if isinstance(piece, int) or len(piece):
            pieces.append(self._add(piece))

    def keep(self, piece: pd.DataFrame | int) -> None:
        self._kept.append(self._add(piece))
        self.kept += int(self._kept[-1]["rows"].sum())

    def _add(self, piece: pd.DataFrame | int) -> pd.DataFrame:
        if isinstance(piece, int):
            piece = pd.DataFrame({"household": [None], "rows": [piece]})
        self.total += int(piece["rows"].sum())
        return piece

    def require_some(self, needed: bool) -> None:
        if not self.kept and (needed or self.total):
            table = self.table()
            reasons = [
                f"{r['rows_dropped']:,} for '{r['reason']}'"
                for r in table.to_dict("records")
                if r["rows_dropped"]
            ]
            raise InputError(
                f"The step '{self._step}' kept none of {self.total:,} {self._unit}. It dropped "
                f"{', '.join(reasons) or 'none'}. Check that the files and the categories match."
            )

    def table(self) -> pd.DataFrame:
        if not self.total:
            return pd.DataFrame(columns=COLUMNS)
        reasons = [f"{self._unit.capitalize()} in the source", *self._dropped]
        stages = [*self._dropped.values(), self._kept]
        pieces = pd.concat(p.assign(stage=i) for i, stage in enumerate(stages) for p in stage)
        left = [pieces[pieces["stage"] >= index] for index in range(len(reasons))]
        rows = pd.Series([piece["rows"].sum() for piece in left])
        households = pd.Series([piece["household"].nunique() for piece in left])
        table = pd.DataFrame({"step": self._step, "reason": reasons, "unit": self._unit})
        for name, counts in {"rows": rows, "households": households}.items():
            if counts[0]:  # store rows and products belong to no household
                table[f"{name}_dropped"] = counts.shift(fill_value=counts[0]) - counts
                table[f"{name}_left"] = counts
        return table.reindex(columns=COLUMNS)
