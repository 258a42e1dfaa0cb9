"""Reads delimited text, once its dialect is known."""

from pathlib import Path

import pandas as pd

from hdflogit.formats import dialect


def read_text(path: Path, text: dialect.Dialect) -> pd.DataFrame:
    rows = pd.read_csv(
        path,
        compression=None,  # whatever its name says, it has been unpacked
        sep=text.delimiter,
        names=range(len(text.header)),
        skiprows=text.header_row - 1,  # with the header in, pandas takes no column for an index
        dtype=str,
        na_filter=False,  # "NA" and "None" are good names for a brand
        skip_blank_lines=False,
        skipinitialspace=True,
    )
    rows.index += text.header_row
    return rows.iloc[1:].set_axis(text.header, axis="columns")
