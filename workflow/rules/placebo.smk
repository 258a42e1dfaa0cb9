rule placebo_table:
    """The choice table, with each household's training occasions dealt to its periods at random."""
    input:
        table=CHOICES,
    output:
        out=f"{OUT}/data/placebo.parquet",
    log:
        f"{OUT}/logs/placebo_table.log",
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
            seed=STUDY.seed,
            habit=STUDY.coding.habit,
        ),
    shell:
        RUN


rule placebo:
    """The change that TDF finds, beside what it finds in the placebo and what HDF finds."""
    input:
        tdf=of_role("tdf"),
        shuffled=f"{OUT}/placebo/tdf/{DONE}",
        hdf=of_role("hdf"),
    output:
        out=f"{OUT}/placebo.csv",
        trends=f"{OUT}/analysis/trends.csv",
        changes=f"{OUT}/analysis/changes.csv",
        across=f"{OUT}/analysis/drift-correlations.csv",
        survivors=f"{OUT}/analysis/survival.csv",
        groups=f"{OUT}/analysis/drift-by-group.csv",
    log:
        f"{OUT}/logs/placebo.log",
    conda:
        CONDA
    threads: 1
    resources:
        **ANALYSING,
    params:
        **job("placebo", tidy=TIDY),
    shell:
        RUN


rule habit:
    """How much of the change that TDF finds is left once habit is in the model."""
    input:
        tdf=of_role("tdf"),
        with_habit=of_role(HABIT_FIT),
        shuffled=f"{OUT}/placebo/tdf/{DONE}",
    output:
        out=f"{OUT}/habit.csv",
    log:
        f"{OUT}/logs/habit.log",
    conda:
        CONDA
    threads: 1
    resources:
        **ANALYSING,
    params:
        **job("habit"),
    shell:
        RUN
