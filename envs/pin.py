"""Writes the pinned requirements and conda files from pyproject.toml:  python envs/pin.py

Existing pins stay where they can. Arguments, such as --upgrade, go to `uv pip compile`.
"""

import subprocess
import sys
from pathlib import Path

ENVS = Path(__file__).parent
COMPILE = (
    "uv pip compile ../pyproject.toml build.in --universal --python-version 3.11 "
    "--fork-strategy fewest --no-annotate --no-header --quiet"
)
HEAD = """# Written by pin.py. docs/study.md says how to use it.
channels: [conda-forge, nodefaults]
dependencies:
  - python=3.11
  - cxx-compiler
  - pip
  - pip:
"""


def conda_file(requirements: str) -> str:
    """Snakemake copies the file elsewhere, so it cannot point to the requirements."""
    return HEAD + "".join(f"      - {line}\n" for line in requirements.splitlines())


def main() -> None:
    kinds = {
        "cpu": ("requirements.txt", []),
        "cuda": ("requirements-cuda.txt", ["--extra", "cuda", "-c", "requirements.txt"]),
        "dev": ("requirements-dev.txt", ["--extra", "dev", "-c", "requirements.txt"]),
    }
    for kind, (name, extra) in kinds.items():
        command = [sys.executable, "-m", *COMPILE.split(), *extra, "-o", name, *sys.argv[1:]]
        subprocess.run(command, cwd=ENVS, check=True)
        if kind != "dev":  # no job needs it
            (ENVS / f"{kind}.yaml").write_text(conda_file((ENVS / name).read_text()))


if __name__ == "__main__":
    main()
