"""What the study makes of results that are already in its folder."""

import os
import shutil
from pathlib import Path

import pytest
from builders import RELEASES, study

from hdflogit.study import earlier, inputs
from hdflogit.study.code import fitting_code
from hdflogit.study.marks import DONE
from hdflogit.study.origin import FOLDER_ID, ORIGIN, Origin, read_origin, write_origin
from hdflogit.study.project import COMMAND
from hdflogit.study.survey import survey
from hdflogit.support.errors import InputError
from hdflogit.support.files import read_json, write_json, write_text

RESULTS, CONFIGS = Path("results", "study"), ["config.yaml", "mine.yaml"]
SECOND_RELEASE = read_json(RELEASES[1] / "configs.json")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(COMMAND, "hdflogit run fits --config seed=2024 --cores 2")


def released(release, in_place=False, **overrides):
    """Puts that release's study here, and surveys it under its own config."""
    if not RESULTS.exists():
        shutil.copytree(release / "study", RESULTS)
    if in_place:
        write_text(read_json(RESULTS / ORIGIN)["folder"], FOLDER_ID)
    config = read_json(release / "study.json")
    for model, sampling in overrides.pop("sampling", {}).items():
        config["sampling"][model] |= sampling
    return survey(study(**config | overrides), RESULTS, CONFIGS)


def names(folders):
    return set(map(earlier.name_of, folders))


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_a_released_study_stands_whole(release):
    found = released(release)
    assert found.origin is None and found.study.activity.include_holdout
    fits = {path.parent for path in RESULTS.glob("*/*/run.json")}
    if RESULTS / "fits" / "tdf-habit" in fits:  # it needs a placebo with its own terms
        fits.remove(RESULTS / "placebo" / "tdf")
    assert set(found.stored) == set(found.kept) == fits
    assert "made by earlier code, and are kept: fits/cml" in found.notes[-1]


def test_a_released_study_has_the_settings_that_made_it():
    own = released(RELEASES[0]).study
    assert (own.offers.weights, own.selection.metric) == ("units", "accuracy")
    assert (own.offers.regular, own.offers.availability) == ("highest", "assumed")
    assert not (own.hdf.centre_factors or own.selection.screening or own.has_demand)


@pytest.mark.parametrize("name", SECOND_RELEASE)
def test_todays_configs_take_what_the_second_release_made_of_them(name):
    stored = SECOND_RELEASE[name]
    write_json({"format_version": 2, "folder": "far", "settings": stored["data"]}, RESULTS / ORIGIN)
    for label, settings in stored["fits"].items():
        length = {"draws": settings["sampling"]["draws"], "discarded": 0, "grade": "usable"}
        run = read_json(RELEASES[1] / "mnl" / "run.json") | length | {"settings": settings}
        write_json(run, RESULTS / "fits" / label / "run.json")
    found = survey(study(name), RESULTS, CONFIGS)
    assert {folder.name for folder in found.stored} == set(stored["fits"])
    assert not found.study.driver_sources and not found.study.has_relative_price
    assert found.study.covariance_of("tdf") == "full"


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"seed": 1}, "stored fit with other seed"),
        ({"sampling": {"cml": {"warmup": 11}}}, "stored fit with other sampling"),
        ({"sampling": {"cml": {"draws": 7}}, "stored_fits": True}, "stored fit with other draws"),
        ({"earlier_fits": "refit"}, "its fits are not refitted"),
        ({"covariance": "linked"}, "stored fit with other model"),
        ({"offers": {"weights": "revenue"}}, "stored data with other offers"),
        ({"sample": 0.5}, "stored data with other sample"),
    ],
)
def test_a_copy_is_not_passed_off_as_that_of_other_settings(overrides, message):
    with pytest.raises(InputError, match=message):
        released(RELEASES[1], **overrides)


def test_a_fit_that_is_too_short_or_of_older_data_does_not_stand():
    everything = names(released(RELEASES[1]).stored)
    leftover = RELEASES[1] / "no-purchase" / "fitted-table.parquet"
    shutil.copy(leftover, RESULTS / "fits" / "mnl")
    found = released(RELEASES[1], sampling={"cml": {"draws": 7}})
    assert everything - names(found.stored) == {"fits/mnl", "fits/cml"}
    assert {mark.parent for mark in RESULTS.glob(f"*/*/{DONE}")} == set(found.stored)


def test_a_candidate_that_was_interrupted_between_its_rounds_does_not_stand():
    everything, folder = names(released(RELEASES[2]).stored), RESULTS / "screening" / "hdf-1-0-0"
    write_json(read_json(folder / "run.json") | {"code": fitting_code(False)}, folder / "run.json")
    assert names(released(RELEASES[2]).stored) == everything
    (folder / DONE).unlink()
    assert everything - names(released(RELEASES[2]).stored) == {"screening/hdf-1-0-0"}


def test_after_an_upgrade_it_asks_once_and_keeps_the_data_with_the_fits():
    with pytest.raises(InputError, match="fits/cml, fits/demand") as error:
        released(RELEASES[2], in_place=True)
    for answer in ("keep", "refit"):
        command = f"hdflogit run fits --config earlier_fits={answer} seed=2024 --cores 2\n"
        assert command in f"{error.value}\n"
    kept = released(RELEASES[2], earlier_fits="keep")
    assert kept.origin is None and len(kept.stored) == 9
    changed = released(RELEASES[2], sampling={"gpdh": {"warmup": 11}})
    assert names(kept.stored) - names(changed.stored) == {"fits/gpdh"}


def test_a_refit_binds_only_once_it_has_begun():
    assert released(RELEASES[2], in_place=True, earlier_fits="refit").refits
    with pytest.raises(InputError, match="To keep them"):
        released(RELEASES[2])
    shutil.copytree(RELEASES[2] / "unfinished" / "checkpoint", RESULTS / "checkpoints" / "tdf-0a")
    with pytest.raises(InputError, match=r"tdf \(unfinished\)"):
        released(RELEASES[2])
    earlier.begin_refit(RESULTS)
    found = released(RELEASES[2])
    assert found.refits and not found.origin.settings["activity"]["include_holdout"]
    assert not earlier.unfinished_fits(RESULTS)


def test_a_single_fit_that_54084ba_left_without_an_origin_is_kept_too():
    shutil.copytree(RELEASES[2] / "study", RESULTS)
    (RESULTS / ORIGIN).unlink()
    found = released(RELEASES[2], earlier_fits="keep")
    assert len(found.stored) == 9 and found.study.activity.include_holdout


def test_not_even_a_refit_overwrites_an_earlier_releases_other_data():
    with pytest.raises(InputError, match="fits of a study with other calendar"):
        released(RELEASES[2], in_place=True, earlier_fits="refit", calendar={"holdout": 3})


@pytest.fixture
def mine():
    """The config of a study of receipts, which has one fit by today's code."""
    for name, text in {"a.csv": "1", "moved.csv": "1", "other.csv": "2"}.items():
        Path(name).write_text(text)
    config = {"source": "receipts", "path": "a.csv"}
    own = study(**config)
    write_origin(Origin.of(own, CONFIGS, inputs.fingerprint(own)), RESULTS / ORIGIN)
    write_json({"code": fitting_code(False)}, RESULTS / "fits" / "cml" / "run.json")
    return config


@pytest.mark.parametrize(
    ("overrides", "configs", "message"),
    [
        ({"source": "table"}, CONFIGS, "other source, and this config would overwrite"),
        ({"path": "other.csv"}, CONFIGS, "other raw files, and this config would overwrite"),
        ({"categories": [{"name": "Tea"}]}, ["config.yaml", "b.yaml"], "other categories"),
        ({"calendar": {"holdout": 1}}, ["config.yaml"], "other calendar"),
        ({"path": "a.cvs"}, CONFIGS, "a.cvs, which does not exist"),
    ],
)
def test_a_config_of_other_data_is_refused(mine, overrides, configs, message):
    with pytest.raises(InputError, match=message):
        survey(study(**mine | overrides), RESULTS, configs)


@pytest.mark.parametrize(
    ("overrides", "configs"),
    [
        ({"path": "moved.csv"}, CONFIGS),
        ({"calendar": {"holdout": 1}}, CONFIGS),
        ({"seed": 1}, ["config.yaml", "renamed.yaml"]),
    ],
)
def test_a_study_may_be_revised(mine, overrides, configs):
    assert survey(study(**mine | overrides), RESULTS, configs).origin.configs == configs


def with_other_data_code(monkeypatch, code):
    for module in ("survey", "earlier", "origin"):
        monkeypatch.setattr(f"hdflogit.study.{module}.data_code", lambda: code)


def test_a_change_of_the_datas_code_alone_replaces_nothing_unasked(mine, monkeypatch):
    with_other_data_code(monkeypatch, "edited")
    with pytest.raises(InputError, match=r"(?s)prepares the data has changed.*fits/cml"):
        survey(study(**mine), RESULTS, CONFIGS)
    found = survey(study(**mine, earlier_fits="refit"), RESULTS, CONFIGS)
    assert found.origin.code == "edited"
    earlier.begin_refit(RESULTS)
    assert not earlier.is_to_be_refitted(RESULTS / "fits" / "cml"), "unless its table changes"
    assert survey(study(**mine), RESULTS, CONFIGS).origin
    with_other_data_code(monkeypatch, "edited again")
    with pytest.raises(InputError, match="prepares the data has changed"):
        survey(study(**mine), RESULTS, CONFIGS)


def test_data_of_the_last_format_keeps_its_rule_for_regular_prices(monkeypatch):
    """Its fits pass for today's here, so that only the data's code differs."""
    shutil.copytree(RELEASES[2] / "study", RESULTS)
    content = read_origin(RESULTS).model_dump() | {"format_version": 4, "code": "earlier"}
    for name in ("regular", "availability"):
        del content["settings"]["offers"][name]
    write_json(content, RESULTS / ORIGIN)
    monkeypatch.setattr(earlier, "is_earlier", lambda folder: False)
    made = {"activity": read_origin(RESULTS).settings["activity"]}
    with pytest.raises(InputError, match="prepares the data has changed"):
        released(RELEASES[2], in_place=True, **made)
    found = released(RELEASES[2], earlier_fits="keep", **made)
    assert found.origin is None and RESULTS / "fits" / "cml" in found.stored
    assert found.study.offers.regular == "highest" and "offers.regular=highest" in found.notes[1]


@pytest.mark.parametrize("is_large", [False, True])
def test_a_touch_leaves_the_raw_files_the_same(mine, is_large, monkeypatch):
    monkeypatch.setattr(inputs, "MOST_BYTES_READ", 0 if is_large else 1)
    before = inputs.fingerprint(own := study(**mine))
    os.utime("a.csv", (1e9, 1e9))
    assert inputs.are_same_files(before, inputs.fingerprint(own))
    assert (inputs.fingerprint(own) == before) != is_large
    Path("a.csv").write_text("3")
    assert inputs.fingerprint(own) != before
