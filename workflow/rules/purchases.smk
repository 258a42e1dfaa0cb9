rule simulate:
    """Raw files in IRI's layout, and the truth behind them."""
    output:
        raw=directory(SIMULATED_FILES),
        truth=f"{OUT}/data/truth.nc",
    log:
        f"{OUT}/logs/simulate.log",
    conda:
        CONDA
    threads: 1
    resources:
        **READING,
    params:
        **job("simulate", size=STUDY.simulation, years=STUDY.years, seed=STUDY.seed),
    shell:
        RUN


rule choices:
    """From the source's purchases to the choice table and the trips, with all that was dropped."""
    input:
        rules.simulate.output if STUDY.source == "simulated" else [],
    output:
        if_demand([*TRIP_FILES, f"{OUT}/data/trips/dropped.csv"]),
        expand(
            f"{OUT}/data/{{name}}.csv", name=["summary", "dropped", "brands", "calendar", "files"]
        ),
        expand(f"{OUT}/data/{{name}}.csv", name=["reconciliation", "conventions"]),
        out=CHOICES,
        panel=PANEL,
    log:
        f"{OUT}/logs/choices.log",
    conda:
        CONDA
    threads: 4
    resources:
        **READING,
    params:
        **job(
            "choices",
            source_name=STUDY.source,
            source=STUDY.source_settings(SIMULATED_FILES),
            rules=STUDY.panel_rules(),
            raw_files=RAW_FILES,
        ),
    shell:
        RUN


rule data:
    input:
        rules.choices.output,
        rules.origin.output,
