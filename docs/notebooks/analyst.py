# %% [markdown]
# # Does a promotion pay?
#
# This notebook goes from a grocer's receipts to the margin of a price cut on one brand of paper
# towels. The receipts are dunnhumby's Complete Journey, which is installed with hdflogit. The
# costs are made up.

# %%
import hdflogit

receipts, products = hdflogit.example_receipts()
receipts.head()

# %% [markdown]
# Give all of the receipts, and not only the category's. A trip that bought no towels says as much
# about demand as one that did. The warning counts the lines that are left out.

# %%
trips = hdflogit.read_receipts(receipts, products, "Paper towels", max_brands=4)
trips.head(8)

# %% [markdown]
# ## Fit whether, which and how many

# %%
fit = hdflogit.fit(trips, period_unit="fortnight")
fit

# %% [markdown]
# ## Cut a price for a fortnight
#
# Say that each brand costs the grocer 60% of its mean price. The cut is followed for six more
# fortnights, since households that stock up buy less afterwards.

# %%
brand = "Mfr 764"
prices = trips.groupby("brand")["price"].mean()
costs = (0.6 * prices).to_dict()
cut = fit.scenario(price={brand: "-15%"}, costs=costs, periods="next", after=6)
fit.plot_scenario(cut)

# %%
fit.plot_scenario(cut, measure="margin")

# %% [markdown]
# `lift` is the rise in the brand's units. The next three columns say where those units come from.
# What matters to the grocer is the whole category's margin, during the cut and after it.

# %%
own = cut.set_index("brand").loc[brand]
own[["lift", "from_rivals", "from_later", "new"]]

# %%
own.filter(regex="^category_(later_)?margin_change")

# %% [markdown]
# ## Set it beside the receipts
#
# A plain tally should point the same way. This compares the brand's units per trip in its five
# cheapest weeks with those in the dearer half of the weeks, and asks the model about the same cut.
# Five weeks are a small sample, so expect only rough agreement.

# %%
weeks = trips[trips["brand"] == brand].groupby("date")[["price", "units_bought"]].mean()
dear = weeks[weeks["price"] >= weeks["price"].median()]
tally = weeks.nsmallest(5, "price").mean() / dear.mean() - 1
same = fit.scenario(price={brand: f"{tally['price']:+.1%}"}, periods="next").set_index("brand")
print(f"A cut of {-tally['price']:.0%} lifts units by {tally['units_bought']:.0%} on the receipts,")
print(f"and by {same.loc[brand, 'lift']:.0%} in the model.")

# %% [markdown]
# ## And at other prices?
#
# This is the brand's own margin over the next fortnight, so it ignores what rivals lose.

# %%
fit.plot_profit(brand, costs[brand], periods="next")
