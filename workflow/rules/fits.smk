rule fit:
    """TDF, or one configuration of HDF. Its checkpoints are no outputs, so they outlive a failure."""
    input:
        table=fit_table,
        drivers=fit_drivers,
        chains=separate_chains,
    output:
        record=f"{OUT}/{{group}}/{{model}}/run.json",
        summary=f"{OUT}/{{group}}/{{model}}/summary.csv",
        diagnostics=f"{OUT}/{{group}}/{{model}}/diagnostics.csv",
        posterior=f"{OUT}/{{group}}/{{model}}/posterior.nc",
        households=f"{OUT}/{{group}}/{{model}}/households.nc",
        design=f"{OUT}/{{group}}/{{model}}/design.json",
        fitted=f"{OUT}/{{group}}/{{model}}/fitted-table.parquet",
    log:
        f"{OUT}/logs/{{group}}/{{model}}.log",
    benchmark:
        f"{OUT}/benchmarks/{{group}}/{{model}}.tsv"
    wildcard_constraints:
        model=unless_stored(r"tdf|tdf-habit|hdf-\d+-\d+-\d+"),
    priority: fit_priority
    conda:
        FIT_CONDA
    threads: fit_threads
    resources:
        **FITTING,
    params:
        **job("fit", settings=fit_settings, checkpoints=f"{OUT}/checkpoints", place=None),
    shell:
        RUN


# GPDH is long, so it goes early. The static models fill cores that wait for the selection.
use rule fit as fit_gpdh with:
    wildcard_constraints:
        model=unless_stored("gpdh"),
    priority: 3


use rule fit as fit_static with:
    wildcard_constraints:
        model=unless_stored("mnl|cml"),
    priority: 0


rule chain:
    """One chain of a fit, or of one of GPDH's categories, into the checkpoint that `fit` merges."""
    input:
        table=fit_table,
        drivers=fit_drivers,
    output:
        record=temp(f"{OUT}/checkpoints/{{group}}/{{model}}/part{{part}}-chain{{chain}}.done"),
    log:
        f"{OUT}/logs/{{group}}/{{model}}-part{{part}}-chain{{chain}}.log",
    benchmark:
        f"{OUT}/benchmarks/{{group}}/{{model}}-part{{part}}-chain{{chain}}.tsv"
    priority: fit_priority
    conda:
        FIT_CONDA
    threads: 1
    resources:
        **SAMPLING,
    params:
        **job(
            "fit",
            settings=fit_settings,
            checkpoints=f"{OUT}/checkpoints",
            place=lambda wildcards: (wildcards.part, wildcards.chain),
        ),
    shell:
        RUN


rule trial:
    """A one-minute job, placed as a fit is. With no output, it runs whenever it is asked for."""
    log:
        "results/trial/trial.log",
    retries: 0
    conda:
        FIT_CONDA
    threads: fit_threads
    resources:
        mem_mb=demands.BASE_MB,
        runtime=10,
    params:
        **job("trial", backend=STUDY.backend, folder="results/trial"),
    shell:
        RUN


rule score:
    """A fit's predictions, and its metrics with their intervals."""
    input:
        record=f"{OUT}/{{group}}/{{model}}/run.json",
        households=f"{OUT}/{{group}}/{{model}}/households.nc",
    output:
        metrics=f"{OUT}/{{group}}/{{model}}/metrics.csv",
        predictions=f"{OUT}/{{group}}/{{model}}/predictions.parquet",
    log:
        f"{OUT}/logs/{{group}}/{{model}}-score.log",
    priority: 4
    conda:
        CONDA
    threads: 1
    resources:
        **ANALYSING,
    params:
        **job("score"),
    shell:
        RUN


rule loyalty:
    """The floor that every model must beat."""
    input:
        table=CHOICES,
    output:
        metrics=f"{OUT}/loyalty/metrics.csv",
        predictions=f"{OUT}/loyalty/predictions.parquet",
    log:
        f"{OUT}/logs/loyalty.log",
    conda:
        CONDA
    threads: 1
    resources:
        **ANALYSING,
    params:
        **job("loyalty", holdout=STUDY.calendar.holdout, seed=STUDY.seed),
    shell:
        RUN


rule fits:
    input:
        rules.data.input,
        every_fit("run.json"),
        every_fit("metrics.csv"),
        if_demand(files_of([DEMAND_FIT], "run.json")),
        if_dynamic([f"{OUT}/selection.json", f"{OUT}/placebo/tdf/run.json"]),
