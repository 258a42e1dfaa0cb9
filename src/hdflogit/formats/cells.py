"""Converts a user's columns to ids, numbers, flags and dates, or says which cell is wrong."""

import unicodedata
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
from pandas.api.types import is_datetime64_any_dtype, is_float_dtype, is_numeric_dtype

from hdflogit.formats import dates, numbers
from hdflogit.formats.distinct import on_distinct
from hdflogit.formats.numbers import Decimal
from hdflogit.formats.settings import FileFormat
from hdflogit.support.callers import setting
from hdflogit.support.errors import InputError
from hdflogit.support.files import unguard

MISSING = ("", "na", "n/a", "#n/a", "nan", "<na>", "null", "none", ".", "-")
_LARGEST_INTEGER = 10**15
_LARGEST_NUMBER = 1e30  # the native likelihood holds covariates in float32
_FLOAT32_LIMIT, _FLOAT64_LIMIT = 2**24, 2**53  # from these on, a float skips whole numbers
# A spreadsheet shows 1.2E+11, and Python, R and DuckDB write 1.2e+18 or 9100000000000000.0.
# R's 1e+05 is exact.
_ROUNDED_ID = (
    r"-?(?:\d(?:[.,]\d+)?(?:E\+\d+|e\+(?:1[5-9]|[2-9]\d|\d{3}))|(?:9\d{15}|[1-9]\d{16,})\.0)"
)
_INVISIBLE = "\ufeff\u200b"


@dataclass(frozen=True)
class Cells:
    """Conversions run on a column's distinct values, so that a long table stays quick."""

    frame: pd.DataFrame  # indexed by row number
    path: Path
    options: FileFormat
    description: str = ""
    delimiter: str | None = None  # of a text file
    labelled_flags: pd.DataFrame | None = None  # the 0 or 1 behind labels such as 'Chosen'

    def rows(self, kept: pd.Series) -> Self:
        return replace(self, frame=self.frame[kept])

    def text(self, column: str) -> pd.Series:
        return on_distinct(self.frame[column], self._text)

    def _text(self, values: pd.Series) -> pd.Series:
        text = values.astype(str).fillna("").str.strip()
        if is_float_dtype(values) and (values.dropna() % 1 == 0).all():
            exact = values.abs() < _FLOAT64_LIMIT
            text = text.mask(exact, values.where(exact).astype("Int64").astype(str))
        unusual = text.str.contains(r"^'|[^ -~]")
        tidy = {raw: _tidy(raw, guarded=bool(self.delimiter)) for raw in text[unusual].unique()}
        return text.mask(unusual, text[unusual].map(tidy)) if tidy else text

    def is_missing(self, column: str) -> pd.Series:
        return on_distinct(
            self.frame[column], lambda values: self._text(values).str.lower().isin(MISSING)
        )

    def codes(self, column: str) -> pd.Series:
        """The text, in which whole numbers that were all saved as decimals are whole again."""
        return on_distinct(self.frame[column], self._codes)

    def _codes(self, values: pd.Series) -> pd.Series:
        text = self._text(values)
        return text.str.removesuffix(".0") if text.str.fullmatch(r"(?:\d+\.0)?").all() else text

    def ids(self, column: str) -> pd.Series:
        text = self.codes(column)
        self.require(column, text != "", "an id", "Fill it in, or remove those rows")
        self.require_exact_ids(column)
        return text

    def require_exact_ids(self, column: str) -> None:
        """Refuses ids that a spreadsheet or a float has rounded. Blanks pass."""
        values = self.frame[column]
        rounded = on_distinct(values, lambda ids: self._text(ids).str.fullmatch(_ROUNDED_ID))
        if values.dtype == "float32":
            rounded |= values.abs() >= _FLOAT32_LIMIT
        remedy = (
            "A spreadsheet or a float has rounded it, so different ids may have become one. Export "
            "the column again as text or, in pandas, read it with dtype=str or pass the file itself"
        )
        self.require(column, ~rounded, "an id", remedy)

    def numbers(self, column: str, remedy: str = "Correct it") -> pd.Series:
        values = self.try_numbers(column)
        self.require(column, np.isfinite(values), "a number", remedy)
        small = values.abs() < _LARGEST_NUMBER
        self.require(column, small, "a number that is not too large to compute with", "Rescale it")
        return values

    def try_numbers(self, column: str) -> pd.Series:
        """NaN where a cell is no number."""
        values = self.frame[column]
        if self.labelled_flags is not None and column in self.labelled_flags:
            return self.labelled_flags.loc[values.index, column]
        if values.dtype == "float32":  # as in Stata, where 10.8 would come out as 10.80000019
            return values.astype(str).astype(float)
        if is_numeric_dtype(values):
            return values.astype(float)
        typed = pd.Series(np.nan, values.index)
        if values.dtype == object:  # a sheet's numbers need no decimal mark, unlike its text
            typed = values.map(lambda v: v if isinstance(v, int | float) else np.nan).astype(float)
        text = self.text(column).where(typed.isna(), "")
        commas = self.delimiter == ";" or self.options.decimal == "comma"
        plain = r"(?:-?\d+)?" if commas else r"(?:-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)?"
        if text.str.fullmatch(plain).all():  # the usual case, which needs none of the below
            return typed.fillna(text.where(text != "").astype(float))
        distinct = pd.Series(text.unique(), text.unique(), dtype=str)
        bare = numbers.bare(distinct)
        return typed.fillna(text.map(numbers.parse(bare, self._decimal(column, text, bare))))

    def _decimal(self, column: str, text: pd.Series, bare: pd.Series) -> Decimal:
        if self.options.decimal:
            return self.options.decimal
        if marks := numbers.evidence(bare):
            return "point" if "point" in marks else "comma"
        point, comma = numbers.parse(bare, "point"), numbers.parse(bare, "comma")
        doubtful = bare[point.notna() & (point != comma)]  # such as 1,234 or 1.234
        if doubtful.empty or not (self.delimiter == ";" or doubtful.str.contains(",").any()):
            return "point"
        remedy = f"Set {setting('format.decimal', 'point')} or {setting('format.decimal', 'comma')}"
        expected = "a clear decimal mark, not one that could group thousands"
        self.require(column, ~text.isin(doubtful.index), expected, remedy)
        return "point"

    def flags(self, column: str, remedy: str = "Write 1 for yes and 0 for no") -> pd.Series:
        values = self.try_numbers(column)
        self.require(column, values.isin([0, 1]), "0 or 1", remedy)
        return values.astype("int8")

    def integers(self, column: str, remedy: str) -> pd.Series:
        values = self.try_numbers(column)
        whole = (values % 1 == 0) & (values.abs() < _LARGEST_INTEGER)
        self.require(column, whole, "a whole number", remedy)
        return values.astype("int64")

    def dates(self, column: str, remedy: str = "") -> pd.Series:
        values = self.frame[column]
        if is_datetime64_any_dtype(values):
            values = values.dt.normalize()
        else:
            text = self.text(column)
            found = dates.readings(pd.Series(text.unique(), text.unique(), dtype=str))
            values = pd.to_datetime(text.map(self._date_reading(column, text, found)))
        remedy = remedy or (
            "Write dates as YYYY-MM-DD or, if these count days or weeks, name the column with "
            f"{setting('columns.period')} and set {setting('table.time_unit', 'day')} or week"
        )
        self.require(column, values.notna(), "a date", remedy)
        return values

    def are_dates(self, column: str) -> pd.Series:
        """Which cells are dates under some order of day and month."""

        def are_dates(text: pd.Series) -> pd.Series:
            return pd.DataFrame(dates.readings(text)).notna().any(axis="columns")

        return on_distinct(self.text(column), are_dates)

    def moments(self, column: str) -> pd.Series:
        """Seconds since 1970, with any time of day."""
        days, values = self.dates(column), self.frame[column]
        if is_datetime64_any_dtype(values):
            seconds = (values - days).dt.total_seconds()
        else:
            text = self.text(column)
            seconds = text.map(
                dates.time_of_day(pd.Series(text.unique(), text.unique(), dtype=str))
            )
        return (days - pd.Timestamp(0)).dt.total_seconds() + seconds

    def _date_reading(self, column: str, text: pd.Series, found: dict[str, pd.Series]) -> pd.Series:
        if self.options.date_order:
            return found[self.options.date_order]
        # Few write a short year first, so that order counts only when nothing else fits.
        complete = [found[order] for order in ("dmy", "mdy") if found[order].notna().all()]
        if len(complete) == 2:
            remedy = (
                f"Set {setting('format.date_order', 'dmy')} or "
                f"{setting('format.date_order', 'mdy')}, or write dates as YYYY-MM-DD"
            )
            expected = "a date that shows which is the day and which the month"
            self.require(column, text.map(complete[0] == complete[1]), expected, remedy)
        return complete[0] if complete else max(found.values(), key=lambda d: d.notna().sum())

    def blank_rows(self) -> pd.Series:
        return self._rows_that_read(dict.fromkeys(self.frame.columns, ""))

    def repeated_headers(self) -> pd.Series:
        named = [name for name in self.frame.columns if not name.startswith("unnamed: ")]
        return self._rows_that_read({name: name for name in named})

    def _rows_that_read(self, expected: dict[str, str]) -> pd.Series:
        left = self
        for column, text in expected.items():
            left = left.rows(left.text(column).str.lower() == text)
        return pd.Series(self.frame.index.isin(left.frame.index), self.frame.index)

    def require(self, column: str, good: pd.Series, expected: str, remedy: str) -> None:
        if good.all():
            return
        bad = self.rows(~good.astype(bool)).text(column)
        found = f"'{bad.iloc[0]}'" if bad.iloc[0] else "an empty cell"
        others = f" (and {len(bad) - 1:,} more rows)" if len(bad) > 1 else ""
        raise InputError(
            f"{self.path}, row {bad.index[0]}{others}, column '{column}': expected {expected}, "
            f"found {found}. {remedy}."
        )


def _tidy(text: str, guarded: bool) -> str:
    """Our own CSV files guard the text that a spreadsheet would run."""
    text = unicodedata.normalize("NFC", text).strip().strip(_INVISIBLE)
    return unguard(text) if guarded else text
