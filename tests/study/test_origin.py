"""Studies that the second release stored under the project's own configs still open."""

import pytest
from builders import RELEASES, study

from hdflogit.study.origin import ORIGIN, as_stored, stored_fits
from hdflogit.support.errors import InputError
from hdflogit.support.files import read_json, write_json

STORED = read_json(RELEASES[1] / "configs.json")


def store(name, results):
    origin = {"format_version": 2, "folder": "elsewhere", "settings": STORED[name]["data"]}
    write_json(origin, results / ORIGIN)
    for label, settings in STORED[name]["fits"].items():
        record = {"format_version": 2, "settings": settings}
        write_json(record, results / "fits" / label / "run.json")


@pytest.mark.parametrize("name", STORED)
def test_todays_config_takes_every_fit_as_it_stands(name, tmp_path):
    store(name, tmp_path)
    today = study(name)
    assert {folder.name for folder in stored_fits(today, tmp_path)} == set(STORED[name]["fits"])
    assert not as_stored(today, tmp_path).driver_sources


def test_another_seed_is_still_refused(tmp_path):
    store("paper", tmp_path)
    with pytest.raises(InputError, match="other seed"):
        stored_fits(study("paper", seed=1), tmp_path)


def test_a_fit_that_is_shorter_than_asked_for_is_refused(tmp_path):
    store("paper", tmp_path)
    with pytest.raises(InputError, match="other sampling"):
        stored_fits(study("paper", sampling={"cml": {"draws": 501}}), tmp_path)
