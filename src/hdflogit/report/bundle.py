"""The manuscript's source as one archive, for a journal or arXiv."""

import hashlib
import json
import re
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hdflogit.inference.storage.stored import read_run
from hdflogit.report.typeset import STAGING
from hdflogit.support.files import atomic
from hdflogit.support.versions import versions

RECORDED = (
    "model",
    "seed",
    "input_hash",
    "settings",
    "versions",
    "code",
    "device",
    "backend",
    "grade",
)


def write_bundle(source: Path, fits: Sequence[Path], config: dict[str, Any], out: Path) -> None:
    """Takes only what the text includes, so no table of households can slip in."""
    folder, text = source.parent, source.read_text(encoding="utf-8")
    names = [source.name, "references.bib"]
    for kind, suffix in (("figure", "pdf"), ("table", "tex")):
        used = re.findall(rf"^\\result{kind}(?:\[.*?\])?\{{(.*?)\}}", text, re.M)
        names += [f"{kind}s/{name}.{suffix}" for name in used]
    with (folder / "data" / "choices.parquet").open("rb") as choices:
        provenance = {
            "config": config,
            "versions": versions(),
            "choice_table_sha256": hashlib.file_digest(choices, "sha256").hexdigest(),
            "fits": [
                {key: run.get(key) for key in RECORDED}
                | {"model": fit.name, "group": fit.parent.name}
                for fit, run in zip(fits, map(read_run, fits), strict=True)
            ],
        }
    with atomic(out) as partial, zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, (folder / name).read_bytes())
        if (references := folder / STAGING / f"{source.stem}.bbl").exists():  # arXiv wants it
            archive.writestr(references.name, references.read_bytes())
        archive.writestr("provenance.json", json.dumps(provenance, indent=2, ensure_ascii=False))
