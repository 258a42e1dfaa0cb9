"""R's times, whose zone may be named or empty."""

import time

import numpy as np
import pandas as pd
import pytest
import rdata

from hdflogit.formats.opening import read_cells
from hdflogit.formats.settings import FileFormat

DAYS = ["2023-01-31", "2023-07-01"]


@pytest.fixture
def read_in(tmp_path, monkeypatch):
    def read(computer, times, zone, tzone=""):
        """Saves the times that a clock in `zone` showed, and gives their dates on that computer."""
        seconds = [pd.Timestamp(each, tz=zone).timestamp() for each in times]
        path, convert = tmp_path / "times.rds", rdata.conversion.convert_python_to_r_data
        saved = convert(pd.DataFrame({"date": np.array(seconds)}))
        attributes = {"class": np.array(["POSIXct", "POSIXt"]), "tzone": np.array([tzone])}
        column = saved.object.value[0]
        column.attributes = convert(attributes, file_type="rda").object
        column.info.attributes = column.info.object = True
        rdata.unparser.unparse_file(path, saved)
        monkeypatch.setenv("TZ", computer)
        time.tzset()
        return list(read_cells(path, FileFormat()).dates("date").astype(str))

    yield read
    monkeypatch.undo()
    time.tzset()


def test_a_named_zone_holds_on_any_computer(read_in, caplog):
    times = [f"{day} 23:30" for day in DAYS]
    assert read_in("JST-9", times, "America/Chicago", "America/Chicago") == DAYS
    assert not caplog.text


@pytest.mark.parametrize(
    ("computer", "zone", "clock"), [("EST5", "-05:00", "22:00"), ("JST-9", "+09:00", "07:10")]
)
def test_an_empty_zone_is_the_computers(read_in, caplog, computer, zone, clock):
    assert read_in(computer, [f"{day} {clock}" for day in DAYS], zone) == DAYS
    assert "this computer's zone" in caplog.text


@pytest.mark.parametrize(
    "zone",
    [
        "UTC",
        "Europe/London",
        "Europe/Berlin",
        "Asia/Kolkata",
        "Pacific/Auckland",
        "Pacific/Honolulu",
    ],
)
def test_bare_dates_from_any_zone_keep_their_day_on_a_server(read_in, zone):
    assert read_in("UTC", DAYS, zone) == DAYS
