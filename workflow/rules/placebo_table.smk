from hdflogit.study.robustness import later_seed


rule placebo_table:
    """The choice table, with each household's training trips dealt to its periods at random."""
    input:
        table=CHOICES,
        panel=PANEL,
    output:
        out=f"{OUT}/data/placebo-{{number}}.parquet",
    log:
        f"{OUT}/logs/placebo_table-{{number}}.log",
    wildcard_constraints:
        number=r"\d+",
    priority: 3  # or the placebo's long fit would start last
    conda:
        CONDA
    threads: 1
    resources:
        **ANALYSING,
    params:
        **job(
            "placebo_table",
            holdout=STUDY.calendar.holdout,
            seed=lambda wildcards: later_seed(STUDY.seed, int(wildcards.number)),
            coding=lambda _: STUDY.fit_settings(change_fit()).coding,
        ),
    shell:
        RUN
