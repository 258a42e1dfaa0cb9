rule briefing:
    """The report's tables, from TDF or, if that is rough, from the best fit that is not."""
    input:
        metrics=lambda _: files_of(main_models(), "metrics.csv"),
    output:
        out=directory(f"{OUT}/analysis/briefing"),
    log:
        f"{OUT}/logs/briefing.log",
    priority: 1
    conda:
        CONDA
    threads: 1
    resources:
        **ANALYSING,
    params:
        **job("briefing"),
    shell:
        RUN


rule write_page:
    """The analyst's report."""
    input:
        panel=PANEL,
        briefing=rules.briefing.output.out,
        metrics=rules.aggregate.output.metrics,
        differences=rules.aggregate.output.differences,
        placebo=if_dynamic([rules.placebo.output.out]),
    output:
        out=f"{OUT}/report.html",
    log:
        f"{OUT}/logs/write_page.log",
    conda:
        CONDA
    threads: 1
    resources:
        **ANALYSING,
    params:
        **job("page", on_holdout=CANDIDATES != "validation", units=STUDY.price_units()),
    shell:
        RUN


rule html:
    input:
        rules.write_page.output,
