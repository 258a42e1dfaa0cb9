"""Dates as people write them. The time of day and the time zone are left out."""

import pandas as pd

ORDERS = ("dmy", "mdy", "ymd")
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    spelling: str(number)
    for number, name in enumerate(_MONTHS.split(), start=1)
    for spelling in (name, name[:3], name[:4])
}
_TIME = r"(?:[t ,]+|\s+at\s+)\d{1,2}:\d\d.*$"
_WEEKDAY = r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? "
_SPREADSHEET_EPOCH, _SPREADSHEET_DAYS = "1899-12-30", r"[2-6]\d{4}(?:\.\d+)?"  # 1954 to 2091
_LAST_SHORT_YEAR = 68  # as in POSIX


def readings(text: pd.Series) -> dict[str, pd.Series]:
    """The dates under each of ORDERS. A spelling that shows its own order reads alike in all."""
    parts = text.str.lower().str.replace(f"{_TIME}|{_WEEKDAY}", "", regex=True)
    parts = parts.str.replace(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", regex=True)
    parts = parts.str.replace(r"(\d)(?:st|nd|rd|th)\b", r"\1", regex=True)
    fields = parts.str.findall(r"\d+|[a-z]+")
    serial = pd.to_numeric(text.where(text.str.fullmatch(_SPREADSHEET_DAYS))) // 1
    known = pd.Timestamp(_SPREADSHEET_EPOCH) + pd.to_timedelta(serial, unit="D")
    return {
        order: known.fillna(
            pd.to_datetime(
                fields.map(lambda f, o=order: _iso(f, o)), format="%Y-%m-%d", errors="coerce"
            )
        )
        for order in ORDERS
    }


def _iso(fields: list[str], order: str) -> str | None:
    if len(fields) == 3 and fields[1] == "q" and fields[2] in "1234":  # 2020Q3
        fields = [fields[0], str(3 * int(fields[2]) - 2)]
    if len(fields) == 2 and len(fields[0]) == 4 and fields[0].isdigit():  # 2020-07
        fields = [*fields, "1"]
    if len(fields) != 3:
        return None
    if len(fields[0]) == 4 and fields[0].isdigit():
        order = "ymd"
    elif fields[0] in _MONTH_NUMBERS:
        order = "mdy"
    elif fields[1] in _MONTH_NUMBERS:
        order = "dmy"
    value = dict(zip(order, fields, strict=True))
    year, month, day = value["y"], _MONTH_NUMBERS.get(value["m"], value["m"]), value["d"]
    if not (year + month + day).isdigit() or len(year) not in (2, 4) or len(day) > 2:
        return None
    if len(year) == 2:
        year = ("20" if int(year) <= _LAST_SHORT_YEAR else "19") + year
    return f"{year}-{month}-{day}"
