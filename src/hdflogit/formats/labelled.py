"""Stata and SPSS files, whose numbers may carry labels."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

Labels = Mapping[str, Mapping[float, str]]  # by column, then by value


def read_stata(content: Path) -> tuple[pd.DataFrame, Labels]:
    values = pd.read_stata(content, convert_categoricals=False)
    shown = pd.read_stata(content, order_categoricals=False).select_dtypes("category")
    pairs = {name: pd.Series(shown[name].array, values[name]).dropna() for name in shown}
    return values, {
        name: named[~named.index.duplicated()].to_dict() for name, named in pairs.items()
    }


def read_spss(content: Path) -> tuple[pd.DataFrame, Labels]:
    import pyreadstat

    try:
        values, about = pyreadstat.read_sav(content)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
        raise ValueError(error) from None
    return values, about.variable_value_labels


def with_labels(values: pd.DataFrame, labels: Labels) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table as the program shows it, and the values of its labelled columns of 0 and 1."""
    flags = [name for name in labels if values[name].dropna().isin([0, 1]).all()]
    shown = values.copy()
    for name, named in labels.items():
        shown[name] = values[name].map(lambda value, named=named: named.get(value, _plain(value)))
    return shown, values[flags].astype(float)


def _plain(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value
