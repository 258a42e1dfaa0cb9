"""Carries a rule's inputs, outputs and settings to the `main` of its script.

Snakemake's own `script:` directive fails when the interpreter's path has a space in it.
"""

import inspect
import json
import os
import sys
import sysconfig
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pydantic import validate_call

from hdflogit.support.console import friendly_exit
from hdflogit.support.memory import tune_memory


def share_this_python() -> None:
    """Jobs then use the Python that runs Snakemake, whether or not its environment is active."""
    os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    os.environ["HDFLOGIT_PACKAGES"] = sysconfig.get_path("purelib")  # for envs/*.post-deploy.sh


def run(main: Callable[..., Any]) -> None:
    """The command line holds JSON objects. `main` gets the keys that it names, typed as it asks."""
    given = {key: value for text in sys.argv[1:] for key, value in json.loads(text).items()}
    tune_memory()
    with friendly_exit():
        validate_call(main)(**{name: given[name] for name in inspect.signature(main).parameters})
