"""Checks, before any job runs, that the study's raw files are there, and notices their changes."""

import hashlib
import os
from collections.abc import Iterator
from pathlib import Path

from hdflogit.sources.settings import PATHS, Source
from hdflogit.sources.tree import walk
from hdflogit.study.config import Study
from hdflogit.support.errors import InputError

_NEEDS = {
    "iri": "the IRI Academic data set (2001 to 2012): the folder above Year1 to Year12 and the "
    "'parsed stub files'. It is licensed to academic researchers by IRI, now Circana, and cannot "
    "be shared. Without it, config/simulated.yaml runs the same study on simulated files",
    "nielsen": "a NielsenIQ extract: the folder with nielsen_extracts or the .tgz files. The Kilts "
    "Center at Chicago Booth licenses it to academic researchers",
    "dunnhumby": "the folder with transaction_data.csv and product.csv of The Complete Journey, "
    "which dunnhumby offers among its Source Files",
    "receipts": "a table of receipt lines",
    "table": "a table of choices",
}
SIMULATED_BYTES_PER_HOUSEHOLD = 2e6
MOST_BYTES_READ = 1e9  # hashing takes about a second for that many


def raw_files_exist(source: Source) -> bool:
    return source.source not in _NEEDS or bool(source.path and Path(source.path).exists())


def fingerprint(source: Source) -> str:
    """Changes when a raw file does. Their names are too many, and too free, to be rule inputs.

    A delivery that is too large to read at every start goes by its files' sizes, and after a dash
    by their times. A touch then makes the table again, and the fits find that it is the same.
    """
    if source.source not in _NEEDS and not source.households_path:
        return ""
    files = list(_raw_files(source))
    is_small = sum(path.stat().st_size for _, path in files) <= MOST_BYTES_READ
    contents, times = hashlib.sha256(), hashlib.sha256()
    for name, path in files:
        contents.update(os.fsencode(f"{name} {path.stat().st_size}"))
        times.update(str(path.stat().st_mtime_ns).encode())
        if is_small:
            with path.open("rb") as file:
                contents.update(hashlib.file_digest(file, "sha256").digest())
    return contents.hexdigest()[:16] + ("" if is_small else f"-{times.hexdigest()[:16]}")


def are_same_files(first: str, second: str) -> bool:
    """Whether two fingerprints differ at most in the files' times."""
    return first.partition("-")[0] == second.partition("-")[0]


def drivers_fingerprint(study: Study) -> str:
    """Changes when the content of a file of drivers does."""
    digest = hashlib.sha256()
    for path in (Path(source) for source in study.driver_sources if isinstance(source, str)):
        if not path.is_file():
            raise InputError(f"`drivers` names {path}, which is no file. Correct it in the config.")
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def raw_bytes(study: Study) -> float:
    if study.source == "simulated":
        return SIMULATED_BYTES_PER_HOUSEHOLD * study.simulation.households
    if study.source not in _NEEDS:
        return 0
    # Users' tables are read whole, and take several times their size in memory.
    factor = 20 if study.source in ("table", "receipts", "dunnhumby") else 1
    return factor * sum(path.stat().st_size for _, path in _raw_files(study))


def _raw_files(source: Source) -> Iterator[tuple[str, Path]]:
    """Each with a name that does not depend on where the delivery lies."""
    if not raw_files_exist(source):
        problem = (
            f"`path` is {source.path}, which does not exist" if source.path else "`path` is not set"
        )
        raise InputError(
            f"{problem}. This study needs {_NEEDS[source.source]}.\n"
            "Set `path` in the config, or add: --config path=/where/it/is"
        )
    outputs = Path("results").absolute()
    for key in PATHS:
        if (given := getattr(source, key)) is None:
            continue
        if not (root := Path(given).absolute()).exists():
            raise InputError(f"`{key}` is {given}, which does not exist. Correct it in the config.")
        for path in walk(root) if root.is_dir() else [root]:
            if path == root or root.is_relative_to(outputs) or not path.is_relative_to(outputs):
                yield f"{key} {path.relative_to(root)}", path
