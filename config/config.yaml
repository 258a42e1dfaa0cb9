# The default study, with every setting. docs/reference.md explains each one.
study: journey
seed: 2024

# Multiplies the iterations, and the limit on their length, of every fit.
effort: 1

source: journey
path: null
products_path: null
prices_path: null
merchandising: true  # displays and mailers, where the source records them
merchandising_path: null
households_path: null
years: null
brand_column: L5
week_start: null  # such as sunday; null follows the receipts and their store prices
discounts: null  # included in the amounts paid, or excluded from them; with null the data decide
discount_basis: null  # line, unit, percent or fraction; with null the data decide
anonymous_ids: null  # such as [0], for shoppers without a card
sample: null  # the share of households to read
reconcile: true  # false only warns where the offers disagree with what was paid
columns: {}
format: {}
table: {covariates: null, alternatives: null, time_unit: null}
simulation:
  households: 200
  factors: 4
  rho: 0.1
  other_stores: 5
  recession_effect: 0
  level_correlations: {price: 0.3, promo: 0.3, private_label: 0.3}
  weight_correlations: {price: 0.3, promo: 0.3, private_label: 0.3}
  centre_factors: true
  scale_covariates: true

categories:
  - name: Coffee
    product_category: COFFEE
    product_types:  # ground and whole-bean coffee; no creamers and no instant
      - GROUND COFFEE
      - GROUND DECAFFINATED
      - GROUND FLVR REG COFFEE
      - GROUND FLVR DECAF COFFEE
      - REGULAR BEAN
      - FLAVORED BEAN COFFEE
      - "DECAF BEAN: REGULAR"
    max_brands: 4
    price: relative
  - name: Paper towels
    product_category: PAPER TOWELS
    product_types: ["PAPER TOWELS & HOLDERS"]
    max_brands: 4
    price: relative
  - name: Soda
    product_category: SOFT DRINKS
    product_types:  # carbonated drinks; no tea, juice, mixers or energy drinks
      - SOFT DRINKS 12/18&15PK CAN CAR
      - SOFT DRINKS 20PK&24PK CAN CARB
      - SOFT DRINKS 6PK/4PK CAN CARB (
      - SFT DRNK 2 LITER BTL CARB INCL
      - SFT DRNK MLT-PK BTL CARB (EXCP
      - SFT DRNK SNGL SRV BTL CARB (EX
    max_brands: 6
    price: relative
  - name: Toilet tissue
    product_category: BATH TISSUES
    product_types: [TOILET TISSUE]
    max_brands: 5
    price: relative
  - name: Cereal
    product_category: COLD CEREAL
    product_types: []
    max_brands: 6
    price: volume
  - name: Mustard
    product_category: CONDIMENTS/SAUCES
    product_types: [SALAD MUSTARD, HOT MUSTARD/SPECIALTY MUSTAR]
    max_brands: 3
    price: relative
  - name: Ketchup
    product_category: CONDIMENTS/SAUCES
    product_types: [CATSUP]
    max_brands: 3
    price: volume

calendar:
  period_unit: fortnight
  holdout: 2

activity:
  first_periods: 3
  last_periods: 3
  include_holdout: false  # true ends the last window with the holdout, as the paper does
  max_households: null

stores:
  min_week_share: 0.95
  max_gap_weeks: 100

offers:
  min_brand_share: 0.02
  promotion_threshold: 0.05
  promotion: flag
  regular: ordinary  # what shoppers pay in an ordinary week; highest is the paper's
  regular_price_weeks: 8
  availability: inferred  # brands enter, leave and run out of stock; assumed is the paper's
  weights: ces  # the index that shoppers respond to; units is the paper's
  folds: 20

no_purchase: false  # true adds the alternative of buying nothing in a category
demand: null  # whether and how many are modelled too; null is on for a source of purchases

coding:
  private_label: Private label
  reference_brands: {}  # category: brand
  scale_covariates: true
  relative_price: null  # each price over its brand's usual one; null is on for a source of purchases
  instruments: []  # columns of a table that move price but not demand
  formula: null  # such as log(price) + promo
  signs: {}  # such as {price: negative}
  fixed: []
  habit: false
  loyalty: false
  trip_effects: null  # what a trip's purchases share between categories; null is on for TDF
  traits: []  # such as [income, household_size]
  weights: null

hdf:
  kernel: matern32
  estimate_weight_mean: false
  factor_mean_sd: 1
  centre_factors: true  # false is the published form, whose chains mix far more slowly

tdf:
  curves: 4

# The prior of the correlations between coefficients. HDF as published has the full one.
covariance: {cml: full, hdf: full, tdf: linked}

# Outside series and events for TDF: files, and such as {name: strike, first: 8, last: 11}
drivers: []

priors: {}  # such as {mu_alpha_sd: 1, tdf: {tau_omega_sd: 0.25}}; docs/reference.md lists them

# The rivals to drift, where purchases have an order.
habit_fit: true  # one more TDF, with habit and a negative price, which gives the findings about change
loyalty_fit: true  # that fit has loyalty too, and CML with loyalty joins the benchmarks

selection:
  global_factors: [2, 3, 4, 5, 7]
  extra_factors: [[1, 0], [2, 0], [3, 0], [0, 1], [0, 2], [0, 3], [1, 1]]  # category, individual
  metric: log_score
  rule: one_standard_error  # the smallest configuration that close to the best; or best
  screening: true  # the candidates get short runs, and only the winner a full one
  most_draws: 320  # a short run goes on until its chains agree on its score, up to this length
  validation_periods: null  # null is as many as the holdout; 0 selects on the holdout, as the paper does

rolling_origins: 3  # the holdouts that the target `rolling` scores, the study's own among them

# What the target `robustness` repeats the headline findings over. The counts include the study's own.
robustness:
  effort: 1
  kernels: [matern12, matern32, matern52, squared_exponential, ar1]
  seeds: 3
  placebos: 5

sampler: null  # nuts or structured, for HDF, GPDH and CML; null leaves that to each section below

# Each main fit takes its draws, and then more until it is usable.
sampling:
  mnl: &sampling
    sampler: nuts
    chains: 2
    warm_start_steps: 300
    warmup: 300
    draws: 600
    until: usable  # or converged, or null
    time_limit_minutes: 30
    max_tree_depth: null  # follows from the sampler
    target_accept: null
    household_draws: 100
  cml: &structured
    <<: *sampling
    sampler: structured
    warmup: 200
    draws: 900
  gpdh:
    <<: *structured
    warmup: 120
    draws: 700
  hdf:
    <<: *structured
  tdf:  # and its placebo, and its fit with the rivals
    <<: *structured
    warmup: 400  # after 200, a chain with the rivals can be left with too long a step
    draws: 1000
    household_draws: 250  # the analyst's report rests on them
  demand:  # of whether, and of how many
    <<: *structured
    warmup: 150
    draws: 300
  screening:
    <<: *sampling
    sampler: structured
    warmup: 60
    draws: 80
    until: null
    household_draws: 160  # with fewer, their noise alone would keep a score from settling

backend: auto
stored_fits: false  # true keeps the data and fits in results/STUDY, whatever has changed
earlier_fits: ask  # or keep, or refit: what becomes of fits once the code for fits or data has changed

resources:
  fit_threads: null  # above 1, a fit runs its chains side by side; null follows from the cores
  keep_all_draws: false  # true keeps the households' draws of screening runs and of the placebo
  split_fits: false  # true makes a job of each chain, and of each of GPDH's categories
  fit_mem_mb: null  # null follows from the size of the data
  other_mem_mb: null

# What the figures single out. Whatever is null or empty is chosen automatically.
display:
  paths: {category: null, brand: null}
  elasticities: {category: null, brand: null}
  correlation_categories: []
  purchase_bin: null
  events: []  # such as {label: Recession, first_period: 28, last_period: 34}

manuscript:
  title: null
  authors: []
