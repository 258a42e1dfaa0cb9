# TDF on thirty categories of the Complete Journey:
#     ./reproduce results/thirty/fits/tdf/run.json --configfile benchmarks/timing/thirty-categories.yaml
# They are the most bought grocery product types, one from each product category, in which the
# private label has 10% to 80% of the purchases, and two other manufacturers have 5% each.
study: thirty
demand: false
sampling:
  tdf: {warmup: 200, draws: 400, until: null, household_draws: 50}

categories:
  - {name: "Soft drinks 12/18&15pk can car", product_category: "SOFT DRINKS", product_types: ["SOFT DRINKS 12/18&15PK CAN CAR"], max_brands: 4}
  - {name: "Yogurt not multi-packs", product_category: "YOGURT", product_types: ["YOGURT NOT MULTI-PACKS"], max_brands: 4}
  - {name: "Mainstream white bread", product_category: "BAKED BREAD/BUNS/ROLLS", product_types: ["MAINSTREAM WHITE BREAD"], max_brands: 4}
  - {name: "Kids cereal", product_category: "COLD CEREAL", product_types: ["KIDS CEREAL"], max_brands: 4}
  - {name: "Dairy case 100% pure juice - o", product_category: "REFRGRATD JUICES/DRNKS", product_types: ["DAIRY CASE 100% PURE JUICE - O"], max_brands: 4}
  - {name: "Toilet tissue", product_category: "BATH TISSUES", product_types: ["TOILET TISSUE"], max_brands: 4}
  - {name: "Rts soup: chunky/homestyle et", product_category: "SOUP", product_types: ["RTS SOUP: CHUNKY/HOMESTYLE ET"], max_brands: 4}
  - {name: "Pourable salad dressings", product_category: "SALD DRSNG/SNDWCH SPRD", product_types: ["POURABLE SALAD DRESSINGS"], max_brands: 4}
  - {name: "Soft drink powder pouches", product_category: "PWDR/CRYSTL DRNK MX", product_types: ["SOFT DRINK POWDER POUCHES"], max_brands: 4}
  - {name: "Premium", product_category: "ICE CREAM/MILK/SHERBTS", product_types: ["PREMIUM"], max_brands: 4}
  - {name: "Paper towels & holders", product_category: "PAPER TOWELS", product_types: ["PAPER TOWELS & HOLDERS"], max_brands: 4}
  - {name: "Pasta: canned", product_category: "MEAT - SHELF STABLE", product_types: ["PASTA: CANNED"], max_brands: 4}
  - {name: "Mainstream", product_category: "PASTA SAUCE", product_types: ["MAINSTREAM"], max_brands: 4}
  - {name: "Spices & seasonings", product_category: "SPICES & EXTRACTS", product_types: ["SPICES & SEASONINGS"], max_brands: 4}
  - {name: "Margarine: tubs and bowls", product_category: "MARGARINES", product_types: ["MARGARINE: TUBS AND BOWLS"], max_brands: 4}
  - {name: "Sour creams", product_category: "MILK BY-PRODUCTS", product_types: ["SOUR CREAMS"], max_brands: 4}
  - {name: "Sweet goods - full size", product_category: "BAKED SWEET GOODS", product_types: ["SWEET GOODS - FULL SIZE"], max_brands: 4}
  - {name: "Non-crbntd drnking/mneral wate", product_category: "WATER - CARBONATED/FLVRD DRINK", product_types: ["NON-CRBNTD DRNKING/MNERAL WATE"], max_brands: 4}
  - {name: "Canned cat food (9 lives/frisk", product_category: "CAT FOOD", product_types: ["CANNED CAT FOOD (9 LIVES/FRISK"], max_brands: 4}
  - {name: "Fruit bowl and cups", product_category: "FRUIT - SHELF STABLE", product_types: ["FRUIT BOWL AND CUPS"], max_brands: 4}
  - {name: "Pretzels", product_category: "BAG SNACKS", product_types: ["PRETZELS"], max_brands: 4}
  - {name: "Beans green: fs/whl/cut", product_category: "VEGETABLES - SHELF STABLE", product_types: ["BEANS GREEN: FS/WHL/CUT"], max_brands: 4}
  - {name: "Rice side dish mixes dry", product_category: "DRY BN/VEG/POTATO/RICE", product_types: ["RICE SIDE DISH MIXES DRY"], max_brands: 4}
  - {name: "Tuna", product_category: "SEAFOOD - SHELF STABLE", product_types: ["TUNA"], max_brands: 4}
  - {name: "Variety beans - kidney pinto", product_category: "BEANS - CANNED GLASS & MW", product_types: ["VARIETY BEANS - KIDNEY PINTO"], max_brands: 4}
  - {name: "Peanut butter", product_category: "PNT BTR/JELLY/JAMS", product_types: ["PEANUT BUTTER"], max_brands: 4}
  - {name: "Spaghetti dry", product_category: "DRY NOODLES/PASTA", product_types: ["SPAGHETTI DRY"], max_brands: 4}
  - {name: "Refrigerated coffee creamers", product_category: "FLUID MILK PRODUCTS", product_types: ["REFRIGERATED COFFEE CREAMERS"], max_brands: 4}
  - {name: "Mexican saucessalsapicantee", product_category: "HISPANIC", product_types: ["MEXICAN SAUCESSALSAPICANTEE"], max_brands: 4}
  - {name: "Soup crackers (saltine/oyster)", product_category: "CRACKERS/MISC BKD FD", product_types: ["SOUP CRACKERS (SALTINE/OYSTER)"], max_brands: 4}
