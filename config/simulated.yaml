# Twelve simulated years, written as IRI files and read back under the paper's rules.
study: simulated
source: simulated
years: [2001, 2012]

simulation:
  households: 200  # 3292 is the paper's scale
  recession_effect: -0.4  # on every price coefficient, in quarters 28 to 34; TDF gets it as a driver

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
activity: {first_periods: 6, last_periods: 6}
merchandising: false
offers: {min_brand_share: 0, weights: units}

display:
  purchase_bin: 50
