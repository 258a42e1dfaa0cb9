"""A table of robustness is shown only beside the settings and fits that it was made from."""

import shutil

import pandas as pd
import pytest

from hdflogit.study.config import default_study
from hdflogit.study.fingerprint import current_robustness, fingerprint, request_key, variants_fits
from hdflogit.support.errors import InputError
from hdflogit.support.files import write_json, write_table

STUDY = default_study().without_machine()
KEY, VARIANT = request_key(STUDY, "code"), "robustness-seed-1/tdf"
RUN = {"input_hash": "a", "settings": {"seed": 0}, "code": "b", "draws": 10, "seconds": 1}


@pytest.fixture
def results(tmp_path):
    table = pd.DataFrame({"fit": ["fits/tdf", VARIANT], "beside": ["placebo/tdf", None]})
    for fit in ("fits/tdf", "placebo/tdf", VARIANT):
        write_json(RUN, tmp_path / fit / "run.json")
    write_json({"model": "hdf-2-0-0"}, tmp_path / "selection.json")
    stamped = table.assign(fingerprint=fingerprint(table, tmp_path, KEY))
    write_table(stamped, tmp_path / "robustness.csv")
    return tmp_path


def test_it_outlives_a_new_title_and_the_variants_own_fits(results):
    key = request_key(STUDY | {"manuscript": {"title": "New"}}, "code")
    assert variants_fits(current_robustness(results, key), results) == [results / VARIANT]
    shutil.rmtree(results / VARIANT)
    table = current_robustness(results, key)
    assert len(table) == 2 and variants_fits(table, results) == []


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("fits/tdf/run.json", RUN | {"draws": 20}),
        ("fits/tdf/run.json", RUN | {"code": "c"}),
        ("placebo/tdf/run.json", RUN | {"input_hash": "c"}),
        ("selection.json", {"model": "hdf-3-0-0"}),
    ],
)
def test_another_main_fit_makes_it_stale(results, caplog, name, content):
    write_json(content, results / name)
    assert current_robustness(results, KEY) is None
    assert "Run the target `robustness` again" in caplog.text


def test_other_settings_or_code_make_it_stale(results):
    fewer = STUDY | {"robustness": STUDY["robustness"] | {"seeds": 2}}
    assert current_robustness(results, request_key(fewer, "code")) is None
    assert current_robustness(results, request_key(STUDY, "edited")) is None


def test_a_damaged_table_names_its_remedy(results):
    (results / "robustness.csv").write_text("finding,kind\n")
    with pytest.raises(InputError, match=r"robustness\.csv is truncated or damaged.*Remove it"):
        current_robustness(results, KEY)
