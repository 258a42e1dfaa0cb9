from hdflogit.study.robustness import robustness_fits


def of_variants(name):
    """That file of each fit that the target `robustness` adds to the study."""
    return lambda _: [
        file
        for variant, models in robustness_fits(STUDY, selected(), change_fit()).items()
        for file in files_of(models, name, variant.group)
    ]


rule robustness:
    input:
        of_variants(DONE),
