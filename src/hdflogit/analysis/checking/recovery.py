"""Sets a fit to a simulated panel beside the truth."""

import numpy as np
import pandas as pd
import xarray as xr

from hdflogit.analysis.tastes.correlations import pairs_across_categories
from hdflogit.design.design import Design
from hdflogit.inference.mixing import Mixing
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.prediction.blocks import household_blocks
from hdflogit.support.intervals import mean_and_interval
from hdflogit.tables.columns import AVERAGED, PRICE


def matching(truth: xr.Dataset, design: Design) -> xr.Dataset:
    """The truth for the design's households, coefficients and periods, in its order."""
    names = pd.MultiIndex.from_arrays([truth["category"].values, truth["term"].values])
    order = names.get_indexer(pd.MultiIndex.from_frame(design.coefficients()[["category", "term"]]))
    known = truth.isel(coefficient=order, other_coefficient=order)
    known["beta"] = (known["alpha"] + xr.dot(known["omega"], known["theta"], dim="factor")) / known[
        "scale"
    ]
    # A coefficient that the simulation lacks, such as a stray brand's, has no true value.
    real = xr.DataArray(order >= 0, dims="coefficient")
    known["beta"] = known["beta"].where(real).transpose("household", "coefficient", "period")
    known["Lambda_omega"] = known["Lambda_omega"].where(
        real & real.rename(coefficient="other_coefficient")
    )
    return known.reindex(household=list(design.households), period=list(design.periods))


def price_paths(fit: StoredFit, truth: xr.Dataset) -> pd.DataFrame:
    """The price coefficient's mean over the households, by category and period."""
    design, tables = fit.design, []
    everyone, price = np.arange(len(design.households)), design.covariates.index(PRICE)
    for index, category in enumerate(design.categories):
        blocks = household_blocks(fit, index, everyone)
        mean = np.sum(
            [fit.beta(index, block)[:, :, price].sum(axis=1) for block in blocks], axis=0
        ) / len(everyone)
        true = truth["beta"].isel(coefficient=design.span(index).start + price).mean("household")
        names = {"category": category.name, "period": design.periods, "truth": true.values}
        tables.append(pd.DataFrame(names | mean_and_interval(mean)))
    return pd.concat(tables, ignore_index=True)


def estimates(fit: StoredFit, truth: xr.Dataset) -> pd.DataFrame:
    """`beta` at the seeded cells, per standard deviation of price, and `Lambda_omega`."""
    cells = fit.posterior["beta_cell"]
    index = [cells[f"cell_{name}"].values for name in ("household", "coefficient", "period")]
    scale, above = truth["scale"].values[index[1]], np.triu_indices(fit.design.size, 1)
    pairs = {
        "beta": (scale * cells.values, scale * truth["beta"].values[*index]),
        "Lambda_omega": (
            fit.posterior["Lambda_omega"].values[:, :, *above],
            truth["Lambda_omega"].values[above],
        ),
    }
    tables = [
        pd.DataFrame({"quantity": name, "truth": true} | mean_and_interval(np.concatenate(draws)))
        for name, (draws, true) in pairs.items()
    ]
    return pd.concat(tables, ignore_index=True).dropna()


def mean_correlations_beside_truth(
    draws: np.ndarray, truth: xr.Dataset, design: Design
) -> pd.DataFrame:
    """Each kind of term's mean correlation between categories, with its truth and its mixing.

    `draws` are those of `Lambda_omega`, as [chain, draw, coefficient, coefficient].
    """
    pairs = pairs_across_categories(design)
    means = np.stack([draws[:, :, *at].mean(axis=2) for at in pairs.values()], axis=2)
    true = [truth["Lambda_omega"].values[at].mean() for at in pairs.values()]
    mixing = Mixing.of(means)
    return pd.DataFrame(
        {"kind": list(pairs), "truth": true}
        | mean_and_interval(np.concatenate(means))
        | {"rhat": mixing.rhat, "ess": mixing.ess_bulk}
    )


def recession(effects: pd.DataFrame, truth: xr.Dataset) -> pd.DataFrame:
    """The rows of drivers.csv that are about a simulated recession, with their `truth`."""
    rows = effects[effects["driver"] == "recession"]
    if rows.empty:
        return rows.assign(truth=np.nan)
    true = (truth["recession_effect"] / truth["scale"]).to_dataframe("truth")
    pooled = true.groupby("term", as_index=False)["truth"].mean().assign(category=AVERAGED)
    return rows.merge(pd.concat([true[["category", "term", "truth"]], pooled]))
