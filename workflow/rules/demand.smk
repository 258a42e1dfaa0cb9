DEMAND_RECORD = f"{OUT}/fits/{DEMAND_FIT}/{DONE}"


if not any(fit.name == DEMAND_FIT for fit in FOUND.stored):

    use rule fit as fit_demand with:
        input:
            GUARD,
            reminder_of(Path(DEMAND_RECORD).parent),
            table=CHOICES,
            trips=TRIP_FILES,
            drivers=drivers_under_demand,
            brands=lambda _: files_of(habit_fits(), DONE),
        output:
            done=DEMAND_RECORD,
        log:
            f"{OUT}/logs/fits/{DEMAND_FIT}.log",
        benchmark:
            f"{OUT}/benchmarks/fits/{DEMAND_FIT}.tsv"
        priority: 3
        resources:
            **asking(demand_fit, STUDY.resources.fit_mem_mb),
        params:
            **calling(
                "demand_fit",
                settings=lambda _: STUDY.demand_settings(brands_under_demand()),
                sampling=STUDY.sampling_of("demand"),
            ),
            code=code_for(Path(DEMAND_RECORD).parent),


rule demand:
    """Each brand's elasticity of units, where its extra units come from, and the backtest."""
    input:
        record=DEMAND_RECORD,
    output:
        out=f"{OUT}/demand.csv",
        receipts=f"{OUT}/analysis/demand-tally.csv",
        backtested=f"{OUT}/backtest.csv",
        matrices=f"{OUT}/analysis/simulated/elasticities.parquet",
        forecasts=f"{OUT}/analysis/simulated/backtest.parquet",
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
