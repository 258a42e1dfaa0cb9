"""A brand's price as the index that its shoppers respond to, when they choose among its packs.

If a pack's share of the brand falls with its price to the power `e`, that index is the CES mean
`(sum(w * price ** -e)) ** (-1 / e)`, where `w` are the packs' shares at their usual prices. The
same index is the mean of the prices that were paid, under the power `+e`. That second form needs no
price for the packs that nobody bought, so it serves where only receipts are known.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.optimize import brentq

# Where few purchases tell, the exponent is drawn towards a usual grocery elasticity.
USUAL_EXPONENT, EXPONENT_SD = 2.5, 1.5
LEAST_EXPONENT, MOST_EXPONENT = 0.5, 8.0
# A price this far from the usual one is an error or a clearance, which a power would magnify.
LOWEST, HIGHEST = 0.25, 2.0
LEVEL_WEEKS = 105  # a brand's level is its mean over this window, which follows inflation
SCALING_ROUNDS = 20


def exponent_from_receipts(lines: pd.DataFrame) -> float:
    """From `brand, week, product` and `ratio`, which is the price paid over the usual one.

    For each purchase it asks how many of the week's other purchases of the brand were of the same
    pack. That measures the pack's share, whichever packs went unseen that week.
    """
    cells = lines.groupby(["brand", "week", "product"])["ratio"].agg(["size", "mean"])
    count, ratio = cells["size"].to_numpy(float), cells["mean"].to_numpy()
    shelf, product = (
        cells.groupby(keys).ngroup().to_numpy() for keys in (["brand", "week"], "product")
    )
    total = np.bincount(shelf, count)[shelf]
    alike, pairs = count * (count - 1), count * (total - 1)

    def score(exponent: float) -> float:
        index = (np.bincount(shelf, count * ratio**exponent)[shelf] / total) ** (1 / exponent)
        expected = pairs * (ratio / index) ** -exponent
        expected *= _share(np.bincount(product, alike), np.bincount(product, expected))[product]
        return (expected - alike) @ np.log(ratio / index)

    return _root(score)


def weights_from_shelves(shelves: pd.DataFrame) -> tuple[pd.Series, float]:
    """Each product's weight, and the exponent, by a logit of the pack given the brand.

    `shelves` has a row for each `product` of a brand's `shelf` in a store and week, with its price
    `ratio` and the panel's `purchases` of it.
    """
    (product, names), shelf = pd.factorize(shelves["product"]), pd.factorize(shelves["shelf"])[0]
    count, log_ratio = (
        shelves["purchases"].to_numpy(float),
        np.log(shelves["ratio"].to_numpy(float)),
    )
    of_shelf, of_product = np.bincount(shelf, count), np.bincount(product, count)
    weights = of_product.copy()

    def score(exponent: float) -> float:
        pull = np.exp(-exponent * log_ratio)
        for _ in range(SCALING_ROUNDS):  # iterative proportional fitting, from the last weights
            exposure = pull * _share(of_shelf, np.bincount(shelf, pull * weights[product]))[shelf]
            weights[:] = _share(of_product, np.bincount(product, exposure))
        return (exposure * weights[product] - count) @ log_ratio

    score(exponent := _root(score))
    return pd.Series(weights, names), exponent


def weekly_index(sales: pd.DataFrame, weeks: pd.Index, exponent: float) -> pd.DataFrame:
    """One brand's price `ratio` and `promo` by week, and `filled` where nothing was bought.

    A week's few purchases are a noisy sample of its packs, and noise in a price pulls its
    coefficient towards zero. So each week is drawn towards the brand's level, as far as its number
    of purchases calls for. Price and promotion are drawn together, or promotion would stand in for
    what the price has lost.
    """
    power = sales["ratio"] ** exponent
    values = pd.DataFrame({"power": power, "promo": power * sales["promo"]})
    by_week, training = values.groupby(sales["week"]), sales["training"]
    means, counts = by_week.mean().reindex(weeks), by_week.size().reindex(weeks, fill_value=0)
    is_known = weeks.isin(sales.loc[training, "week"].unique())
    window = means[is_known].reindex(weeks).rolling(LEVEL_WEEKS, min_periods=1, center=True)
    level = window.mean().ffill().bfill().fillna({"power": 1.0, "promo": 0.0})

    gaps = (means - level).fillna(0).to_numpy()
    if is_known.any():
        apart = (values - by_week.transform("mean"))[training].to_numpy()
        within = apart.T @ apart / max(len(apart) - is_known.sum(), 1)
        between = gaps[is_known].T @ gaps[is_known] / is_known.sum()
        sizes, axes = np.linalg.eigh(between - within * (1 / counts[is_known]).mean())
        between = axes * sizes.clip(0) @ axes.T
        noise = within / counts.clip(1).to_numpy()[:, None, None]
        gaps -= (noise @ np.linalg.pinv(between + noise, 1e-9) @ gaps[..., None])[..., 0]
    shrunk = level + gaps
    power = shrunk["power"].clip(LOWEST**exponent)
    return pd.DataFrame(
        {
            "ratio": (power ** (1 / exponent)).round(10),
            "promo": (shrunk["promo"] / power).clip(0, 1).round(10),
            "filled": counts == 0,
        }
    )


def regular_index(sales: pd.DataFrame, weeks: pd.Index, exponent: float) -> pd.Series:
    """The same index of each pack's `regular_ratio`. A week with no sale keeps the last one."""
    # Under this power, the purchases of each pack count as they would at usual prices.
    weight = sales["ratio"] ** exponent
    pull, total = (
        values.groupby(sales["week"]).sum()
        for values in (weight * sales["regular_ratio"] ** -exponent, weight)
    )
    return ((pull / total) ** (-1 / exponent)).reindex(weeks).ffill().fillna(1.0).round(10)


def _share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return part / np.where(whole > 0, whole, 1)


def _root(score: Callable[[float], float]) -> float:
    """Where a falling score, with the pull towards the usual exponent, is zero."""

    def pulled(exponent: float) -> float:
        return score(exponent) - (exponent - USUAL_EXPONENT) / EXPONENT_SD**2

    if pulled(LEAST_EXPONENT) <= 0:
        return LEAST_EXPONENT
    if pulled(MOST_EXPONENT) >= 0:
        return MOST_EXPONENT
    return round(brentq(pulled, LEAST_EXPONENT, MOST_EXPONENT, xtol=1e-4), 2)
