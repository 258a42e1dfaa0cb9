# Dew and Fan's own study, on your licensed copy of the IRI data. It has never run on those files.
#     ./reproduce --configfile config/paper.yaml --config path=/where/iri/is
study: paper
source: iri
years: [2001, 2012]

# As published, each factor configuration and both benchmarks get a full NUTS fit. That needs GPUs:
# give --profile gpu or --profile slurm-gpu. On CPUs, give --config sampler=structured instead.
sampler: nuts
sampling:
  cml: &sampling
    {warm_start_steps: 1000, warmup: 1000, draws: 1000, until: usable, time_limit_minutes: 240}
  gpdh: *sampling
  hdf: *sampling
  tdf: {warmup: 500, draws: 500, until: usable, time_limit_minutes: 240}

# HDF in its published form, whose factors are not centred. Everywhere else the default centres them.
hdf: {centre_factors: false}

# As published, the most accurate of the full fits on the holdout is selected.
selection: {metric: accuracy, rule: best, screening: false, validation_periods: 0}
demand: false

# The paper gives the number of brands, but neither their names nor the subcategories. Those below
# are ours: check results/paper/data/brands.csv after `./reproduce data`, before you fit.
categories:
  - name: Coffee
    product_category: coffee
    product_types: [GROUND COFFEE, GROUND DECAFFEINATED COFFEE]
    max_brands: 4
    price: volume
    brands:
      Folgers: [FOLGERS*]
      Maxwell House: [MAXWELL HOUSE*]
      Hills Bros: [HILLS BRO*]
      Chock full o'Nuts: [CHOCK FULL*]
  - name: Paper towels
    product_category: paptowl
    max_brands: 4
    price: volume
    brands:
      Bounty: [BOUNTY*]
      Brawny: [BRAWNY*]
      Scott: [SCOTT*]
      Sparkle: [SPARKLE*]
      Viva: ["*VIVA*"]
  - name: Soda
    product_category: carbbev
    product_types: [REGULAR SOFT DRINKS, LOW CALORIE SOFT DRINKS]
    max_brands: 6
    price: volume
    brands:
      Coca-Cola: ["*COKE*", "*COCA COLA*"]
      Pepsi: ["*PEPSI*"]
      Mountain Dew: ["*MOUNTAIN DEW*"]
      Dr Pepper: ["*DR PEPPER*"]
      Sprite: ["*SPRITE*"]
      7 Up: ["*7 UP*"]
  - name: Toilet tissue
    product_category: toitisu
    max_brands: 5
    price: volume
    brands:
      Charmin: [CHARMIN*]
      Quilted Northern: ["*NORTHERN*"]
      Cottonelle: ["*COTTONELLE*"]
      Scott: [SCOTT*]
      Angel Soft: [ANGEL SOFT*]
  - name: Cereal
    product_category: coldcer
    max_brands: 6
    price: volume
    brands:
      General Mills: [GENERAL MILLS*]
      Kellogg's: [KELLOGG*]
      Post: [POST*]
      Quaker: [QUAKER*]
      Malt-O-Meal: [MALT O MEAL*]
      Kashi: [KASHI*]
  - name: Mustard
    product_category: mustketc
    product_types: [MUSTARD]
    max_brands: 3
    price: volume
    brands:
      French's: [FRENCH*]
      Gulden's: [GULDEN*]
      Grey Poupon: ["*GREY POUPON*"]
  - name: Ketchup
    product_category: mustketc
    product_types: [KETCHUP]
    max_brands: 3
    price: volume
    brands:
      Heinz: [HEINZ*]
      Hunt's: [HUNT*]
      Del Monte: [DEL MONTE*]

calendar: {period_unit: quarter, holdout: 4}
# The paper's first and last six quarters, of which the last four are the holdout. The manuscript
# says what that does to the panel.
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

# In the paper, price enters in currency units, and its priors apply to those.
coding: {scale_covariates: false, relative_price: false}

# The paper reads the recession into its factors by eye. TDF estimates what it did.
drivers:
  - {name: Great Recession, first: 2007-12-01, last: 2009-06-30, optional: true}

display:
  purchase_bin: 50
  events:  # December 2007 to June 2009
    - {label: Great Recession, first_period: 28, last_period: 34}
