rule validation_table:
    """The choice table without the holdout, for selecting on an earlier window."""
    input:
        table=CHOICES,
    output:
        out=f"{OUT}/data/validation.parquet",
    log:
        f"{OUT}/logs/validation_table.log",
    conda:
        CONDA
    threads: 1
    resources:
        **ANALYSING,
    params:
        **job(
            "validation_table",
            holdout=STUDY.calendar.holdout,
            may_use_holdout=STUDY.selection.validation_periods is None,
        ),
    shell:
        RUN


# A stage's mark makes the next one run even if the result is as before. If Snakemake dropped a
# planned checkpoint, it would start the jobs that wait for it without knowing their inputs.
checkpoint select_global_factors:
    """The first stage: how many global factors."""
    input:
        fits=files_of(STUDY.first_stage(), DONE, CANDIDATES),
        metrics=files_of(STUDY.first_stage(), "metrics.csv", CANDIDATES),
        by_chain=files_of(STUDY.first_stage(), CHAIN_PREDICTIONS, CANDIDATES),
    output:
        out=f"{OUT}/analysis/first-stage.json",
        mark=f"{OUT}/analysis/.first-stage",
    log:
        f"{OUT}/logs/select_global_factors.log",
    priority: 4
    localrule: True
    conda:
        CONDA
    threads: 1
    resources:
        **ANALYSING,
    params:
        **job("select_global_factors", metric=STUDY.selection.metric, rule=STUDY.selection.rule),
    shell:
        RUN


checkpoint select_extra_factors:
    """The second stage: category and individual factors on top of the first stage's winner."""
    input:
        rules.select_global_factors.output.mark,
        panel=PANEL,
        first=rules.select_global_factors.output.out,
        fits=lambda _: files_of(second_stage(), DONE, CANDIDATES),
        metrics=lambda _: files_of(second_stage(), "metrics.csv", CANDIDATES),
        by_chain=lambda _: files_of(second_stage(), CHAIN_PREDICTIONS, CANDIDATES),
    output:
        out=f"{OUT}/analysis/second-stage.json",
        mark=f"{OUT}/analysis/.second-stage",
    log:
        f"{OUT}/logs/select_extra_factors.log",
    priority: 4
    localrule: True
    conda:
        CONDA
    threads: 1
    resources:
        **ANALYSING,
    params:
        **job(
            "select_extra_factors",
            metric=STUDY.selection.metric,
            rule=STUDY.selection.rule,
            screening=STUDY.selection.screening,
            tidy=TIDY and STUDY.selection.screening,
        ),
    shell:
        RUN


checkpoint confirm_selection:
    """The winner, unless the chains of its full fit have settled in different modes."""
    input:
        rules.select_extra_factors.output.mark,
        stages=rules.select_extra_factors.output.out,
        record=lambda _: files_of([model_of(checkpoints.select_extra_factors)], DONE)[0],
    output:
        out=f"{OUT}/selection.json",
    log:
        f"{OUT}/logs/confirm_selection.log",
    priority: 4
    localrule: True
    conda:
        CONDA
    threads: 1
    resources:
        **ANALYSING,
    params:
        **job("confirm_selection"),
    shell:
        RUN


rule aggregate:
    """The metrics, diagnostics and coefficients of every fit, and their differences."""
    input:
        records=every_fit(DONE),
        others=lambda _: [fit for fit in reported_fits(_) if fit not in every_fit(DONE)(_)],
        predictions=every_fit("predictions.parquet"),
        by_chain=every_fit(CHAIN_PREDICTIONS),
        loyalty=rules.loyalty.output.predictions,
        candidates=lambda _: files_of(candidates(), "metrics.csv", CANDIDATES) if dynamic() else [],
    output:
        metrics=shown(f"{OUT}/metrics.csv", "metrics", "Tables"),
        differences=f"{OUT}/differences.csv",
        diagnostics=shown(f"{OUT}/diagnostics.csv", "diagnostics", "Tables"),
        summary=f"{OUT}/summary.csv",
        runs=f"{OUT}/runs.csv",
        every_run=f"{OUT}/analysis/every-run.csv",
        priors=f"{OUT}/priors.csv",
        contest=f"{OUT}/analysis/candidates.csv",
        sizes=f"{OUT}/analysis/holdout-sizes.csv",
    log:
        f"{OUT}/logs/aggregate.log",
    conda:
        CONDA
    threads: 1
    resources:
        **ANALYSING,
    params:
        **job("aggregate", seed=STUDY.seed),
    shell:
        RUN


rule metrics:
    input:
        rules.data.input,
        rules.aggregate.output,
        if_dynamic([*rules.confirm_selection.output, f"{OUT}/placebo.csv"]),
        if_habit([f"{OUT}/habit.csv"]),
