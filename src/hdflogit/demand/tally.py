"""Sets a fit's cheap weeks against its dear ones, beside the same on the receipts."""

import numpy as np
import pandas as pd

from hdflogit.demand.weekly import weekly_sales
from hdflogit.inference.storage.stored import StoredFit

END_SHARE = 0.25


def tally(fit: StoredFit) -> pd.DataFrame:
    """For each brand, its cheapest quarter of the training weeks against its dearest.

    `price_gap` is how much lower the price was, and the lifts how many more units a trip bought.
    """
    tables, weekly = [], weekly_sales(fit).query("training")
    for (category, brand), rows in weekly.groupby(["category", "brand"], sort=False):
        rows, count = rows.sort_values("price"), max(round(END_SHARE * len(rows)), 1)
        cheap, dear = rows[:count], rows[-count:]
        lifts = {
            f"{name}_lift": (cheap[name].sum() / cheap["trips"].sum())
            / (dear[name].sum() / dear["trips"].sum() or np.nan)
            - 1
            for name in ("observed", "expected")
        }
        units = {f"{name}_units": rows[name].sum() for name in ("observed", "expected")}
        gap = 1 - cheap["price"].mean() / dear["price"].mean()
        tables.append({"category": category, "brand": brand, "price_gap": gap} | lifts | units)
    return pd.DataFrame(tables)
