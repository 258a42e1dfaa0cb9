# A tiny cut of the default study. It shows that every stage runs; its estimates mean nothing.
study: smoke

categories:
  - name: Soda
    product_category: SOFT DRINKS
    product_types: [SOFT DRINKS 12/18&15PK CAN CAR, SFT DRNK 2 LITER BTL CARB INCL]
    max_brands: 3
    price: relative
  - name: Cereal
    product_category: COLD CEREAL
    product_types: []
    max_brands: 3
    price: volume

activity:
  max_households: 80

offers:
  folds: 5

selection:
  global_factors: [1, 2]
  extra_factors: [[1, 1]]
  most_draws: 50

robustness: {kernels: [ar1], seeds: 2, placebos: 2}
rolling_origins: 2

sampling:
  mnl: &sampling {warm_start_steps: 300, warmup: 50, draws: 50, max_tree_depth: 5, until: null}
  cml: *sampling
  gpdh: *sampling
  hdf: *sampling
  tdf: *sampling
  demand: *sampling
  screening: *sampling

manuscript:
  title: "A smoke test of the hdflogit workflow, on a tiny cut of the data"
