rule briefing:
    """The report's tables, from the fit with demand, or else from the one most trusted."""
    input:
        metrics=lambda _: files_of(briefed_models(), "metrics.csv"),
        demand=if_demand([DEMAND_RECORD]),
        change=lambda _: files_of([change_fit()] * dynamic(), DONE),
        known=if_demand([rules.demand.output.matrices, rules.demand.output.forecasts]),
    output:
        out=directory(f"{OUT}/analysis/briefing"),
    log:
        f"{OUT}/logs/briefing.log",
    priority: 3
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
        selection=if_dynamic([rules.confirm_selection.output.out]),
        placebo=if_dynamic([rules.placebo.output.out]),
        claims=if_dynamic([rules.placebo.output.claims]),
        drivers=if_dynamic([rules.driver_effects.output.out]),
        habit=if_habit([rules.habit.output.out]),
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
        **job(
            "page",
            period_unit=STUDY.calendar.period_unit,
            units=STUDY.price_units(),
        ),
    shell:
        RUN


rule html:
    input:
        rules.write_page.output,
