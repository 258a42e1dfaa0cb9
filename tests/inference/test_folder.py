"""No fit is lost or mixed up: locks, replacements, damaged files and a full disk."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from builders import RELEASES, SMALL_FITS, SMALL_TABLE, slow_unless
from released_questions import command

import hdflogit
from hdflogit.inference.fitting import fit
from hdflogit.inference.storage.folder import held, staged

SETTINGS = SMALL_FITS["cml"]


@pytest.fixture
def folder(small_fit, tmp_path):
    return shutil.copytree(small_fit("cml").folder, tmp_path / "fit")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_a_folder_takes_one_fit_at_a_time_and_a_killed_one_frees_it(folder):
    hold = (
        "import pathlib, sys; from hdflogit.inference.storage.folder import held\n"
        "with held(pathlib.Path(sys.argv[1])): print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", hold, folder], **pipes) as other:
        other.stdout.readline()
        for write in (
            lambda: fit(SMALL_TABLE, SETTINGS, folder, overwrite=True),
            lambda: hdflogit.load(folder).save(folder),
        ):
            with pytest.raises(hdflogit.InputError, match="Another fit is running in"):
                write()
        other.kill()
    assert fit(SMALL_TABLE, SETTINGS, folder).run["draws"] == SETTINGS.sampling.draws
    assert not list(folder.glob(".*"))


def test_a_fit_is_replaced_only_by_a_finished_one(folder, monkeypatch, caplog):
    command("check", folder)
    for name in ("report.html", "notes.txt"):
        (folder / name).write_text("mine")
    before, other = contents(folder), SMALL_TABLE.replace({"b0": "x"})
    endless = SETTINGS.sampling.model_copy(update={"draws": 10**13})
    with pytest.raises(hdflogit.InputError, match="GB of disk"):
        fit(other, SETTINGS.model_copy(update={"sampling": endless}), folder, overwrite=True)

    def stop(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("hdflogit.inference.results.summarise", stop)
        fit(other, SETTINGS, folder, overwrite=True)
    assert contents(folder) == before and (folder / "checks" / "shares.csv").exists()

    # It resumes, and is done.
    monkeypatch.delattr("hdflogit.inference.chains.steppers.ThreadedChains.advance")
    assert "x" in fit(other, SETTINGS, folder, overwrite=True).design.categories[0].brands
    assert set(before) - set(contents(folder)) == {"report.html"}
    assert [path.name for path in folder.iterdir() if path.is_dir()] == ["checkpoint"]
    assert "report.html, checks/shares.csv" in caplog.text
    (folder / "run.json").unlink()
    fit(other, SETTINGS, folder)  # the checkpoint is the new fit's


@pytest.mark.parametrize("moves", range(8))
def test_a_kill_while_the_files_move_up_loses_neither_fit(moves, folder, monkeypatch):
    new, replace, left = contents(RELEASES[0] / "mnl"), Path.replace, iter(range(moves))

    def mortal(path, target):
        if next(left, None) is None:
            raise KeyboardInterrupt
        return replace(path, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "replace", mortal)
        with held(folder), staged(folder) as results:
            for name, content in new.items():
                (results / name).write_bytes(content)
        raise KeyboardInterrupt
    assert not (folder / "run.json").exists() or contents(folder) == new
    with held(folder):
        pass
    assert contents(folder) == new


def cut(path, at=0.5):
    os.truncate(path, int(at * path.stat().st_size))


@pytest.mark.parametrize(
    ("name", "question"),
    [
        ("run.json", "summary"),
        ("design.json", "summary"),
        ("households.nc", "summary"),
        ("summary.csv", "summary"),
        ("diagnostics.csv", "diagnostics"),
        ("posterior.nc", "to_arviz"),
        ("posterior.nc", "paths"),
        ("fitted-table.parquet", "willingness_to_pay"),
    ],
)
def test_a_damaged_file_is_named_and_the_remedy_works(name, question, folder):
    whole = (folder / "summary.csv").read_text()
    cut(folder / name)
    message = rf"{re.escape(str(folder / name))} is truncated or damaged .* delete .*run\.json and"
    for ask in (
        lambda: getattr(hdflogit.load(folder), question)(),
        lambda: hdflogit.load(folder).save(folder.parent / "copy"),
        lambda: fit(SMALL_TABLE, SETTINGS, folder),
    ):
        with pytest.raises(hdflogit.InputError, match=message):
            ask()
    if question == "paths":  # once is enough
        (folder / "run.json").unlink()
        fit(SMALL_TABLE, SETTINGS, folder).require_whole()
        assert (folder / "summary.csv").read_text() == whole


@pytest.mark.parametrize("is_released", [False, True])
def test_a_summary_that_lacks_whole_lines_is_damaged_too(is_released, folder, tmp_path):
    folder = shutil.copytree(RELEASES[1] / "mnl", tmp_path / "old") if is_released else folder
    lines = (folder / "summary.csv").read_text().splitlines(keepends=True)
    (folder / "summary.csv").write_text("".join(lines[:3]))
    with pytest.raises(hdflogit.InputError, match=f"it has 2 of {len(lines) - 1} rows"):
        hdflogit.load(folder).summary()


def test_a_damaged_chain_is_named_and_sampled_again(folder):
    whole = (folder / "summary.csv").read_text()
    (folder / "run.json").unlink()
    cut(folder / "checkpoint" / "part0-chain0" / "state.npz")
    with pytest.raises(hdflogit.InputError, match=r"state\.npz is truncated") as error:
        fit(SMALL_TABLE, SETTINGS, folder)
    shutil.rmtree(re.search("Delete the folder (.*), and", str(error.value))[1])
    fit(SMALL_TABLE, SETTINGS, folder)
    assert (folder / "summary.csv").read_text() == whole


@pytest.mark.parametrize("kilobytes", slow_unless(["20"], [3, 20, 44]))
def test_no_room_for_the_draws_is_one_message(kilobytes, folder):
    """A limit on the size of files stands in for a full disk."""
    (folder / "run.json").unlink()
    SMALL_TABLE.to_parquet(table := folder.parent / "table.parquet")
    flags = "--model cml --holdout 2 --warmup 10 --draws 8 --max-tree-depth 3 --warm-start-steps 60"
    limited = ["bash", "-c", f'ulimit -f {kilobytes}; exec "$@"', "-", sys.executable]
    done = subprocess.run(
        [*limited, "-m", "hdflogit", "fit", table, *flags.split(), "--out", folder],
        env=os.environ | {"JAX_ENABLE_COMPILATION_CACHE": "false"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1 and "Traceback" not in done.stderr, done.stderr
    assert re.search(r"Error: There is no space to write .*posterior\.nc", done.stderr)
