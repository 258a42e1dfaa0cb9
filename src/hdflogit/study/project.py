"""Starts Snakemake with our configs and profiles, and copies them for a user to edit."""

import os
import shlex
import shutil
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import yaml

from hdflogit.support.bundle import ROOT

CONFIGS, PROFILES = Path("config"), Path("workflow", "profiles")
SET_RESOURCES = "--set-resources"
COMMAND = "HDFLOGIT_COMMAND"  # the variable that holds the user's own words, once we are Snakemake


def snakemake_arguments(given: Sequence[str]) -> list[str]:
    """Our configs and profiles may be named without being copied. A copy in this folder wins."""
    joined = ("--profile=", "--configf", f"{SET_RESOURCES}=")
    words = [
        p for word in given for p in (word.split("=", 1) if word.startswith(joined) else [word])
    ]
    if "--profile" not in words:
        words = ["--profile", "local", *words]
    resolved = ["--snakefile", str(ROOT / "Snakefile")]
    for word in words:
        path = PROFILES / word if resolved[-1] == "--profile" else Path(word)
        ours = path.parent in (CONFIGS, PROFILES) and (ROOT / path).exists()
        resolved.append(str(path if path.exists() else ROOT / path) if ours else word)
    return _keeping_resources(resolved)


def _keeping_resources(words: list[str]) -> list[str]:
    """Snakemake lets --set-resources replace the profile's whole section, its GPUs included."""
    profile = Path(*words[words.index("--profile") + 1 :][:1], "config.yaml")
    if SET_RESOURCES not in words or not profile.is_file():
        return words
    by_rule = yaml.safe_load(profile.read_text()).get(SET_RESOURCES.lstrip("-"), [])
    if isinstance(by_rule, dict):
        by_rule = [
            f"{rule}:{k}={v}" for rule, resources in by_rule.items() for k, v in resources.items()
        ]
    after = len(words) - words[::-1].index(SET_RESOURCES)
    return [*words[:after], *by_rule, *words[after:]]


def command_with(key: str, value: str) -> str:
    """The command that started this run, with one more setting. Snakemake heeds one --config."""
    words = shlex.split(os.environ.get(COMMAND, "")) or ["snakemake", *sys.argv[1:]]
    words = [word for word in words if not word.startswith(f"{key}=")]
    if not (flags := [place for place, word in enumerate(words) if word in ("--config", "-C")]):
        return shlex.join([*words, "--config", f"{key}={value}"])
    words.insert(flags[-1] + 1, f"{key}={value}")
    return shlex.join(words)


def copy_settings(folder: Path) -> Iterator[tuple[Path, bool]]:
    """Yields each config and profile, and whether it was written. None is overwritten."""
    for source in sorted(p for part in (CONFIGS, PROFILES) for p in (ROOT / part).rglob("*.yaml")):
        target = folder / source.relative_to(ROOT)
        if missing := not target.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, target)
        yield target, missing
