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


def absences(sales: pd.DataFrame, places: list[str], last_training: pd.Timestamp) -> pd.DataFrame:
    """The `places`, `brand` and `week` of each absence from one category's shelves.

    `sales` has those columns and `sold`, for all of its brands. No training week is judged by the
    holdout.
    """
    found = []
    for _, rows in sales.groupby(places) if places else [((), sales)]:
        sold = rows.pivot_table("sold", "week", "brand", aggfunc="sum", fill_value=0)
        sold = sold.reindex(pd.date_range(sales["week"].min(), sales["week"].max(), freq="7D"))
        sold = sold.fillna(0)
        total, known = sold.sum(axis=1).to_numpy(), np.count_nonzero(sold.index <= last_training)
        for brand, own in sold.items():
            is_absent = _is_absent(own.to_numpy(), total)
            is_absent[:known] = _is_absent(own.to_numpy()[:known], total[:known])
            place = rows[places].iloc[0]
            found += [(*place, brand, week) for week in sold.index[is_absent]]
    columns = [*places, "brand", "week"]
    return pd.DataFrame(found, columns=columns).astype(sales[columns].dtypes)


def _is_absent(sold: np.ndarray, total: np.ndarray) -> np.ndarray:
    """By week, from the brand's sales and its category's.

    The longest runs are judged first, since they would make the others look ordinary.
    """
    is_absent = np.zeros(len(sold), bool)
    edges = np.flatnonzero(np.diff(sold == 0, prepend=False, append=False)).reshape(-1, 2)
    for start, end in sorted(edges, key=lambda run: -total[run[0] : run[1]].sum()):
        others = ~is_absent & (total > 0)
        others[start:end] = False
        # A launch or a delisting can lie in one place only, and a stock-out in any week.
        tries = 2 if start == 0 or end == len(sold) else len(sold)
        if _chance_of_none(sold[others], total[others], total[start:end]) * tries < FALSE_ALARM:
            is_absent[start:end] = True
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
