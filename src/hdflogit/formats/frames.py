"""Hands a DataFrame to the readers that scan files."""

from pathlib import Path

import pandas as pd
import pyarrow as pa
from pandas.api.types import infer_dtype
from pyarrow.parquet import write_table

from hdflogit.formats.opening import frame_cells
from hdflogit.formats.settings import FileFormat


def write_frame(frame: pd.DataFrame, path: Path) -> None:
    """Writes a Parquet file that reads as the DataFrame itself would."""
    write_table(arrow_table(frame_cells(frame, path, FileFormat()).frame), path)


def arrow_table(frame: pd.DataFrame) -> pa.Table:
    """The frame of some `Cells`, with one type to a column."""
    return pa.table({name: pa.array(_of_one_type(values)) for name, values in frame.items()})


def _of_one_type(values: pd.Series) -> pd.Series:
    """Mixed cells become text. Fractions stay numbers, as text would need a decimal mark."""
    if values.dtype != object:
        return values
    values = values.mask(values.isin([""]))
    has_fractions = infer_dtype(values) in ("floating", "mixed-integer-float", "decimal") and any(
        values.dropna().astype(float) % 1
    )
    return values.astype("Float64" if has_fractions else "str")
