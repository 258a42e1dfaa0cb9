"""Checks a new table against the design of a stored fit."""

import numpy as np
import pandas as pd

from hdflogit.panel.control import with_residuals
from hdflogit.panel.design import Design
from hdflogit.support.errors import InputError
from hdflogit.tables.columns import OCCASION, RESIDUAL, as_named_in


def matched(given: pd.DataFrame, design: Design, name: str, chosen: bool = False) -> pd.DataFrame:
    """The keys and the design's covariates, numbered from 0. Any household and period may come.

    A control function's residual is kept if the table has one, and otherwise worked out.
    """
    given = given.rename(columns={as_named_in(n, given.columns): n for n in design.covariates})
    stages = {} if RESIDUAL in given else design.first_stages
    numeric = [own for own in design.covariates if not (stages and own == RESIDUAL)]
    numeric += {own: None for stage in stages.values() for own in stage.standard_errors}
    text, whole = [*OCCASION, "brand"], ["period", *["chosen"] * chosen]
    if missing := [own for own in (*text, *whole, *numeric) if own not in given]:
        raise InputError(
            f"{name} has no column '{missing[0]}', which the fit needs. Add it, or start from the "
            "fit's own `table`."
        )
    if given.empty:
        raise InputError(f"{name} has no rows. Add some.")
    table = given[text].reset_index(drop=True).astype(str)
    for own in (*whole, *numeric):
        table[own] = pd.to_numeric(given[own], errors="coerce").astype(float).to_numpy()

    brands = [(own.name, brand) for own in design.categories for brand in own.brands]
    known = "one that the fit knows; remove those rows, or fit again with them"
    occasions = table.groupby(OCCASION, sort=False)
    rules = [
        *((own, table[own].notna(), "an id; fill it in") for own in ("household", "occasion")),
        ("category", table["category"].isin([own for own, _ in brands]), known),
        ("brand", pd.MultiIndex.from_frame(table[["category", "brand"]]).isin(brands), known),
        ("period", table["period"] % 1 == 0, "a whole number; correct it"),
        ("brand", ~table.duplicated(text), "new to its occasion; keep one row"),
        (
            "period",
            table["period"] == occasions["period"].transform("first"),
            "that of its occasion; correct it",
        ),
        *((own, np.isfinite(table[own]), "a number; correct it") for own in numeric),
    ]
    if chosen:
        one = table["chosen"].isin([0, 1]) & (occasions["chosen"].transform("sum") == 1)
        rules.append(("chosen", one, "1 on one row of its occasion and 0 on the rest; correct it"))
    for column, sound, wanted in rules:
        if not sound.all():
            row = int(np.argmin(sound))
            household, occasion = table[["household", "occasion"]].iloc[row]
            raise InputError(
                f"{name}, occasion '{occasion}' of household '{household}': the {column} "
                f"'{given[column].iloc[row]}' is not {wanted}."
            )
    table = with_residuals(table.astype(dict.fromkeys(whole, int)), stages)
    return table[[*text, *whole, *design.covariates]]
