"""Run the whole study in this folder. All arguments go to Snakemake."""

import os
import shlex
import sys
from collections.abc import Sequence

from hdflogit.study.project import COMMAND, snakemake_arguments


def launch(arguments: Sequence[str]) -> None:
    """Becomes Snakemake, so that signals and the exit status are its own."""
    os.environ[COMMAND] = shlex.join(["hdflogit", "run", *arguments])
    os.execv(sys.executable, [sys.executable, "-m", "snakemake", *snakemake_arguments(arguments)])
