import json

import pytest
from builders import ROOT, default_config, study

from hdflogit.study.config import Study, schema
from hdflogit.study.inputs import fingerprint
from hdflogit.support.errors import InputError

STUDY = Study.parse(default_config(), "The config")


def objects():
    root = json.loads(schema())
    return [root, *root["$defs"].values()]


def test_the_stored_schema_is_current():
    stored = ROOT / "workflow" / "schemas" / "config.schema.json"
    remedy = f"run: python -m hdflogit.study.config > {stored.relative_to(ROOT)}"
    assert json.loads(stored.read_text()) == json.loads(schema()), remedy


def test_every_level_of_the_schema_is_closed():
    assert all(level["additionalProperties"] is False for level in objects())


@pytest.mark.parametrize(
    ("section", "key", "value", "message"),
    [
        ("calendar", "hold_out", 2, "calendar.hold_out: unknown key"),
        ("hdf", "kernel", "rbf", "hdf.kernel: .*matern32"),
        ("selection", "global_factors", [0], "selection.global_factors.0"),
        ("display", "correlation_categories", ["Tea"], "no category 'Tea'"),
    ],
)
def test_faults_name_the_key(section, key, value, message):
    config = default_config()
    config[section][key] = value
    with pytest.raises(InputError, match=message):
        Study.parse(config, "The config")


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.yaml")), ids=lambda p: p.stem)
def test_every_config_is_valid_and_has_a_folder_of_its_own(path):
    assert study(path.stem).study == {"config": "journey"}.get(path.stem, path.stem)


def test_the_papers_study_says_what_it_needs_and_who_licenses_it():
    with pytest.raises(InputError, match=r"not set.*IRI Academic.*Circana"):
        fingerprint(study("paper"))
    with pytest.raises(InputError, match="nowhere, which does not exist"):
        fingerprint(study("paper", path="nowhere"))


def test_a_change_to_a_raw_file_is_noticed(tmp_path):
    (tmp_path / "Year1").mkdir()
    (tmp_path / "Year1" / "file").write_text("a")
    before = fingerprint(study("paper", path=str(tmp_path)))
    assert fingerprint(study("paper", path=str(tmp_path))) == before
    (tmp_path / "Year1" / "file").write_text("ab")
    assert fingerprint(study("paper", path=str(tmp_path))) != before


def test_the_default_plan_is_the_papers_twelve_configurations():
    assert STUDY.first_stage() == [f"hdf-{count}-0-0" for count in (2, 3, 4, 5, 7)]
    extras = ["0-0", "1-0", "2-0", "3-0", "0-1", "0-2", "0-3", "1-1"]
    assert STUDY.second_stage("hdf-5-0-0") == [f"hdf-5-{extra}" for extra in extras]


@pytest.mark.parametrize("label", ["mnl", "cml", "gpdh", "tdf", "hdf-4-1-1"])
def test_effort_lengthens_every_fit(label):
    low = STUDY.fit_settings(label).sampling
    high = STUDY.model_copy(update={"effort": 4}).fit_settings(label).sampling
    assert (high.warmup, high.draws) == (4 * low.warmup, 4 * low.draws)
    assert high.max_tree_depth == low.max_tree_depth + 2


def test_hdfs_prior_is_no_setting_of_the_benchmarks():
    config = default_config()
    config["hdf"]["kernel"] = "ar1"
    other = Study.parse(config, "The config")
    assert other.fit_settings("cml") == STUDY.fit_settings("cml")
    assert other.fit_settings("hdf-2-0-0").model.hdf.kernel == "ar1"


def test_the_default_study_centres_and_screens_and_the_papers_does_neither():
    for own, ours in ((STUDY, True), (study("paper"), False)):
        candidate = own.fit_settings("hdf-4-0-0", own.candidate_group)
        assert candidate.model.hdf.centre_factors == ours
        assert (candidate != own.fit_settings("hdf-4-0-0")) == ours
        assert own.fit_settings("hdf-4-0-0").sampling.until == "usable"
    rule = study("paper").selection
    assert (rule.metric, rule.rule) == ("accuracy", "best")


def test_a_quick_run_waits_for_no_grade():
    assert study(effort=0.1).fit_settings("tdf").sampling.until is None
