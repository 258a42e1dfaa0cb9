from hdflogit.report.names import certain_figures, certain_tables

FINDINGS = [
    *rules.data.input,
    *rules.aggregate.output,
    *expand(rules.elasticities.output.out, role="cml"),
    *rules.together.output,
    *rules.checks.output,
    if_habit(rules.habit.output),
    robustness_table,
    *if_demand(rules.demand.output),
    if_dynamic(
        [
            *rules.confirm_selection.output,
            *expand(rules.elasticities.output.out, role=["gpdh", "hdf", "tdf"]),
            *rules.placebo.output,
            *rules.driver_effects.output,
            *rules.structure.output,
            *rules.agreement.output,
            *rules.examples.output,
            *(rules.recovery.output if STUDY.source == "simulated" else []),
        ]
    ),
]
FIGURES = certain_figures(STUDY.source, len(STUDY.categories), STUDY.coding.formula)
TABLES = certain_tables(STUDY.source, STUDY.coding.formula)


rule draw_figures:
    """Each figure as PDF and PNG, with its numbers as CSV."""
    input:
        FINDINGS,
    output:
        expand(f"{OUT}/figures/{{name}}.{{kind}}", name=FIGURES, kind=["pdf", "csv"]),
        [shown(f"{OUT}/figures/{name}.png", name, "Figures") for name in FIGURES],
        f"{OUT}/figures/left-out.csv",
    log:
        f"{OUT}/logs/draw_figures.log",
    conda:
        CONDA
    threads: 1
    resources:
        **ANALYSING,
    params:
        **job("figures", folder=OUT, robustness_key=robustness_key),
    shell:
        RUN


rule write_tables:
    """Each table as LaTeX, with its numbers as CSV."""
    input:
        FINDINGS,
    output:
        expand(f"{OUT}/tables/{{name}}.{{kind}}", name=TABLES, kind=["tex", "csv"]),
        f"{OUT}/tables/left-out.csv",
    log:
        f"{OUT}/logs/write_tables.log",
    conda:
        CONDA
    threads: 1
    resources:
        **ANALYSING,
    params:
        **job("tables", folder=OUT, demand=STUDY.has_demand, robustness_key=robustness_key),
    shell:
        RUN


rule write_manuscript:
    """The text, with its numbers and its verdicts filled in."""
    input:
        FINDINGS,
        fits=reported_fits,
        templates=sorted(map(str, (ROOT / "manuscript").glob("[!.]*"))),
    output:
        out=f"{OUT}/manuscript.tex",
        bibliography=f"{OUT}/references.bib",
    log:
        f"{OUT}/logs/write_manuscript.log",
    conda:
        CONDA
    threads: 1
    resources:
        **ANALYSING,
    params:
        **job("manuscript", study=STUDY.without_machine(), robustness_key=robustness_key),
        kept=[str(fit) for fit in FOUND.kept],
    shell:
        RUN


rule typeset:
    """The PDF."""
    input:
        rules.draw_figures.output,
        rules.write_tables.output,
        rules.write_manuscript.output.bibliography,
        source=rules.write_manuscript.output.out,
    output:
        out=shown(f"{OUT}/manuscript.pdf", "manuscript", "Manuscript"),
    log:
        f"{OUT}/logs/typeset.log",
    conda:
        CONDA
    threads: 1
    resources:
        **ANALYSING,
    params:
        **job("typeset"),
    shell:
        RUN


rule figures:
    input:
        rules.draw_figures.output,


rule tables:
    input:
        rules.write_tables.output,


rule manuscript:
    input:
        rules.typeset.input,
        rules.typeset.output if shutil.which("latexmk") else [],


rule bundle:
    """The manuscript's source and provenance, for a journal or arXiv."""
    input:
        rules.manuscript.input,
        source=rules.write_manuscript.output.out,
        records=lambda _: every_fit(DONE)(_) + if_demand([DEMAND_RECORD]),
    output:
        out=f"{OUT}/bundle.zip",
    log:
        f"{OUT}/logs/bundle.log",
    localrule: True
    conda:
        CONDA
    threads: 1
    resources:
        **ANALYSING,
    params:
        **job("bundle", config=STUDY.without_machine(), robustness_key=robustness_key),
    shell:
        RUN
