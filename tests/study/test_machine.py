"""GPUs are shared out, demands follow the data, and the doctor names remedies."""

import os
import threading
from pathlib import Path

import pytest
from builders import study

from hdflogit.cli import main
from hdflogit.study import demands, gpus, machine
from hdflogit.study.demands import gpus_of
from hdflogit.study.project import snakemake_arguments
from hdflogit.support.bundle import ROOT

JOURNEY = demands.Size(1_316, 68_251, 330_000, 7, 40, 24)
PAPER = demands.Size(3_292, 1_671_284, 9_000_000, 7, 38, 44)


def test_a_third_fit_waits_for_one_of_two_gpus(monkeypatch, tmp_path):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "2,MIG-a/b")
    monkeypatch.setattr(gpus.tempfile, "tempdir", str(tmp_path))
    waiting, got = threading.Event(), []
    monkeypatch.setattr(gpus.time, "sleep", lambda _: waiting.set())

    def third():
        with gpus.claim(1) as names:
            got.extend(names)

    thread = threading.Thread(target=third, daemon=True)
    with gpus.claim(1) as first:
        with gpus.claim(1) as second:
            thread.start()
            assert waiting.wait(60) and not got
        thread.join(60)
    assert (first, second, got) == (["2"], ["MIG-a/b"], ["MIG-a/b"])


def test_demands_grow_with_the_data_and_with_each_retry():
    settings = study().fit_settings("hdf-4-0-0")
    small, large = (demands.fitting(size, settings, 1, 2) for size in (JOURNEY, PAPER))
    assert large.megabytes > 2 * small.megabytes and large.minutes > small.minutes
    assert large.at(2)[0] == pytest.approx(2 * large.at(1)[0], abs=1)
    assert large.at(1, fixed_megabytes=700)[0] == 700
    assert large.at(20)[1] == demands.LONGEST_MINUTES


def test_a_fit_that_runs_until_a_grade_gets_its_time_limit():
    settings = study(sampling={"cml": {"until": "usable"}}).fit_settings("cml")
    assert demands.fitting(JOURNEY, settings, 1, 2).minutes > settings.sampling.time_limit_minutes


def test_the_doctor_gives_a_remedy_for_each_lack(monkeypatch, capsys):
    monkeypatch.setenv("PATH", os.devnull)
    monkeypatch.setattr(machine, "usable_instruction_sets", tuple)
    monkeypatch.setattr(machine, "platform", lambda: "cpu")
    main(["doctor"])
    report = capsys.readouterr().out
    remedies = ["see nvidia-smi", "Install g++", "apt-get install latexmk", "from its login node"]
    assert [remedy for remedy in remedies if remedy not in report] == []


def test_configs_and_profiles_come_from_the_package_until_init_copies_them(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    given = ["fits", "--profile=slurm", "--configfile", "config/smoke.yaml", "config/mine.yaml"]
    names = ["workflow/profiles/slurm", "--configfile", "config/smoke.yaml", "config/mine.yaml"]
    ours = [str(ROOT / names[0]), names[1], str(ROOT / names[2]), names[3]]
    assert snakemake_arguments(given)[2:] == ["fits", "--profile", *ours]

    main(["init"])
    Path("config/smoke.yaml").write_text("seed: 1\n")
    main(["init"])
    assert Path("config/smoke.yaml").read_text() == "seed: 1\n"
    assert snakemake_arguments(given)[2:] == ["fits", "--profile", *names]
    assert snakemake_arguments(["--profile", "my-site"])[2:] == ["--profile", "my-site"]


@pytest.mark.parametrize(
    ("gres", "count"),
    [("", 0), ("gpu", 1), ("'gpu:2'", 2), ("gpu:a100", 1), ("x:1,gpu:2080ti:4", 4)],
)
def test_gpus_are_counted_in_a_gres(gres, count):
    assert gpus_of({"gres": gres}) == count
