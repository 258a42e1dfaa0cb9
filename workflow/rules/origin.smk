rule origin:
    """Marks the data as made in this folder, so that a copy of the results is known for one."""
    input:
        CHOICES,
    output:
        out=f"{OUT}/{ORIGIN}",
    log:
        f"{OUT}/logs/origin.log",
    localrule: True
    conda:
        CONDA
    threads: 1
    resources:
        **READING,
    params:
        **job("origin", data=data_settings(STUDY)),
    shell:
        RUN


rule read_drivers:
    """The outside series and events, with a value for each period."""
    input:
        panel=PANEL,
    output:
        out=DRIVERS,
    log:
        f"{OUT}/logs/read_drivers.log",
    priority: 3
    conda:
        CONDA
    threads: 1
    resources:
        **READING,
    params:
        **job(
            "drivers",
            sources=STUDY.driver_sources,
            unit=STUDY.calendar.period_unit,
            format=STUDY.format,
        ),
        files=DRIVER_FILES,
    shell:
        RUN
