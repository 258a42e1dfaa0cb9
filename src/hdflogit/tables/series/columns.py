"""Finds the times and the series in a table of drivers, as people keep it or download it."""

import logging
import re
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from hdflogit.formats.cells import Cells
from hdflogit.formats.dates import readings
from hdflogit.formats.opening import headings
from hdflogit.support.errors import InputError

_TIMES = (
    r"(?:(?:observation|obs|ref|reference|time|calendar|start|end)[ _]?)?"
    r"(?:date|datum|time|period|day|week|month|quarter|year)"
    r"(?:[ _]?(?:end|start|beginning|commencing)[a-z]*)?(?:[ _]date)?"
)
_VALUES = ("obs_value", "value")  # in a download whose other columns describe the one series
_REMARKS = r"(?:obs[ _])?(?:flag|status)s?|(?:foot)?notes?(?:_codes)?|comments?"
_UNPUBLISHED = r":(?: [a-z]+)?|\.\.+|…|\u2013|n\.?d\.?|n\.a\.?"  # Eurostat's, the OECD's and others
_TOTALS = r"(?:grand )?total|sum|mean|average"
_YEAR = r"(?:1[89]|20)\d\d"
_PARTS_OF_A_YEAR = {"month": "m", "quarter": "q", "week": "w", "period": ""}

log = logging.getLogger(__name__)


class DriverTable(NamedTuple):
    """A table of drivers, once its columns are understood."""

    cells: Cells  # the rows of data
    time: str  # the column of periods or dates
    is_dated: bool
    series: list[str]  # their columns


def understand(cells: Cells) -> DriverTable:
    cells = _below_its_header(cells)
    cells = cells.rows(~cells.blank_rows() & ~cells.repeated_headers())
    cells, time, used = _with_time(cells)
    others = [name for name in cells.frame if name not in used and not name.startswith("unnamed: ")]
    if not (time and others and len(cells.frame)):
        raise _lacks_columns(cells)
    is_dated = time != "period" or not _mostly(cells.try_numbers(time).notna())
    cells = _without_notes(cells, time, is_dated, others)
    if is_dated:
        cells = _with_date_order(_at_its_finest(cells, time), time)
    if not (series := _series(cells, time, others)):
        raise _lacks_columns(cells)
    return DriverTable(cells, time, is_dated, series)


def is_unpublished(cells: Cells, column: str) -> pd.Series:
    """Where a series has no value, in any office's notation."""
    return cells.is_missing(column) | cells.text(column).str.lower().str.fullmatch(_UNPUBLISHED)


def _below_its_header(cells: Cells) -> Cells:
    """In so narrow a table, a title with a comma is as wide as the header and is taken for it."""
    if any(re.fullmatch(_TIMES, name) for name in cells.frame) or cells.frame.empty:
        return cells
    text = _lower_text(cells)
    is_header = _any_cell(text, _TIMES) & ~_any_cell(text, r".*\d.*")
    if not is_header.any():
        return cells
    row = is_header.idxmax()
    names = headings(list(text.loc[row]), cells.path)
    return replace(cells, frame=cells.frame.loc[row + 1 :].set_axis(names, axis="columns"))


def _with_time(cells: Cells) -> tuple[Cells, str, list[str]]:
    """The table, its column of times, and all the columns that say when. The name may be empty."""
    names = list(cells.frame)
    if "period" in names and _mostly(cells.try_numbers("period").notna()):
        if "date" in names:
            log.warning("%s: 'period' is used, and not 'date'.", cells.path)
        return cells, "period", ["period", "date"]
    timing = [name for name in names if re.fullmatch(_TIMES, name)]
    worded = [name for name in names if not _mostly(_are_numbers(cells, name))]
    if "date" in names:
        return cells, "date", ["date", "period", *set(timing) & set(worded)]
    # Many a number could be a spreadsheet's date, so numbers count only under a heading of time.
    dated = [name for name in names if name in timing + worded and _mostly(cells.are_dates(name))]
    part = next((name for name in _PARTS_OF_A_YEAR if name in names), None)
    if "year" in names and part and "day" not in names and not set(dated) & set(timing):
        number = cells.codes(part).str.replace(r"^(?=\d)", _PARTS_OF_A_YEAR[part], regex=True)
        joined = {part: (cells.codes("year") + " " + number).str.strip()}
        return replace(cells, frame=cells.frame.assign(**joined)), part, [*timing, *dated]
    # A download may give the day of its release on every row.
    time = max(dated, key=lambda name: (name in timing, cells.text(name).nunique()), default="")
    return cells, time or next(iter(timing), ""), [*timing, *dated]


def _without_notes(cells: Cells, time: str, is_dated: bool, others: list[str]) -> Cells:
    """Leaves out the notes and totals above and below the data. A mistyped date stays."""
    text = cells.text(time)
    is_time = cells.are_dates(time) if is_dated else _are_numbers(cells, time)
    is_time |= text.str.fullmatch(_YEAR)
    is_outer = ~(is_time.cummax() & is_time[::-1].cummax()[::-1])
    if is_outer.all() or not is_outer.any():
        return cells
    outer = cells.rows(is_outer)
    has_number = pd.DataFrame({name: _are_numbers(outer, name) for name in others}).any(axis=1)
    is_note = ~has_number | outer.text(time).str.fullmatch(r"\D+")
    is_note |= _any_cell(_lower_text(outer), _TOTALS)
    return _leaving_out(
        cells, is_note.reindex(text.index, fill_value=False), "hold notes or totals"
    )


def _at_its_finest(cells: Cells, time: str) -> Cells:
    """Some offices list years, quarters and months in one column. A year stands for its start."""
    text = cells.codes(time).str.lower()
    is_year = text.str.fullmatch(rf"{_YEAR}(?: (?:m13|q05|a01|annual))?")
    is_quarter = text.str.contains(r"q0?[1-4]\b")
    if is_year.all():
        return replace(cells, frame=cells.frame.assign(**{time: text.str[:4] + "-01-01"}))
    is_coarser = is_year | (is_quarter & (~is_year & ~is_quarter).any())
    return _leaving_out(cells, is_coarser, "are for longer spans than the rest")


def _with_date_order(cells: Cells, time: str) -> Cells:
    """01/02/2023 and its like are months, since no series comes on January's first days alone."""
    for order, days in readings(cells.text(time)).items():
        if not cells.options.date_order and (days.dt.day == 1).all() and days.dt.year.nunique() > 1:
            return replace(cells, options=cells.options.model_copy(update={"date_order": order}))
    return cells


def _series(cells: Cells, time: str, others: list[str]) -> list[str]:
    worded = [name for name in others if not _are_numbers(cells, name).any()]
    if time == "year" and ({"jan", "feb"} <= {name[:3] for name in others} or "q1" in others):
        raise InputError(
            f"{cells.path} has a column for each part of the year. Give it a row for each date, "
            "with the date in one column and the value in another."
        )
    value = next((name for name in _VALUES if name in others), None)
    if value and (value == "obs_value" or any(not re.fullmatch(_REMARKS, n) for n in worded)):
        _require_one_series(cells, time, [name for name in worded if name != value])
        varying = [n for n in others if n not in worded and cells.text(n).nunique() > 1]
        series = [value] if value == "obs_value" else list(dict.fromkeys([value, *varying]))
    else:
        remarks = [name for name in worded if re.fullmatch(_REMARKS, name)]
        labels = [name for name in worded if _is_label(cells, name)]
        series = [name for name in others if name not in remarks]
        series = [name for name in series if name not in labels] or series
    if ignored := [n for n in others if n not in series]:
        message = "%s: the series are %s, and these columns are ignored: %s."
        log.warning(message, cells.path, *(", ".join(map(repr, n)) for n in (series, ignored)))
    return series


def _is_label(cells: Cells, column: str) -> bool:
    """Whether all rows have the same words, such as the name of a country."""
    return cells.text(column).nunique() == 1 and not is_unpublished(cells, column).all()


def _require_one_series(cells: Cells, time: str, describing: list[str]) -> None:
    for name in describing:
        if (cells.text(name).groupby(cells.text(time)).nunique() > 1).any():
            raise InputError(
                f"{cells.path} holds several series, which differ in '{name}'. Keep the rows of "
                "one, or give each a column of its own."
            )


def _leaving_out(cells: Cells, rows: pd.Series, reason: str) -> Cells:
    if rows.any():
        message = "%s: the rows that %s are left out: %d, from row %d."
        log.warning(message, cells.path, reason, rows.sum(), rows.idxmax())
    return cells.rows(~rows)


def _are_numbers(cells: Cells, column: str) -> pd.Series:
    """Whatever the decimal mark, which matters only in the columns that turn out to be series."""
    point, comma = (
        replace(cells, options=cells.options.model_copy(update={"decimal": mark}))
        for mark in ("point", "comma")
    )
    return point.try_numbers(column).notna() | comma.try_numbers(column).notna()


def _lower_text(cells: Cells) -> pd.DataFrame:
    return pd.DataFrame({name: cells.text(name).str.lower() for name in cells.frame})


def _any_cell(text: pd.DataFrame, pattern: str) -> pd.Series:
    return text.apply(lambda column: column.str.fullmatch(pattern)).any(axis="columns")


def _mostly(flags: pd.Series) -> bool:
    return bool(flags.mean() >= 0.5)


def _lacks_columns(cells: Cells) -> InputError:
    return InputError(
        f"{cells.path} needs a column 'period' or 'date', one for each series, and rows below "
        f"them. Its columns are: {', '.join(cells.frame)}."
    )
