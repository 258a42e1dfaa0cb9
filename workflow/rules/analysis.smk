rule elasticities:
    """Mean own-price elasticities by brand and period."""
    input:
        record=lambda wildcards: of_role(wildcards.role)(wildcards),
    output:
        out=f"{OUT}/analysis/elasticities-{{role}}.csv",
    log:
        f"{OUT}/logs/elasticities-{{role}}.log",
    conda:
        CONDA
    threads: 1
    resources:
        **ANALYSING,
    params:
        **job("elasticities"),
    shell:
        RUN


rule structure:
    """The selected model's aligned factors and cross-category correlations."""
    input:
        hdf=of_role("hdf"),
    output:
        factors=f"{OUT}/analysis/factors.csv",
        matrix=f"{OUT}/analysis/correlations.csv",
        by_category=f"{OUT}/analysis/category-correlations.csv",
        across=f"{OUT}/analysis/mean-correlations.csv",
    log:
        f"{OUT}/logs/structure.log",
    conda:
        CONDA
    threads: 1
    resources:
        **ANALYSING,
    params:
        **job("structure"),
    shell:
        RUN


rule agreement:
    """How HDF's paths, likelihood and elasticities compare with GPDH's and CML's."""
    input:
        hdf=of_role("hdf"),
        gpdh=of_role("gpdh"),
        cml=of_role("cml"),
    output:
        out=f"{OUT}/analysis/agreement.json",
        elasticities=f"{OUT}/analysis/elasticity-contrasts.csv",
    log:
        f"{OUT}/logs/agreement.log",
    conda:
        CONDA
    threads: 1
    resources:
        **ANALYSING,
    params:
        **job("agreement"),
    shell:
        RUN


rule examples:
    """Whatever depends on the display settings."""
    input:
        hdf=of_role("hdf"),
        gpdh=of_role("gpdh"),
        cml=of_role("cml"),
        scores=lambda _: scores_of([selected(), "gpdh", "cml"]),
    output:
        shown=f"{OUT}/analysis/display.json",
        paths=f"{OUT}/analysis/household-paths.csv",
        elasticities=f"{OUT}/analysis/household-elasticities.csv",
        gain=f"{OUT}/analysis/accuracy-gain.csv",
        sparse=f"{OUT}/analysis/sparse-buyers.csv",
        kernel=f"{OUT}/analysis/kernel.csv",
        prior=f"{OUT}/analysis/prior-paths.csv",
    log:
        f"{OUT}/logs/examples.log",
    conda:
        CONDA
    threads: 1
    resources:
        **ANALYSING,
    params:
        **job("examples", display=STUDY.display, seed=STUDY.seed),
    shell:
        RUN


rule recovery:
    """The selected model beside the simulated truth."""
    input:
        hdf=of_role("hdf"),
        effects=f"{OUT}/drivers.csv",
        truth=f"{OUT}/data/truth.nc",
    output:
        paths=f"{OUT}/analysis/recovery-paths.csv",
        estimates=f"{OUT}/analysis/recovery-estimates.csv",
        recession=f"{OUT}/analysis/recovery-recession.csv",
    log:
        f"{OUT}/logs/recovery.log",
    conda:
        CONDA
    threads: 1
    resources:
        **ANALYSING,
    params:
        **job("recovery"),
    shell:
        RUN


rule together:
    """Each kind of term's mean correlation between categories, beside its prior."""
    input:
        records=lambda _: correlated_fits(),
    output:
        out=f"{OUT}/correlations.csv",
    log:
        f"{OUT}/logs/together.log",
    conda:
        CONDA
    threads: 1
    resources:
        **ANALYSING,
    params:
        **job("together"),
    shell:
        RUN


rule driver_effects:
    """What TDF finds of the drivers, beside its placebo. The table is empty without any."""
    input:
        tdf=lambda _: files_of([change_fit()], DONE)[0],
        shuffled=lambda _: placebo_fit(),
    output:
        out=f"{OUT}/drivers.csv",
    log:
        f"{OUT}/logs/driver_effects.log",
    conda:
        CONDA
    threads: 1
    resources:
        **ANALYSING,
    params:
        **job("driver_effects"),
    shell:
        RUN


rule checks:
    """How often each model's simulated choices miss the observed shares and repeat purchases."""
    input:
        records=lambda _: files_of(checked_models(), DONE),
    output:
        out=f"{OUT}/checks.csv",
    log:
        f"{OUT}/logs/checks.log",
    conda:
        CONDA
    threads: 1
    resources:
        **ANALYSING,
    params:
        **job("checks"),
    shell:
        RUN
