# The paper's study on twelve simulated years, which are written as IRI files and read back. It differs
# from paper.yaml only in the data, the sampler and the lengths.
study: simulated
source: simulated
years: [2001, 2012]

simulation:
  households: 200  # 3292 is the paper's scale
  recession_effect: -0.4  # on every price coefficient, in quarters 28 to 34; TDF gets it as a driver
  # The truth has the published form and correlations.
  weight_correlations: {price: 0.124, promo: 0.289, private_label: 0.181}
  centre_factors: false
  scale_covariates: false

sampler: structured
sampling:
  hdf: {warmup: 800, draws: 500, time_limit_minutes: 5}

hdf: {centre_factors: false}
selection: {metric: accuracy, rule: best, screening: false, validation_periods: 0}
demand: false

categories:
  - name: Coffee
    product_category: coffee
    product_types: [GROUND COFFEE]
    max_brands: 4
    price: volume
    brands: &brands
      Brand A: [BRAND A*]
      Brand B: [BRAND B*]
      Brand C: [BRAND C*]
      Brand D: [BRAND D*]
      Brand E: [BRAND E*]
      Minor brand: [MINOR*]
      Gappy brand: [GAPPY*]
  - {name: Paper towels, product_category: paptowl, product_types: [PAPER TOWELS], max_brands: 4, price: volume, brands: *brands}
  - {name: Soda, product_category: carbbev, product_types: [REGULAR SOFT DRINKS], max_brands: 6, price: volume, brands: *brands}
  - {name: Toilet tissue, product_category: toitisu, product_types: [TOILET TISSUE], max_brands: 5, price: volume, brands: *brands}
  - {name: Cereal, product_category: coldcer, product_types: [READY-TO-EAT CEREAL], max_brands: 6, price: volume, brands: *brands}
  - {name: Mustard, product_category: mustketc, product_types: [MUSTARD], max_brands: 3, price: volume, brands: *brands}
  - {name: Ketchup, product_category: mustketc, product_types: [KETCHUP], max_brands: 3, price: volume, brands: *brands}

calendar: {period_unit: quarter, holdout: 4}
activity: {first_periods: 6, last_periods: 6, include_holdout: true}
stores: {max_gap_weeks: 100}
merchandising: false
offers:
  min_brand_share: 0
  promotion_threshold: 0.05
  promotion: flag
  regular: highest
  availability: assumed
  weights: units
coding: {scale_covariates: false, relative_price: false}

display:
  purchase_bin: 50
  events:
    - {label: Recession, first_period: 28, last_period: 34}
