"""Sorts the fits that the target `robustness` compares, by variant and by role."""

from collections.abc import Iterable
from pathlib import Path

from hdflogit.study.robustness import PREFIX, Variant
from hdflogit.support.headlines import MAIN

# By the kind of variant that holds a placebo: the variant that it serves, if that is another.
PLACEBOS = {"placebo": None, "prior_placebo": "prior"}


def by_variant(folders: Iterable[Path]) -> dict[str, dict[str, Path]]:
    """Each variant's own fits by role, as `analysis.robustness` takes them."""
    variants: dict[str, dict[str, Path]] = {MAIN: {}}
    for folder in folders:
        group, model = folder.parent.name, folder.name.partition("-")[0]
        kind = Variant.of_group(group).kind
        name = PLACEBOS.get(kind) or group.removeprefix(PREFIX)
        role = "placebo" if kind in PLACEBOS else "change" if model == "tdf" else model
        variants.setdefault(name if group.startswith(PREFIX) else MAIN, {})[role] = folder
    return variants
