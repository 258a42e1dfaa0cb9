rule earlier_table:
    """The choice table as it stood some holdouts earlier."""
    input:
        table=CHOICES,
    output:
        out=f"{OUT}/data/rolling-{{back,\\d+}}.parquet",
    log:
        f"{OUT}/logs/earlier_table-{{back}}.log",
    conda:
        CONDA
    threads: 1
    resources:
        **ANALYSING,
    params:
        **job(
            "earlier_table", holdout=STUDY.calendar.holdout, back=lambda wildcards: wildcards.back
        ),
    shell:
        RUN


rule score_origins:
    """The benchmarks and the selected configuration, on each holdout and on all together."""
    input:
        scores=at_every_origin,
    output:
        out=f"{OUT}/rolling.csv",
        differences=f"{OUT}/rolling-differences.csv",
    log:
        f"{OUT}/logs/score_origins.log",
    conda:
        CONDA
    threads: 1
    resources:
        **ANALYSING,
    params:
        **job("rolling", seed=STUDY.seed, metric=STUDY.selection.metric),
    shell:
        RUN


rule rolling:
    input:
        rules.score_origins.output,
