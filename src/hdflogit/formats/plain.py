"""Brings a DataFrame to the few kinds of column that a saved table has."""

import pandas as pd
import pyarrow as pa
from pandas.api.types import is_float_dtype

# In NumPy's types, a blank would turn a column of long ids into floats, and round them.
_NULLABLE = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}


def plain_frame(frame: pd.DataFrame) -> pd.DataFrame:
    """The table with its rows counted from 1, one line of headings, and plain columns.

    An index becomes a column if it has a name that no column has, or if it holds times.
    """
    if frame.columns.nlevels > 1:  # a pivot's ("price", "Alba") is a wide table's "price.Alba"
        joined = [".".join(filter(None, map(str, parts))) for parts in frame.columns]
        frame = frame.set_axis(joined, axis="columns")
    levels = map(frame.index.get_level_values, range(frame.index.nlevels))
    columns = [
        (level.name or "", pd.Series(level))
        for level in levels
        if (level.name not in frame if level.name else _holds_times(level))
    ]
    columns += frame.reset_index(drop=True).items()
    plain = pd.DataFrame(
        {place: _plain(values) for place, (_, values) in enumerate(columns)}, copy=False
    )
    plain.columns, plain.index = [name for name, _ in columns], plain.index + 1
    plain.attrs = frame.attrs
    return plain


def _holds_times(index: pd.Index) -> bool:
    return index.inferred_type in ("datetime64", "datetime", "date", "period")


def _plain(values: pd.Series) -> pd.Series:
    """A time becomes what a clock in its zone showed, and a pandas Period becomes its start."""
    kind = values.dtype
    if isinstance(kind, pd.CategoricalDtype):
        levels = _plain(pd.Series(kind.categories))
        levels = levels.convert_dtypes() if levels.dtype.kind in "iub" else levels
        return pd.Series(levels.array.take(values.cat.codes.to_numpy(), allow_fill=True))
    if isinstance(kind, pd.ArrowDtype):
        return _plain(pa.array(values).to_pandas(types_mapper=_NULLABLE.get))
    if isinstance(kind, pd.SparseDtype):
        return values.sparse.to_dense()
    if isinstance(kind, pd.PeriodDtype):
        return values.dt.start_time
    if isinstance(kind, pd.DatetimeTZDtype):
        return values.dt.tz_localize(None)
    if is_float_dtype(kind):
        return values.astype("float32" if kind.itemsize <= 4 else "float64")
    return values
