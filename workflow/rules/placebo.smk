rule placebo:
    """The change that TDF finds with any rivals, beside what its placebo and HDF find."""
    input:
        tdf=lambda _: files_of([change_fit()], DONE)[0],
        shuffled=lambda _: placebo_fit(),
        hdf=of_role("hdf"),
    output:
        out=f"{OUT}/placebo.csv",
        trends=f"{OUT}/analysis/trends.csv",
        changes=f"{OUT}/analysis/changes.csv",
        across=f"{OUT}/analysis/drift-correlations.csv",
        survivors=f"{OUT}/analysis/survival.csv",
        groups=f"{OUT}/analysis/drift-by-group.csv",
        claims=f"{OUT}/analysis/change-claims.csv",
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
    """How much of the change that TDF finds is left once its rivals are in the model."""
    input:
        tdf=of_role("tdf"),
        with_habit=of_role(HABIT_FIT),
        shuffled=lambda _: placebo_fit(),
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
