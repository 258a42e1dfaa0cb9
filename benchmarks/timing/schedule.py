"""Estimates how long a finished study would have taken on more cores.

python -m benchmarks.timing.schedule FOLDER [--cores 8]

FOLDER is where the study ran, with one thread to a job. A dry run gives each job's threads and
priority on those cores, and Snakemake's records give its inputs and its time. Further threads are
taken to shorten only a fit's sampling, and only as far as it has chains.
"""

import argparse
import base64
import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from hdflogit.inference.storage.folder import DEMAND_PARTS
from hdflogit.inference.storage.stored import open_group
from hdflogit.support.files import read_json


class Job(NamedTuple):
    name: str
    inputs: set[str]
    outputs: set[str]
    priority: int
    threads: int
    seconds: float


def dry_run(folder: Path, cores: int, python: str) -> dict[tuple[str, bool], tuple[int, int]]:
    """The priority and the threads, by rule and by whether the job belongs to a screening run."""
    command = [python, "-m", "hdflogit", "run", "--cores", str(cores), "--dry-run", "--forceall"]
    text = subprocess.check_output(command, cwd=folder, stderr=subprocess.STDOUT, text=True)
    plan = {}
    for rule, lines in re.findall(r"^\w*(?:rule|checkpoint) (\w+):\n((?: .*\n)+)", text, re.M):
        given = dict(re.findall(r"^ +(priority|threads): (\d+)$", lines, re.M))
        asked = int(given.get("priority", 0)), int(given.get("threads", 1))
        plan[rule, "group=validation" in lines] = asked
    return plan


def seconds_spared(fit: Path, threads: int) -> float:
    """By running the chains side by side."""
    spared = 0.0
    for part in [path.parent for path in fit.glob(f"{DEMAND_PARTS}/*/run.json")] or [fit]:
        run = read_json(part / "run.json")
        with open_group(part / "posterior.nc", "sample_stats") as statistics:
            by_chain = statistics["perf_counter_diff"].mean("draw").values
        iterations = run["settings"]["sampling"]["warmup"] + run["discarded"] + run["draws"]
        spared += iterations * by_chain.sum() * (1 - 1 / min(threads, len(by_chain)))
    return spared


def jobs_of(folder: Path, cores: int, python: str) -> list[Job]:
    plan, jobs = dry_run(folder, cores, python), dict[int, Job]()
    for path in (folder / ".snakemake" / "metadata").iterdir():
        record, output = read_json(path), base64.urlsafe_b64decode(path.name).decode()
        if record["job_hash"] not in jobs:
            name = record["log"][0].partition("logs/")[2].removesuffix(".log")
            asked = plan.get((record["rule"], name.startswith("validation")), (0, 1))
            seconds = record["endtime"] - record["starttime"]
            if record["rule"].startswith("fit"):
                seconds -= seconds_spared((folder / output).parent, asked[1])
            jobs[record["job_hash"]] = Job(name, set(record["input"]), set(), *asked, seconds)
        jobs[record["job_hash"]].outputs.add(output)

    # The selection decides which fits there are, which no record shows as an input.
    named = {job.name: job for job in jobs.values()}
    first, second = named["select_global_factors"], named["select_extra_factors"]
    last = named.get("confirm_selection", second)
    for name, job in named.items():
        if re.fullmatch(r"validation/hdf-\d+-\d+-\d+", name) and not name.endswith("-0-0"):
            job.inputs.update(first.outputs)
        elif name.startswith("fits/hdf"):
            job.inputs.update((second if job.outputs & last.inputs else last).outputs)
    return list(named.values())


def ends(jobs: list[Job], cores: int) -> dict[str, float]:
    """When each job ends, in seconds, if those of the highest priority that fit start first."""
    waiting, now, found = sorted(jobs, key=lambda job: -job.priority), 0.0, dict[str, float]()
    running: list[Job] = []
    while waiting or running:
        unmade = {output for job in waiting + running for output in job.outputs}
        for job in list(waiting):
            if not job.inputs & unmade and sum(j.threads for j in [*running, job]) <= cores:
                waiting.remove(job)
                running.append(job)
                found[job.name] = now + job.seconds
        now = min(found[job.name] for job in running)
        running = [job for job in running if found[job.name] > now]
    return found


def minutes_on(folder: Path, cores: int, python: str = sys.executable) -> float:
    return max(ends(jobs_of(folder, cores, python), cores).values()) / 60


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cores", type=int, default=8)
    arguments = parser.parse_args()
    jobs = jobs_of(arguments.folder, arguments.cores, sys.executable)
    found = ends(jobs, arguments.cores)
    for job in sorted(jobs, key=lambda job: found[job.name]):
        end = found[job.name]
        print(f"{end - job.seconds:5.0f} to {end:5.0f} s, {job.threads} threads: {job.name}")


if __name__ == "__main__":
    main()
