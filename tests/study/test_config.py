import json
from collections import Counter

import pytest
from builders import ROOT, default_config, study

from hdflogit.study.config import Study, schema
from hdflogit.study.groups import settings_of, table_of
from hdflogit.study.inputs import fingerprint
from hdflogit.study.robustness import robustness_fits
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


@pytest.mark.parametrize("label", ["cml", "gpdh", "hdf-2-0-0", "hdf-4-1-1"])
def test_the_papers_models_get_a_full_nuts_fit_unless_one_setting_says_otherwise(label):
    for overrides, expected in (({}, ("nuts", 10)), ({"sampler": "structured"}, ("structured", 5))):
        own = study("paper", **overrides)
        sampling = own.fit_settings(label, own.candidate_group).sampling
        assert (sampling.sampler, sampling.max_tree_depth) == expected
        assert sampling.warmup >= 800 and sampling.until == "usable"


def test_asking_one_model_for_nuts_gives_it_the_depth_that_nuts_needs():
    own = study(sampling={"gpdh": {"sampler": "nuts"}, "cml": {"max_tree_depth": 3}})
    depths = [own.fit_settings(m).sampling.max_tree_depth for m in ("gpdh", "cml", "mnl", "tdf")]
    assert depths == [10, 3, 5, 5]


def test_the_simulated_study_is_the_papers_but_for_data_sampler_and_lengths():
    ours, theirs = study("simulated"), study("paper")
    differing = {key for key, value in ours if value != getattr(theirs, key)}
    data = {"study", "source", "simulation", "categories", "drivers", "display"}
    assert differing - data == {"sampler", "sampling"}


def test_the_default_study_selects_before_its_holdout_and_the_papers_on_it():
    assert (STUDY.candidate_group, STUDY.validation_periods) == ("validation", 2)
    assert study("paper").candidate_group == "fits"


def test_the_rivals_meet_in_one_fit_and_its_placebo():
    real, placebo = (STUDY.fit_settings("tdf-habit", group) for group in ("fits", "placebo"))
    assert real == placebo
    assert real.coding.habit and real.coding.loyalty and real.coding.trip_effects
    static = STUDY.fit_settings("cml-loyalty")
    assert static.model.name == "cml" and static.coding.loyalty and not static.coding.trip_effects


def test_each_variant_for_robustness_changes_one_thing():
    fits = robustness_fits(STUDY, "hdf-2-0-0", "tdf-habit")
    counts = Counter(variant.kind for variant in fits)
    assert counts == {
        "kernel": 4,
        "prior": 1,
        "prior_placebo": 1,
        "seed": 2,
        "placebo": 4,
        "rolling": 2,
    }
    for variant, labels in fits.items():
        for label in labels:
            found, main = settings_of(STUDY, label, variant.group), STUDY.fit_settings(label)
            changed = {key for key, value in found if value != getattr(main, key)}
            expected = {"seed": {"seed"}, "placebo": set(), "rolling": set()}
            assert changed == expected.get(variant.kind, {"model"})
            assert (table_of(variant.group) == "choices") == (
                variant.kind in ("kernel", "prior", "seed")
            )


def test_less_effort_for_robustness_shortens_its_chains_and_nothing_else():
    own = study(robustness={"effort": 0.25})
    main, short = (
        settings_of(own, "tdf", group).sampling for group in ("fits", "robustness-seed-1")
    )
    assert main == STUDY.fit_settings("tdf").sampling
    assert (short.draws, short.max_tree_depth, short.until) == (250, main.max_tree_depth, None)
