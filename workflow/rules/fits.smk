rule fit:
    """TDF, or one configuration of HDF. The job keeps, extends or replaces what its folder holds.

    Neither the fit nor its checkpoint is an output, so Snakemake never deletes them.
    """
    input:
        GUARD,
        reminder,
        table=fit_table,
        drivers=fit_drivers,
        chains=separate_chains,
        rival=rival_of_candidate,
    output:
        done=f"{OUT}/{{group}}/{{model}}/{DONE}",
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
        **calling(
            "fit", settings=fit_settings, folder=fit_folder, place=None, screening=screening_of
        ),
        code=lambda wildcards: code_for(fit_folder(wildcards)),
    shell:
        RUN


# GPDH is long, so it goes early. The static models fill cores that wait for the selection.
use rule fit as fit_gpdh with:
    wildcard_constraints:
        model=unless_stored("gpdh"),
    priority: 3


use rule fit as fit_static with:
    wildcard_constraints:
        model=unless_stored("mnl|cml|cml-loyalty"),
    priority: 0


rule chain:
    """One chain of a fit, or of one of GPDH's categories, into the checkpoint that `fit` merges."""
    input:
        GUARD,
        table=fit_table,
        drivers=fit_drivers,
    output:
        done=temp(f"{OUT}/checkpoints/{{group}}/{{model}}/part{{part}}-chain{{chain}}.done"),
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
        **calling(
            "fit",
            settings=fit_settings,
            folder=fit_folder,
            place=lambda wildcards: (wildcards.part, wildcards.chain),
            screening=None,
            rival=[],
        ),
    shell:
        RUN


rule file_of_fit:
    """Lets one of a fit's own files be named as a target."""
    input:
        f"{OUT}/{{group}}/{{model}}/{DONE}",
    output:
        update(f"{OUT}/{{group}}/{{model}}/{{file}}"),
    wildcard_constraints:
        model=unless_stored(r"[\w-]+"),
        file="|".join(map(re.escape, FIT_FILES)),
    localrule: True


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
    """A fit's predictions, and its metrics with their intervals.

    They are not deleted first, since a screening run that was tidied could not be scored again.
    Whatever needs their Monte Carlo errors asks for `by_chain` too. Earlier releases stored neither,
    so their fits are then scored once more.
    """
    input:
        record=f"{OUT}/{{group}}/{{model}}/{DONE}",
    output:
        metrics=update(f"{OUT}/{{group}}/{{model}}/metrics.csv"),
        predictions=update(f"{OUT}/{{group}}/{{model}}/predictions.parquet"),
        by_chain=update(f"{OUT}/{{group}}/{{model}}/{CHAIN_PREDICTIONS}"),
    log:
        f"{OUT}/logs/{{group}}/{{model}}-score.log",
    priority: 4
    conda:
        CONDA
    threads: 1
    resources:
        **ANALYSING,
    params:
        **job("score", is_screened=lambda wildcards: bool(screening_of(wildcards))),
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
        every_fit(DONE),
        every_fit("metrics.csv"),
        if_demand(files_of([DEMAND_FIT], DONE)),
        lambda _: [f"{OUT}/selection.json", placebo_fit()] if dynamic() else [],
