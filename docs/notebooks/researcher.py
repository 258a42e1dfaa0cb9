# %% [markdown]
# # Do tastes change, and do they change together?
#
# This notebook fits TDF to a year of two categories, plots what it finds, and then asks whether
# the findings rest on a prior and whether an outside series explains any change.
# The data is dunnhumby's Complete Journey, which is installed with hdflogit.

# %%
import hdflogit

choices = hdflogit.example_choices("Paper towels", "Bath tissues")
choices.head(8)

# %% [markdown]
# The last two fortnights are held out. The fits here are kept short, so they may be graded
# `rough`: for work of your own, leave out `draws`.

# %%
shared = {"holdout": 2, "warmup": 150, "draws": 600, "max_tree_depth": 5}
fit = hdflogit.fit(choices, "tdf", **shared)
fit

# %% [markdown]
# ## Does the model follow the data?
#
# A cross marks an observed rate that lies outside the model's interval.

# %%
fit.plot_checks()

# %% [markdown]
# ## What changed?
#
# These are the mean coefficients over households. To the right of the dotted line they are
# forecasts.

# %%
fit.plot_paths(term=["price", "Private label"])

# %%
fit.plot_elasticities()

# %% [markdown]
# ## What goes together?
#
# The grey bar is what the prior allows. An interval as wide as that bar says that the data cannot
# tell, wherever its mean lies.

# %%
fit.plot_correlations(means=True)

# %%
fit.plot_correlations("levels")

# %% [markdown]
# ## Does it rest on the prior?
#
# Halve the prior's scale for the size of households' drift, and compare the mean correlations.

# %%
narrow = hdflogit.fit(choices, "tdf", priors={"tau_omega_sd": 0.25}, **shared)
columns = ["of", "term", "mean", "lower", "upper", "verdict"]
default, halved = (
    each.correlations().query("category == 'mean'")[columns] for each in (fit, narrow)
)
default.merge(halved, on=["of", "term"], suffixes=("", "_halved")).round(2)

# %% [markdown]
# ## Do deals train shoppers to look for them?
#
# A driver is any series with a value for each period. Here it is the share of packs that were on
# promotion over the two fortnights before. Its effect is an association in time: whatever else
# happened in those fortnights counts as the driver's.

# %%
on_deal = choices.groupby("period")["promo"].mean()
recent = on_deal.shift().rolling(2, min_periods=1).mean().fillna(on_deal.mean())
drivers = (100 * recent).rename("percent on deal").reset_index()
driven = hdflogit.fit(choices, "tdf", drivers=drivers, **shared)
driven.plot_drivers()

# %%
hdflogit.compare({"plain": fit, "with the driver": driven}).query(
    "split == 'holdout' and category == 'overall' and metric == 'log_score'"
)
