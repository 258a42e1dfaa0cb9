checkpoint choices:
    """A user's own choice table. Its periods decide whether the dynamic models are fitted."""
    output:
        if_demand(TRIP_FILES),
        out=f"{OUT}/data/choices.parquet",
        summary=f"{OUT}/data/summary.csv",
        dropped=f"{OUT}/data/dropped.csv",
        panel=f"{OUT}/data/panel.json",
        brands=f"{OUT}/data/brands.csv",
    log:
        f"{OUT}/logs/choices.log",
    conda:
        CONDA
    threads: 1
    resources:
        **READING,
    params:
        **job(
            "table",
            path=STUDY.path,
            raw_files=RAW_FILES,
            calendar=STUDY.calendar,
            columns=STUDY.columns,
            format=STUDY.format,
            layout=STUDY.table,
            no_purchase=STUDY.no_purchase,
            demand=STUDY.has_demand,
            coding=STUDY.coding.for_reading(),
        ),
    shell:
        RUN


rule data:
    input:
        rules.choices.output,
        rules.origin.output,
