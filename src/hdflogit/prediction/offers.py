"""Choice probabilities for offers that a user names: the fitted ones, changed ones or new ones."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from hdflogit.design.packing import pack, positions
from hdflogit.design.unlabelled import takes_any_alternative, with_alternatives
from hdflogit.prediction.blocks import pieces
from hdflogit.prediction.chain import with_whole_loyalty
from hdflogit.prediction.memory import Memory
from hdflogit.prediction.newcomers import View
from hdflogit.support.intervals import interval
from hdflogit.tables.columns import NO_PURCHASE, OCCASION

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
        if takes_any_alternative(fit.design.categories[category]) and not fit.design.memory:
            rows = _numbered(rows)
        design = with_alternatives(fit.design, category, rows["brand"].unique())
        (choices,) = pack(rows, design.only(category))
        choices = with_whole_loyalty(choices, Memory.of(design, category))
        draws = (piece.probability() for piece in pieces(fit, category, choices))
        each = [np.stack([p.mean(axis=0), *interval(p).values()]) for p in draws]
        *_, occasion, brand = positions(rows, design, design.categories[category].brands)
        values = np.concatenate(each, axis=1)[:, occasion, brand]
        tables.append(pd.DataFrame(values.T, rows.index, ESTIMATES))
    return table[KEYS].join(pd.concat(tables)).assign(basis=view.basis)


def _numbered(rows: pd.DataFrame) -> pd.DataFrame:
    """With places in the occasion for names, so that many product ids need no wide arrays."""
    places = rows.groupby(OCCASION).cumcount().add(1).astype(str)
    return rows.assign(brand=places.mask(rows["brand"] == NO_PURCHASE, NO_PURCHASE))


def scores(table: pd.DataFrame) -> dict[str, float]:
    """Of probabilities, in a table that also says what was `chosen`."""
    best = table.groupby(OCCASION)["probability"].idxmax()
    right = table.loc[table["chosen"] == 1, "probability"].clip(np.finfo(float).tiny)
    return {"accuracy": table.loc[best, "chosen"].mean(), "log_score": np.log(right).mean()}
