"""The smoke study through a real Slurm. `tests/slurm/run` starts one, and runs this file."""

import subprocess
import time

import numpy as np
import pytest
import xarray as xr
from project import MANUSCRIPT, Project, finish

from hdflogit.support.files import read_json

FITS = {
    "rule_fit",
    "rule_fit_gpdh",
    "rule_fit_static",
    "rule_fit_demand",
    "rule_chain",
    "rule_trial",
}
PROMPT = ["--slurm-init-seconds-before-status-checks", "1", "--seconds-between-status-checks", "1"]
DRAWS = 20_000  # enough for several checkpoints


def slurm(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()


def jobs():
    """Those that the accounts hold, oldest first."""
    names = ["comment", "state", "reqtres", "account", "partition", "timelimitraw"]
    lines = slurm("sacct", "--allocations", "--noheader", "--parsable2", "-o", ",".join(names))
    found = [dict(zip(names, line.split("|"), strict=True)) for line in lines]
    rules = [job | {"rule": job["comment"].split("_wildcards")[0]} for job in found]
    return [job for job in rules if job["rule"]]


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    long = {"cml": {"draws": DRAWS}}
    project = Project(tmp_path_factory.mktemp("cluster"), "smoke", sampling=long)
    for profile in project.root.glob("workflow/profiles/slurm*/config.yaml"):
        text = profile.read_text().replace("account: \"''\"", "account: study")
        profile.write_text(text.replace("partition: \"''\"", "partition: work"))
    return project


def test_the_doctor_finds_the_cluster(project):
    assert "work 1-00:00:00 gpu:1" in project.hdflogit("doctor")


def test_the_trial_runs(project):
    project.snakemake("trial", "--profile", "slurm", *PROMPT)
    assert "The trial worked" in (project.root / "results/trial/trial.log").read_text()
    assert [(job["account"], job["partition"]) for job in jobs()] == [("study", "work")]


def test_fits_alone_ask_for_a_gpu_and_fail_without_a_real_one(project):
    before = len(jobs())
    output = project.snakemake("--profile", "slurm-gpu", "--retries", "0", *PROMPT, check=False)
    assert "This job needs a GPU, and JAX sees none" in output
    asked = {(job["rule"], "gres/gpu=1" in job["reqtres"], job["state"]) for job in jobs()[before:]}
    assert {"rule_fit", "rule_choices", "rule_loyalty"} <= {rule for rule, *_ in asked}
    assert all(gpu == (rule in FITS) == (state == "FAILED") for rule, gpu, state in asked)


def test_the_study_completes_and_a_cancelled_fit_resumes(project):
    before = len(jobs())
    running = project.start("--profile", "slurm", *PROMPT)
    while _saved_iterations(project) < DRAWS // 3:
        assert running.poll() is None, finish(running)
        time.sleep(0.5)
    queue = slurm("squeue", "--noheader", "--format=%i %k")
    slurm("scancel", next(line.split()[0] for line in queue if "cml" in line))
    chunks = sorted(project.results.glob("checkpoints/cml-*/part0-chain0/draws-*.npz"))
    times = np.load(chunks[0])["statistic.perf_counter_diff"]
    finish(running)
    assert (project.results / MANUSCRIPT).exists()

    first, second = (
        j for j in jobs()[before:] if "fit_static" in j["rule"] and "cml" in j["comment"]
    )
    assert first["state"].startswith("CANCELLED") and second["state"] == "COMPLETED"
    assert int(second["timelimitraw"]) > 1.9 * int(first["timelimitraw"])
    assert _megabytes(second) > 1.9 * _megabytes(first)
    assert not any("gpu" in job["reqtres"] for job in jobs()[before:])

    # No second sampling of those draws could have repeated their timings.
    fit = project.results / "fits" / "cml"
    kept = xr.load_dataset(fit / "posterior.nc", group="sample_stats")["perf_counter_diff"]
    np.testing.assert_array_equal(kept[0, : len(times)], times)
    assert read_json(fit / "run.json")["draws"] == DRAWS


def _saved_iterations(project):
    states = project.results.glob("checkpoints/cml-*/part0-chain0/state.npz")
    return max((int(np.load(state)["i"]) for state in states), default=0)


def _megabytes(job):
    size = dict(pair.split("=") for pair in job["reqtres"].split(","))["mem"]
    return float(size[:-1]) * {"M": 1, "G": 1024}[size[-1]]
