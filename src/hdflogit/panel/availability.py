"""The weeks in which a brand was off the shelf: before its launch, out of stock, or delisted.

Left on offer then, it would seem to be rejected by everyone, and a fit would report a change of
taste. A small brand often goes unsold by chance, so a run of weeks without a sale counts only if
the brand's other weeks make it very unlikely.
"""

import numpy as np
import pandas as pd

# The chance that a brand which never left a shelf is taken off it, at an end or in between.
FALSE_ALARM = 0.001
PEAK_QUANTILE = 0.75


def absences(sales: pd.DataFrame, last_training: pd.Timestamp) -> pd.DataFrame:
    """The `store, brand, week` of each absence from one category's shelves.

    `sales` has those columns and `sold`. No training week is judged by the holdout.
    """
    weeks = pd.date_range(sales["week"].min(), sales["week"].max(), freq="7D")
    week, known = weeks.get_indexer(sales["week"]), np.count_nonzero(weeks <= last_training)
    (brand, brands), amounts = pd.factorize(sales["brand"]), sales["sold"].to_numpy(float)
    found = []
    for store, rows in sales.groupby("store").indices.items():
        sold = np.zeros((len(brands), len(weeks)))
        np.add.at(sold, (brand[rows], week[rows]), amounts[rows])
        total = sold.sum(axis=0)
        for name, own in zip(brands, sold, strict=True):
            is_absent = _is_absent(own, total)
            is_absent[:known] = _is_absent(own[:known], total[:known])
            found += [(store, name, absent) for absent in weeks.to_numpy()[is_absent]]
    columns = ["store", "brand", "week"]
    return pd.DataFrame(found, columns=columns).astype(sales[columns].dtypes)


def _is_absent(sold: np.ndarray, total: np.ndarray) -> np.ndarray:
    """By week, from the brand's sales and its category's.

    The longest runs are judged first, since they would make the others look ordinary.
    """
    is_absent = np.zeros(len(sold), bool)
    edges = np.flatnonzero(np.diff(sold == 0, prepend=False, append=False)).reshape(-1, 2)
    is_rest_chance = False  # once one run between sales may be chance, so may all shorter ones
    for start, end in sorted(edges, key=lambda run: -total[run[0] : run[1]].sum()):
        is_at_an_end = start == 0 or end == len(sold)
        if is_rest_chance and not is_at_an_end:
            continue
        others = ~is_absent & (total > 0)
        others[start:end] = False
        # A launch or a delisting can lie in one place only, and a stock-out in any week.
        tries = 2 if is_at_an_end else len(sold)
        if _chance_of_none(sold[others], total[others], total[start:end]) * tries < FALSE_ALARM:
            is_absent[start:end] = True
        else:
            is_rest_chance |= not is_at_an_end
    return is_absent


def _chance_of_none(sold: np.ndarray, total: np.ndarray, during: np.ndarray) -> float:
    """That the brand sells nothing while its category sells `during`, given its other weeks.

    Weeks are negative binomial, since deals move a share by more than chance does. The share itself
    is known only as well as those weeks tell it.
    """
    if not sold.any():
        return 1.0
    # How high a deal lifts a share says nothing of how low it falls, so the peaks are cut off.
    sold = np.minimum(sold, np.ceil(np.quantile(sold / total, PEAK_QUANTILE) * total).clip(1))
    share = sold.sum() / total.sum()
    expected = share * total
    dispersion = max(((sold - expected) ** 2 - expected).sum() / (expected**2).sum(), 1e-9)
    evidence = (expected / (1 + dispersion * expected)).sum()
    surprise = np.log1p(dispersion * share * during).sum() / dispersion
    return float((1 + surprise / evidence) ** -evidence)
