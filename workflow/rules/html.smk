rule briefing:
    """The report's tables, from the selected configuration or, with one period, from CML."""
    input:
        record=lambda wildcards: of_role("hdf" if dynamic() else "cml")(wildcards),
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
        **job("page", on_holdout=CANDIDATES == "fits"),
    shell:
        RUN


rule html:
    input:
        rules.write_page.output,
