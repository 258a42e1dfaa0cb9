"""Choice probabilities for offers that a user names: the fitted ones, changed ones or new ones."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from hdflogit.design.packing import pack, positions
from hdflogit.prediction.blocks import pieces
from hdflogit.prediction.newcomers import View
from hdflogit.support.intervals import interval
from hdflogit.tables.columns import OCCASION

KEYS = ["household", "category", "occasion", "period", "brand"]
ESTIMATES = ["probability", "lower", "upper"]


def offer_probabilities(seen: Iterable[View], offers: pd.DataFrame) -> pd.DataFrame:
    """For each row of a table that `matched` has checked, in its order."""
    return pd.concat(_of_view(view, offers) for view in seen).sort_index()


def _of_view(view: View, offers: pd.DataFrame) -> pd.DataFrame:
    fit, table = view.fit, offers[offers["household"].isin(view.households)]
    # Packing finds an occasion by its chosen row, and probabilities ignore which that is.
    table = table.assign(chosen=~table.duplicated(OCCASION))
    tables = []
    for name, rows in table.groupby("category"):
        category = fit.design.index(str(name))
        (choices,) = pack(rows, fit.design.only(category))
        draws = (piece.probability() for piece in pieces(fit, category, choices))
        each = [np.stack([p.mean(axis=0), *interval(p).values()]) for p in draws]
        *_, occasion, brand = positions(rows, fit.design, fit.design.categories[category].brands)
        values = np.concatenate(each, axis=1)[:, occasion, brand]
        tables.append(pd.DataFrame(values.T, rows.index, ESTIMATES))
    return table[KEYS].join(pd.concat(tables)).assign(basis=view.basis)


def scores(table: pd.DataFrame) -> dict[str, float]:
    """Of probabilities, in a table that also says what was `chosen`."""
    best = table.groupby(OCCASION)["probability"].idxmax()
    right = table.loc[table["chosen"] == 1, "probability"].clip(np.finfo(float).tiny)
    return {"accuracy": table.loc[best, "chosen"].mean(), "log_score": np.log(right).mean()}
