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


rule clean:
    """The receipt lines and store prices of the study's categories."""
    input:
        rules.simulate.output if STUDY.source == "simulated" else [],
    output:
        out=f"{OUT}/data/steps/purchases.parquet",
        prices=f"{OUT}/data/steps/prices.parquet",
        listed=f"{OUT}/data/steps/merchandising.parquet",
        trips=f"{OUT}/data/steps/trips.parquet",
        ledger=f"{OUT}/data/steps/dropped-clean.csv",
        files=f"{OUT}/data/files.csv",
    log:
        f"{OUT}/logs/clean.log",
    conda:
        CONDA
    threads: 4
    resources:
        **READING,
    params:
        **job("clean", source=STUDY.source_settings(SIMULATED_FILES), raw_files=RAW_FILES),
    shell:
        RUN


rule stores:
    """The purchases in tracked stores, if the source has store prices."""
    input:
        purchases=rules.clean.output.out,
        prices=rules.clean.output.prices,
    output:
        out=f"{OUT}/data/steps/tracked.parquet",
        ledger=f"{OUT}/data/steps/dropped-stores.csv",
    log:
        f"{OUT}/logs/stores.log",
    conda:
        CONDA
    threads: 1
    resources:
        **READING,
    params:
        **job("stores", min_week_share=STUDY.stores.min_week_share, folds=STUDY.offers.folds),
    shell:
        RUN


rule split:
    """Periods, and which of them are held out."""
    input:
        purchases=rules.stores.output.out,
    output:
        out=f"{OUT}/data/steps/dated.parquet",
        weeks=f"{OUT}/data/calendar.csv",
    log:
        f"{OUT}/logs/split.log",
    conda:
        CONDA
    threads: 1
    resources:
        **READING,
    params:
        **job("split", calendar=STUDY.calendar, numbered=STUDY.has_numbered_weeks),
    shell:
        RUN


rule brands:
    """Each category's top brands in the training periods."""
    input:
        purchases=rules.split.output.out,
        prices=rules.clean.output.prices,
    output:
        out=f"{OUT}/data/brands.csv",
    log:
        f"{OUT}/logs/brands.log",
    conda:
        CONDA
    threads: 1
    resources:
        **READING,
    params:
        **job(
            "brands",
            categories=STUDY.categories_as(CategoryRule),
            min_share=STUDY.offers.min_brand_share,
            max_gap_weeks=STUDY.stores.max_gap_weeks,
        ),
    shell:
        RUN


rule offers:
    """Weekly prices and promotions: the stores' own, or from other households' purchases."""
    input:
        purchases=rules.split.output.out,
        prices=rules.clean.output.prices,
        brands=rules.brands.output.out,
    output:
        out=f"{OUT}/data/steps/offers.parquet",
        ledger=f"{OUT}/data/steps/dropped-offers.csv",
    log:
        f"{OUT}/logs/offers.log",
    conda:
        CONDA
    threads: 1
    resources:
        **READING,
    params:
        **job("offers", categories=STUDY.categories_as(CategoryRule), rules=STUDY.offers),
    shell:
        RUN


rule activity:
    """The households that stayed from the start to the end of training."""
    input:
        purchases=rules.split.output.out,
    output:
        out=f"{OUT}/data/steps/active.parquet",
        ledger=f"{OUT}/data/steps/dropped-activity.csv",
    log:
        f"{OUT}/logs/activity.log",
    conda:
        CONDA
    threads: 1
    resources:
        **READING,
    params:
        **job("activity", rule=STUDY.activity),
    shell:
        RUN


rule households:
    """The households' traits and weights."""
    output:
        out=f"{OUT}/data/steps/households.parquet",
    log:
        f"{OUT}/logs/households.log",
    conda:
        CONDA
    threads: 1
    resources:
        **READING,
    params:
        **job(
            "households",
            source=STUDY.source_settings(SIMULATED_FILES),
            coding=STUDY.coding.for_reading(),
            raw_files=RAW_FILES,
        ),
    shell:
        RUN


rule choices:
    """The choice table, its summary, and what every step dropped."""
    input:
        purchases=rules.activity.output.out,
        everyone=rules.split.output.out,
        listed=rules.clean.output.listed,
        prices=rules.clean.output.prices,
        brands=rules.brands.output.out,
        offers=rules.offers.output.out,
        households=[rules.households.output.out] if STUDY.coding.household_columns else [],
        ledgers=[
            step.output.ledger
            for step in (rules.clean, rules.stores, rules.offers, rules.activity)
        ],
    output:
        out=f"{OUT}/data/choices.parquet",
        summary=f"{OUT}/data/summary.csv",
        dropped=f"{OUT}/data/dropped.csv",
        panel=f"{OUT}/data/panel.json",
    log:
        f"{OUT}/logs/choices.log",
    conda:
        CONDA
    threads: 1
    resources:
        **READING,
    params:
        **job(
            "choices",
            source=STUDY.source,
            holdout=STUDY.calendar.holdout,
            rules=STUDY.offers,
            activity=STUDY.activity,
            merchandising=STUDY.merchandising,
            no_purchase=STUDY.no_purchase,
            dated=not STUDY.has_numbered_weeks and STUDY.source != "dunnhumby",
            coding=STUDY.coding.for_reading(),
        ),
    shell:
        RUN


rule trips:
    """Every trip of the panel's households, with its offers and what it bought."""
    input:
        seen=rules.clean.output.trips,
        purchases=rules.activity.output.out,
        everyone=rules.split.output.out,
        listed=rules.clean.output.listed,
        prices=rules.clean.output.prices,
        brands=rules.brands.output.out,
        panel=rules.choices.output.panel,
    output:
        TRIP_FILES[1:],
        out=TRIP_FILES[0],
        dropped=f"{OUT}/data/trips/dropped.csv",
    log:
        f"{OUT}/logs/trips.log",
    priority: 3  # the fit with demand, and all that follows it, waits for them
    conda:
        CONDA
    threads: 1
    resources:
        **READING,
    params:
        **job("trips", categories=STUDY.categories_as(CategoryRule), rules=STUDY.offers),
    shell:
        RUN


rule data:
    input:
        rules.trips.output if STUDY.has_demand else [],
        rules.choices.output,
        rules.origin.output,
        rules.brands.output,
        rules.split.output.weeks,
        rules.clean.output.files,
