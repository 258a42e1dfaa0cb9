# What the target `robustness` compares, and whether the manuscript is to show it.
from hdflogit.study.fingerprint import ROBUSTNESS, request_key
from hdflogit.study.robustness import robustness_fits

ROBUSTNESS_TABLE = f"{OUT}/{ROBUSTNESS}"


def asks_for_robustness():
    """Whether the command names the target or its table. A cluster's job names its own rule."""
    asked = workflow.dag_settings  # which Snakemake sets only once it has read the rules
    names = {*map(str, asked.targets), *(job.rulename for job in asked.target_jobs)}
    return any(Path(name).name in ("robustness", "compare_variants", ROBUSTNESS) for name in names)


def robustness_table(_=None):
    """What the manuscript waits for, or finds from an earlier run."""
    is_there = asks_for_robustness() or Path(ROBUSTNESS_TABLE).exists()
    return [ROBUSTNESS_TABLE] if is_there and dynamic() else []


def robustness_key(_):
    """The table is shown only if it was made under this key."""
    if not robustness_table():
        return None
    return request_key(STUDY.without_machine(), code_hash(ROOT / "scripts" / "robustness.py"))


def compared_fits():
    """By group, the labels of the fits that the headline findings rest on."""
    if not dynamic():
        raise WorkflowError(
            "The target `robustness` repeats findings about change, and the table has a single "
            "training period. Leave that target out, or give the table periods or dates."
        )
    variants = robustness_fits(STUDY, selected(), change_fit())
    main = {"fits": ["cml", "gpdh", selected(), change_fit()], "placebo": [change_fit()]}
    return main | {variant.group: labels for variant, labels in variants.items()}


def of_compared_fits(name, only_forecasters=False):
    """That file of each of those fits. The forecasts that we compare are not TDF's."""

    def files(_):
        if not asks_for_robustness():
            # No rule makes this, so Snakemake takes a table that is there as it stands. No other
            # target can then start the variants' fits to bring it up to date.
            return [f"{OUT}/only-for-the-target-robustness"]
        return [
            f"{OUT}/{group}/{label}/{name}"
            for group, labels in compared_fits().items()
            for label in labels
            if not (only_forecasters and label == change_fit())
        ]

    return files
