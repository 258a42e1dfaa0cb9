"""Recovery of each option's true parameters, on panels simulated apart from the model's code.

Run it with:  python -m benchmarks.models.specified
"""

import argparse
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import hdflogit
from tests.simulators.options import (
    CHEAP_SHARE,
    CITY,
    INCOME,
    LOG_MEAN,
    LOG_SD,
    PRICE,
    PROMO,
    SIZE_EFFECTS,
    panel,
)


class Case(NamedTuple):
    table: Callable[[int], pd.DataFrame]
    options: dict[str, Any]
    truth: dict[str, float]  # by term, or by a trait of the price coefficient


CASES = {
    "signs": Case(
        lambda seed: panel(seed, "signs"),
        {"signs": {"price": "negative"}},
        {"price": -np.exp(LOG_MEAN + LOG_SD**2 / 2)},
    ),
    "fixed": Case(panel, {"fixed": ["promo"]}, {"promo": PROMO}),
    "no habit": Case(panel, {"habit": True}, {"habit": 0}),
    "habit": Case(lambda seed: panel(seed, habit=0.8), {"habit": True}, {"habit": 0.8}),
    "habit from before the panel": Case(
        lambda seed: panel(seed, habit=0.8, burn_in=20), {"habit": True}, {"habit": 0.8}
    ),
    "no loyalty": Case(panel, {"loyalty": True}, {"loyalty": 0}),
    "loyalty and habit": Case(
        lambda seed: panel(seed, habit=0.5, loyalty=2),
        {"habit": True, "loyalty": True},
        {"habit": 0.5, "loyalty": 2},
    ),
    "traits": Case(
        lambda seed: panel(seed, "traits"),
        {"traits": ["income", "home"]},
        {"income": INCOME, "home[city]": CITY},
    ),
    "formula": Case(
        lambda seed: panel(seed, "formula"),
        {"formula": "log(price) + promo + size"},
        {"log(price)": 2 * PRICE, "size[small]": SIZE_EFFECTS[2]},
    ),
    "weights": Case(
        lambda seed: panel(seed, "weights"), {"weights": "weight"}, {"price": PRICE - CHEAP_SHARE}
    ),
}


def estimates(name: str, seed: int, **sampling: Any) -> pd.DataFrame:
    table, options, truth = CASES[name]
    fit = hdflogit.fit(table(seed), "cml", reference_brands={"all": "A"}, **options, **sampling)
    traits = fit.traits().query("term == 'price'").set_index("trait")
    found = pd.concat(
        [fit.summary().set_index("term"), traits]
        if len(traits)
        else [fit.summary().set_index("term")]
    )
    rows = found.loc[list(truth), ["mean", "lower", "upper"]].assign(truth=pd.Series(truth))
    return rows.assign(
        covers=rows["truth"].between(rows["lower"], rows["upper"]), usable=fit.grade != "rough"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", default=list(CASES))
    parser.add_argument("--seeds", type=int, default=20)
    arguments = parser.parse_args()
    for name in arguments.cases:
        each = pd.concat(
            estimates(name, seed, warmup=200, draws=500) for seed in range(arguments.seeds)
        )
        how = dict.fromkeys(("truth", "mean", "lower", "upper"), "mean") | dict.fromkeys(
            ("covers", "usable"), "sum"
        )
        print(name, each.groupby(level=0).agg(how).round(3), sep="\n", flush=True)


if __name__ == "__main__":
    main()
