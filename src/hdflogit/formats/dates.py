"""Dates as people write them. A time zone or an offset is left out, so the local date stays.

A half, quarter, month or week stands for its first day.
"""

import re
from datetime import date

import pandas as pd

from hdflogit.formats.distinct import NARROW

ORDERS = ("dmy", "mdy", "ymd")
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    spelling: str(number)
    for number, name in enumerate(_MONTHS.split(), start=1)
    for spelling in (name, name[:3], name[:4])
}
_MONTHS_IN = {"m": 1, "q": 3, "h": 6}  # as Stata writes them: 2020m7, 2020q3, 2020h2
_YEAR = r"(?:19|20)\d\d"
_TIME = r"(?:[t ,]+|\s+at\s+)\d{1,2}:\d\d.*$|:\d\d:\d\d:\d\d.*$"  # the last is SAS's
# Rarer spellings, which are first rewritten as usual ones.
_REWRITTEN = {
    r"^(\d{4})(\d\d)(\d\d)t(\d\d)(\d\d)(\d\d)": r"\1-\2-\3 \4:\5:\6",  # 20230131T233000-0500
    r"^(\d{4}-\d\d-\d\d) ?(?:z|utc|[-+]\d\d:\d\d)$": r"\1",  # XML's 2023-01-31+01:00
    r"^([a-z ]+\d\d?) (\d\d:\d\d:\d\d)(?: \S+)? (\d{4})$": r"\1 \3 \2",  # Jan 31 23:30:00 EST 2023
    r"^(\d{4}-\d\d-\d\d)/\d{4}-\d\d-\d\d$": r"\1",  # a week of pandas, from first day to last
    r"^(\d{4})\W?s(0?[12])$": r"\1h\2",  # Eurostat's half years, such as 2020-S1
    r"^([1-4])q\W?(\d{4})$": r"\2q\1",  # 1Q2020
}
_CLOCK = r"(?:[t ,]|\d{4}:|[a-z]\d\d:)(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?(?:([ap])\.?m)?"
_DAY = 24 * 60 * 60
_WEEKDAY = r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? "
_SPREADSHEET_EPOCH, _SPREADSHEET_DAYS = "1899-12-30", r"[2-6]\d{4}(?:\.\d+)?"  # 1954 to 2091
_UNIX_SECONDS = r"^([3-9]\d{8}|[12]\d{9})(?:\d{3}|\.\d+)?$"  # or milliseconds; 1979 to 2065
_LAST_SHORT_YEAR = 68  # as in POSIX


def readings(text: pd.Series) -> dict[str, pd.Series]:
    """The dates under each of ORDERS. A spelling that shows its own order reads alike in all."""
    parts = _rewritten(text).str.replace(f"{_TIME}|{_WEEKDAY}", "", regex=True)
    parts = parts.str.replace(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", regex=True)
    parts = parts.str.replace(r"(\d)(?:st|nd|rd|th)\b", r"\1", regex=True)
    fields = _with_short_years(_with_year_codes(parts)).str.findall("[0-9]+|[a-z]+")
    serial = pd.to_numeric(text.where(text.str.fullmatch(_SPREADSHEET_DAYS)), "coerce") // 1
    known = pd.Timestamp(_SPREADSHEET_EPOCH) + pd.to_timedelta(serial, unit="D")
    seconds = pd.to_numeric(text.str.extract(_UNIX_SECONDS)[0], "coerce")
    known = known.fillna(pd.to_datetime(seconds, unit="s").dt.normalize())
    return {
        order: known.fillna(
            pd.to_datetime(
                fields.map(lambda f, o=order: _iso(f, o)), format="%Y-%m-%d", errors="coerce"
            )
        )
        for order in ORDERS
    }


def time_of_day(text: pd.Series) -> pd.Series:
    """In seconds; 0 where a date has none."""
    parts = _rewritten(text).str.extract(_CLOCK)
    hour, minute, second = (parts[place].astype(float) for place in range(3))
    hour = hour.mask(parts[3].notna(), hour % 12 + 12 * (parts[3] == "p"))
    serial = pd.to_numeric(text.where(text.str.fullmatch(_SPREADSHEET_DAYS)), "coerce")
    unix = pd.to_numeric(text.str.extract(_UNIX_SECONDS)[0], "coerce")
    seconds = 3600 * hour + 60 * minute + second.fillna(0)
    return seconds.fillna((serial % 1 * _DAY).round()).fillna(unix % _DAY).fillna(0)


def _rewritten(text: pd.Series) -> pd.Series:
    text = text.str.translate(NARROW).str.lower()
    for pattern, usual in _REWRITTEN.items():
        text = text.str.replace(pattern, usual, regex=True)
    return text


def _with_year_codes(text: pd.Series) -> pd.Series:
    """202310 is a month, unless the column shows that it counts weeks."""
    code = f"^({_YEAR})([0-5][0-9])$"
    unit = "w" if (text.str.extract(code)[1].astype(float) > 12).any() else "m"
    return text.str.replace(code, rf"\1{unit}\2", regex=True)


def _with_short_years(text: pd.Series) -> pd.Series:
    """Oct-23 is a spreadsheet's month, unless such numbers look more like days than years."""
    pattern = r"^([a-z]{3,9})[- ]?([0-9][0-9])$"
    found = text.str.extract(pattern).dropna()
    years = sorted({int(_full_year(year)) for year in found[1]})
    if not years or years[-1] - years[0] >= min(len(years), found[0].nunique() * 2):
        return text
    return text.str.replace(pattern, lambda match: f"{match[1]} {_full_year(match[2])}", regex=True)


def _iso(fields: list[str], order: str) -> str | None:
    if len(fields) > 1 and re.fullmatch(_YEAR, fields[-1]) and not _names_a_day(fields):
        fields = [fields[-1], *fields[:-1]]  # Oct 2023, Q3 2020
    if len(fields) > 1 and len(fields[0]) == 4 and fields[0].isdigit():
        if fields[1] in ("w", *_MONTHS_IN):
            return _start_of(int(fields[0]), fields[1], fields[2:])
        fields = fields + ["1"] * (len(fields) == 2)  # 2020-07
        order = "ymd"
    if len(fields) != 3:
        return None
    if fields[0] in _MONTH_NUMBERS:
        order = "mdy"
    elif fields[1] in _MONTH_NUMBERS and len(fields[0]) != 4:
        order = "dmy"
    value = dict(zip(order, fields, strict=True))
    year, month, day = value["y"], _MONTH_NUMBERS.get(value["m"], value["m"]), value["d"]
    if not (year + month + day).isdigit() or len(year) not in (2, 4) or len(day) > 2:
        return None
    return f"{_full_year(year)}-{month}-{day}"


def _names_a_day(fields: list[str]) -> bool:
    return len(fields) > 2 and fields[0] not in ("w", *_MONTHS_IN)


def _start_of(year: int, unit: str, rest: list[str]) -> str | None:
    """Weeks are ISO's, and may name their day."""
    if not (1 <= len(rest) <= 1 + (unit == "w") and all(n.isdigit() and len(n) < 3 for n in rest)):
        return None
    number, day = map(int, [*rest, "1"][:2])
    try:
        if unit == "w":
            return date.fromisocalendar(year, number, day).isoformat()
        return date(year, _MONTHS_IN[unit] * (number - 1) + 1, 1).isoformat()
    except ValueError:
        return None


def _full_year(year: str) -> str:
    return year if len(year) == 4 else ("20" if int(year) <= _LAST_SHORT_YEAR else "19") + year
