rule origin:
    """Records what the data was made from, and where, so that a copy or another study is known for one."""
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
        **job("origin", origin=FOUND.origin),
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
