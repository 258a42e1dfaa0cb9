include: "robustness_inputs.smk"


rule compare_variants:
    """Each headline finding under the main study, and under each of its variants."""
    input:
        rules.confirm_selection.output,
        records=of_compared_fits(DONE),
        predictions=of_compared_fits("predictions.parquet", only_forecasters=True),
        by_chain=of_compared_fits(CHAIN_PREDICTIONS, only_forecasters=True),
    output:
        out=ROBUSTNESS_TABLE,
    log:
        f"{OUT}/logs/compare_variants.log",
    conda:
        CONDA
    threads: 1
    resources:
        **ANALYSING,
    params:
        **job("robustness", key=robustness_key, seed=STUDY.seed, tidy=TIDY),
    shell:
        RUN


rule robustness:
    input:
        ROBUSTNESS_TABLE,
