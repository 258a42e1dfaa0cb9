"""Compiles the manuscript, and refuses a PDF with unresolved references."""

import logging
import re
import shutil
import subprocess
from pathlib import Path

from hdflogit.support.errors import InputError
from hdflogit.support.files import atomic

STAGING = "latex"
_FLAGS = ("-pdf", "-gg", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape")
_UNRESOLVED = r"^.*Warning: (?:Reference|Citation|There were undefined|Label .* multiply).*$"
_OVERFLOW = r"^(?:Overfull \\[hv]box|LaTeX Warning: Float too large).*$"


def typeset(source: Path, out: Path) -> None:
    if not shutil.which("latexmk"):
        raise InputError("latexmk is not on the PATH. ./reproduce prints how to install it.")
    command = ["latexmk", *_FLAGS, f"-outdir={STAGING}", source.name]
    done = subprocess.run(command, cwd=source.parent, capture_output=True, check=False)
    built = source.parent / STAGING / source.name
    log_file = built.with_suffix(".log")
    log = (log_file.read_bytes() if log_file.exists() else done.stderr).decode(errors="replace")
    faults = re.findall(r"^!.*(?:\n.*){0,3}", log, re.M) or re.findall(_UNRESOLVED, log, re.M)
    if done.returncode or faults:
        raise InputError(
            f"LaTeX failed on {source}:\n{faults[0] if faults else log[-1000:]}\n"
            f"See {log_file}, and correct the template in manuscript/ or install what TeX lacks."
        )
    for overflow in re.findall(_OVERFLOW, log, re.M):
        logging.getLogger(__name__).warning("%s: %s", source, overflow)
    with atomic(out) as partial:
        shutil.copyfile(built.with_suffix(".pdf"), partial)
