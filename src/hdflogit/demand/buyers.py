"""What follows when a panel holds only households that have bought, as one from receipts does."""

import pandas as pd

from hdflogit.inference.storage.folder import DEMAND_PARTS
from hdflogit.inference.storage.stored import StoredFit, fit_file


def panel_until(fit: StoredFit, last: int) -> list[str]:
    """The households that the fit would have had, if its data had ended with that period.

    Among buyers alone, one whose first purchase comes later is there only by hindsight.
    """
    rows = fit.chosen_rows
    if not _has_only_buyers(fit):
        with fit_file(fit.folder, f"{DEMAND_PARTS}/trips.parquet") as path:
            rows = pd.read_parquet(path, columns=["household", "period"])
    return sorted(set(rows.loc[rows["period"] <= last, "household"]) & set(fit.design.households))


def repeat_share(fit: StoredFit, category: str, last: int) -> float:
    """The share of their rate of buying until that period which the households will keep up.

    Some are among the buyers by luck, while those whom luck kept out are missing. Whatever the
    spread of their rates, the Good-Turing estimate of the excess is the number that bought once.
    """
    if not _has_only_buyers(fit):
        return 1.0
    rows = fit.chosen_rows[fit.chosen_rows["period"] <= last]
    is_single = ~rows["household"].duplicated(keep=False)
    return 1 - float(is_single[rows["category"] == category].mean())


def _has_only_buyers(fit: StoredFit) -> bool:
    return fit.chosen_rows["household"].nunique() == len(fit.design.households)
