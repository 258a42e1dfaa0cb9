"""What every table is made of."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from hdflogit.report.latex import Row, number

HEADINGS = {
    "accuracy": "Accuracy",
    "precision": "Precision",
    "recall": "Recall",
    "log_score": "Log score",
    "brier": "Brier score",
}


class Table(NamedTuple):
    numbers: pd.DataFrame  # all that it shows; with `grade` if that rests on a fit
    align: str
    header: Sequence[Row]
    groups: Sequence[Sequence[Row]]


def bounds(row: pd.Series, digits: int) -> str:
    return f"[{number(row['lower'], digits)}, {number(row['upper'], digits)}]"


def includes_zero(row: pd.Series) -> bool:
    return bool(row["lower"] <= 0 <= row["upper"])
