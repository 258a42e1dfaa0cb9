DEMAND_RECORD = f"{OUT}/fits/{DEMAND_FIT}/run.json"


if not any(fit.name == DEMAND_FIT for fit in STORED or []):

    use rule fit as fit_demand with:
        input:
            table=CHOICES,
            trips=TRIP_FILES,
            drivers=drivers_under_demand,
            brands=lambda _: files_of(habit_fits(), "run.json"),
        output:
            # It shares the brands' files with the fit that it builds on, so those are no outputs.
            record=DEMAND_RECORD,
        log:
            f"{OUT}/logs/fits/{DEMAND_FIT}.log",
        benchmark:
            f"{OUT}/benchmarks/fits/{DEMAND_FIT}.tsv"
        priority: 3
        resources:
            **asking(demand_fit, STUDY.resources.fit_mem_mb),
        params:
            **job(
                "demand_fit",
                settings=lambda _: STUDY.demand_settings(brands_under_demand()),
                sampling=with_effort(STUDY.sampling.demand, STUDY.effort),
                checkpoints=f"{OUT}/checkpoints",
            ),


rule demand:
    """Each brand's elasticity of units, where its extra units come from, and the receipts' tally."""
    input:
        record=DEMAND_RECORD,
    output:
        out=f"{OUT}/demand.csv",
        receipts=f"{OUT}/analysis/demand-tally.csv",
        matrices=f"{OUT}/analysis/simulated/elasticities.parquet",
        tallied=f"{OUT}/analysis/simulated/tally.parquet",
    log:
        f"{OUT}/logs/demand.log",
    benchmark:
        f"{OUT}/benchmarks/demand.tsv"
    priority: 3
    conda:
        CONDA
    threads: 1
    resources:
        **ANALYSING,
    params:
        **job("demand"),
    shell:
        RUN
