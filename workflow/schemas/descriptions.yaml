# What each key of the config means, by the class that holds it in hdflogit.study.config.
# They go into config.schema.json, and from there into the manual's reference.
Study:
  study: The name of the folder in `results/`.
  seed: Seeds the fits, the bootstrap and the choice of households in the figures.
  effort: Multiplies every fit's iterations, and the gradients allowed in each. Below 1, no fit goes on until a grade.
  source: The kind of data.
  path: The source's folder or file. A relative path starts at the folder in which the study runs.
  products_path: The table of products that goes with receipts.
  prices_path: Any table of store prices that goes with receipts.
  merchandising: Whether to add the covariates `display` and `mailer`, where the source records them.
  merchandising_path: Any list of displayed and advertised products that goes with receipts.
  households_path: A table with a row for each household, which holds its traits and weight.
  demand: Whether to fit whether and how many. `null` does, except for a table, a simulation, a formula and `no_purchase`.
  years: The first and last year of `iri`, `nielsen` or `simulated`. `null` takes the years that are found.
  brand_column: The column of IRI's stubs that names the brand.
  week_start: The weekday on which the weeks of receipts start. By default they follow the data.
  discounts: Whether the amounts on receipts are net of their discounts (`included`), or those are still to come off (`excluded`). By default the data decide.
  discount_basis: Whether a discount on receipts is for the whole line, for each unit, or a percentage or fraction of the price. By default the data decide.
  reconcile: Whether to stop where the offers disagree with what was paid. Otherwise that is only a warning.
  anonymous_ids: The household ids in receipts that stand for nobody. By default an id with far more trips than any other is refused. Any list, even an empty one, keeps the ids that it leaves out.
  sample: The share of households to read, chosen by a hash of their ids. By default all are read.
  categories: The categories to study. A study of a table finds its own.
  columns: The column that plays each role, where its name does not tell.
  format: How the files were saved, where they do not tell.
  table: The layout of a choice table.
  simulation: The size and the truth of the simulated study.
  calendar: The periods, and the holdout.
  activity: Which households stay in the panel.
  stores: Which stores and brands have enough prices.
  offers: How packs become a brand's price and promotion.
  no_purchase: Adds the alternative of buying nothing.
  coding: How the table becomes coefficients, in every fit.
  hdf: HDF's factors.
  tdf: TDF's drift.
  covariance: The prior of the correlations, by model. One word in place of the section sets all three.
  drivers: Outside series and events for TDF, as a file or as a list of files and events.
  priors: Constants of the priors, by name. A section named for a model reaches that model alone.
  habit_fit: Adds a fit of TDF with the rivals to drift and a negative price, where purchases have an order. The findings about change then come from it.
  loyalty_fit: Puts loyalty among those rivals, and adds CML with loyalty to the benchmarks.
  selection: How HDF's factors are chosen.
  rolling_origins: The number of holdouts that the targets `rolling` and `robustness` score, with the study's own among them.
  robustness: What the target `robustness` varies.
  sampler: The sampler of HDF, GPDH and CML, in place of that in their sections of `sampling`.
  sampling: How each model is sampled.
  backend: The likelihood's code. `auto` is native on a CPU, if that was compiled.
  stored_fits: Uses the data and fits in `results/` as they stand, whatever has changed.
  earlier_fits: What becomes of fits after an upgrade or a change to the code for fits or data. `ask` stops and names them. The study remembers `keep` or `refit` until the code changes again.
  resources: What jobs ask of the machine. None of these keys refits a model.
  display: What the figures single out.
  manuscript: The title page.
StudyCategory:
  name: Its name in the results, which cannot be `overall` or `mean`.
  max_brands: The most brands to keep, with the private label among them.
  price: Whether price is per unit of `volume`, or per package of the brand, which is `relative`.
  product_category: Its name in the source, if that differs.
  product_types: The source's subcategories to keep. An empty list keeps them all.
  brands: "Groups of labels, such as `Folgers: [FOLGERS*]`. The first match wins, case does not matter, and other labels stay as they are. The group `Private label` is the private label."
  stub_name: The end of the name of its IRI stubs, if that is unusual.
Columns:
  household: The household's id.
  category: The category.
  brand: The brand.
  date: The date.
  price: The price of a unit.
  promo: Whether there was a promotion.
  occasion: In a table, the occasion's id.
  period: The period's number or, in receipts, that of the day or week.
  chosen: In a table, the choice.
  available: Whether the brand was on offer or, among store prices, whether the product was on the shelf.
  order: In a table, the order of a household's trips.
  units: The number of units bought.
  product: In receipts, the product's id.
  spend: In receipts, the line's total.
  discount: In receipts, the line's discount.
  trip: In receipts, the trip's id.
  store: In receipts, the store's id.
  product_type: Among products, the subcategory.
  volume: Among products, the size.
  regular_price: Among store prices, the regular one.
  display: Whether the product was on display.
  mailer: Whether the product was advertised.
FileFormat:
  encoding: Such as `cp1252`.
  delimiter: The character between cells.
  header_row: The row of the headings, counted from 1.
  sheet: The sheet of a workbook, or the object in an `.rda` file.
  decimal: The decimal mark.
  date_order: The order of day, month and year.
TableLayout:
  covariates: The columns to use as covariates. `null` uses all that have no other role.
  alternatives: The brands of a wide table, in the order of their codes.
  time_unit: What the time counts, in a table or in receipts, where it is a number and not a date.
SimulatedFiles:
  households: The number of households.
  factors: The number of true factors.
  rho: Their inverse length.
  other_stores: Stores that no household visits, which only make the files larger.
  recession_effect: What the recession adds to every price coefficient, per SD of price. 0 leaves it out.
  level_correlations: The true correlations between categories of households' levels.
  weight_correlations: Those of their weights on the factors.
  centre_factors: Whether the true factors have mean zero. As published, they do not.
  scale_covariates: Whether they move a price coefficient per SD of price, or per unit of currency as published.
KindCorrelations:
  price: Between price coefficients.
  promo: Between promotion coefficients.
  private_label: Between the private label's intercepts.
Calendar:
  period_unit: The length of a period.
  holdout: The number of last periods to forecast.
Activity:
  first_periods: A household must buy within this many first periods.
  last_periods: It must also buy within this many last periods of training.
  include_holdout: Ends that last window with the holdout, as the paper does. The panel is then chosen in part by the purchases to be forecast.
  max_households: Keeps a fixed sample of this size. `null` keeps all.
StoreRules:
  min_week_share: A store is tracked if it has prices in each category in this share of the weeks.
  max_gap_weeks: Drops a brand whose price is missing in a store for longer. `null` keeps all.
OfferRules:
  min_brand_share: A national brand needs this share of its category's training choices.
  promotion_threshold: A deeper price cut than this is a promotion.
  promotion: "`flag` takes the store file's flag if it has one, and `price_cut` always applies the threshold."
  regular: "`ordinary` is what shoppers pay in an ordinary week. `highest` is the list price, or else the highest recent one, as in the paper."
  regular_price_weeks: The longest cut that is a deal, and not a new regular price. Under `highest`, the weeks whose highest price is taken.
  availability: "`inferred` takes a brand off the shelf in a run of weeks without sales that chance cannot explain. `assumed` keeps it on offer, as the paper does."
  weights: How a brand's packs are averaged.
  folds: The number of groups that keep a household's purchases out of its own offers.
Coding:
  private_label: The name of the private-label brand.
  reference_brands: By category, the brand whose intercept is zero. By default it is the most chosen national brand.
  scale_covariates: Whether priors apply to covariates that are divided by their SD.
  relative_price: Whether price enters over its brand's usual one. In a study `null` is on, except for a table, a simulation, a formula and unscaled covariates.
  instruments: Columns of a table that move price but not demand.
  formula: Builds the terms from the table's columns.
  signs: By term, the sign that every household's coefficient has.
  fixed: Terms with one coefficient for all households.
  habit: Adds a term for the brand bought last time.
  loyalty: Adds a term for the household's smoothed share of earlier purchases.
  trip_effects: Adds a term for what a trip's purchases share between categories. `null` is on for TDF, where the table says which occasions are one trip.
  traits: Columns that describe a household, and shift its coefficients.
  weights: The column of survey weights.
FactorPrior:
  kernel: The factors' kernel.
  estimate_weight_mean: Estimates the mean of `w`, which the paper fixes at zero.
  factor_mean_sd: The prior SD of a factor's mean, unless the factors are centred.
  centre_factors: Gives each factor mean zero over the training periods.
DriftPrior:
  curves: The number of curves in a household's drift. It must be fewer than the training periods. More catch quicker drift, and each costs about as much time as CML.
CovarianceByModel:
  cml: That of CML.
  hdf: That of HDF.
  tdf: That of TDF.
Event:
  name: The event's name.
  first: Its first period or date.
  last: Its last, in the same form. A period that it covers in part has that share.
  optional: Leaves it out of a study whose training it does not reach.
Selection:
  global_factors: The counts that the first stage tries.
  extra_factors: The pairs of category and individual factors that the second stage adds to the winner.
  metric: The score to select on, pooled over choices.
  rule: "`one_standard_error` takes the fewest factors within one paired standard error of the best score."
  screening: Gives the candidates short runs and fits the winner again, where `false` fits each in full. If the winner's chains then settle in different modes, the smallest candidate takes its place.
  most_draws: A screening run doubles its draws until its chains agree on its score or it is clearly worse, up to this many. `null` adds none.
  validation_periods: Selects on this many periods before the holdout, and then fits the winner again. 0 selects on the holdout. `null` is as many as the holdout has, or the holdout itself if that would leave fewer than two to train on.
Robustness:
  effort: Multiplies the iterations of its fits. Below 1, they do not go on until a grade.
  kernels: The kernels of HDF's factors to try, beside the study's own.
  seeds: The number of seeds, with the study's own among them.
  placebos: The number of placebos, likewise.
SamplingByModel:
  mnl: The pooled logit.
  cml: CML, with and without loyalty.
  gpdh: GPDH.
  hdf: The selected HDF.
  tdf: TDF, its placebo and its fit with the rivals.
  demand: The parts on whether and how many.
  screening: The short runs of HDF's candidates.
StudySampling:
  sampler: The pooled logit always uses `nuts`.
  chains: Independent chains. A grade above `rough` needs two.
  warmup: Tuning iterations in each chain.
  draws: Kept iterations in each chain.
  until: After `draws`, goes on until the fit has this grade.
  time_limit_minutes: After this long, `until` adds no more draws.
  max_tree_depth: A trajectory takes at most 2 to this power gradients. In a study `null` is 10 for NUTS, and 5 for the structured sampler and the pooled logit.
  target_accept: "`null` is 0.9, or 0.8 for NUTS. Raise it to remove divergences."
  warm_start_steps: For NUTS, the variational steps that find a chain's start and metric.
  household_draws: The most draws in a chain that keep household parameters, and so enter forecasts and answers. They are spaced by a power of two, so at least half as many are kept.
Resources:
  fit_threads: Cores for each fit. `null` gives a long fit a third of this machine's, up to four, and one on a cluster.
  keep_all_draws: Keeps the households' draws of screening runs and of the placebo, which are otherwise removed once they have served.
  split_fits: Makes a job of each chain, and of each of GPDH's categories.
  fit_mem_mb: The memory that a fit declares. `null` follows from the size of the data.
  other_mem_mb: The same for other jobs. Snakemake's `--resources mem_mb=N` keeps their sum below N.
Display:
  paths: The subject of figures 6 and 10. By default it is Coffee, or else the largest category.
  elasticities: That of figures 8 and 9. By default it is Soda, or else the largest category.
  correlation_categories: Those of figure 5. By default they are Paper towels and Toilet tissue, or else the largest two.
  purchase_bin: The width of figure 3's bins. `null` is a round width that gives at most ten.
  events: Spans to shade in figure 4.
Focus:
  category: The category.
  brand: The brand. By default it is the first after the reference.
ShadedEvent:
  label: The span's name.
  first_period: Its first period.
  last_period: Its last period.
Byline:
  title: Plain text, and not LaTeX. The default names the source.
  authors: Likewise plain text.
