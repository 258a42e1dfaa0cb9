"""The table, settings and role of a study's fit, which follow from the folder that holds it.

A fit lies in results/STUDY/GROUP/LABEL. Its group is such as `fits`, `validation` or `placebo`.
"""

from collections.abc import Iterable
from pathlib import Path

from hdflogit.study.config import Study
from hdflogit.study.robustness import PREFIX, Variant
from hdflogit.support.headlines import MAIN
from hdflogit.support.settings import FitSettings


def table_of(group: str) -> str:
    """The name of its table within the study's `data`."""
    if group.startswith(PREFIX):
        return Variant.of_group(group).table
    # Earlier releases shuffled each category apart, into data/placebo. No fit may take that now.
    return {"fits": "choices", "screening": "choices", "placebo": "placebo-0"}.get(group, group)


def settings_of(study: Study, label: str, group: str) -> FitSettings:
    if group.startswith(PREFIX):
        study = Variant.of_group(group).applied_to(study)
    return study.fit_settings(label, group)


def by_variant(folders: Iterable[Path]) -> dict[str, dict[str, Path]]:
    """Each variant's own fits by role, as `analysis.robustness` takes them."""
    variants: dict[str, dict[str, Path]] = {MAIN: {}}
    for folder in folders:
        group = folder.parent.name
        name = Variant.of_group(group).name if group.startswith(PREFIX) else MAIN
        variants.setdefault(name, {})[_role_of(folder.name, group)] = folder
    return variants


def _role_of(label: str, group: str) -> str:
    if table_of(group).startswith("placebo"):
        return "placebo"
    model = label.partition("-")[0]
    return "change" if model == "tdf" else model
