"""Finds the files of a delivery, and the copies among them."""

import filecmp
import os
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from hdflogit.support.errors import InputError

_LONGEST_LINE = 1 << 20


def walk(root: Path) -> list[Path]:
    """Every file below the folder, the shallowest first. Links are followed, but never twice."""
    found, seen = [], set()
    for folder, subfolders, names in os.walk(root, followlinks=True):
        subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
        if (real := os.path.realpath(folder)) in seen:
            subfolders.clear()
            continue
        seen.add(real)
        found += [path for name in names if (path := Path(folder, name)).is_file()]
    return sorted(found, key=lambda path: (len(path.parts), path))


def has_rows(path: Path) -> bool:
    """Whether anything follows the header."""
    with path.open("rb") as file:
        file.readline(_LONGEST_LINE)
        return bool(file.read(_LONGEST_LINE).strip())


def copies(files: Sequence[tuple[object, Path]]) -> set[Path]:
    """The files whose content an earlier one has. Two with one key must have the same content."""
    by_key: dict[object, Path] = {}
    by_size: dict[int, list[Path]] = defaultdict(list)
    found = set()
    for key, path in files:
        alike = by_size[path.stat().st_size]
        original = next((other for other in alike if filecmp.cmp(other, path, shallow=False)), None)
        first = by_key.setdefault(key, path)
        if first != path and not filecmp.cmp(first, path, shallow=False):
            raise InputError(
                f"{first} and {path} cover the same data but differ. Move the wrong one away."
            )
        if original is None:
            alike.append(path)
        else:
            found.add(path)
    return found
