"""The table and the settings of a study's fit, which follow from the folder that holds it.

A fit lies in results/STUDY/GROUP/LABEL. Its group is such as `fits`, `validation` or `placebo`.
"""

from hdflogit.study.config import Study
from hdflogit.study.robustness import PREFIX, Variant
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
