"""Chooses how much of a household's loyalty carries over a purchase, by a pilot's likelihood."""

from functools import cache

import numpy as np
import pandas as pd

from hdflogit.design.design import Design
from hdflogit.design.packing import pack, positions
from hdflogit.design.pilot import Pilot, features_of, fit_pilot, sampled_occasions
from hdflogit.panel.loyalty import Purchases
from hdflogit.tables.columns import LOYALTY

# A fixed grid, so that another machine's rounding gives the same rate.
RATES = tuple(step / 20 for step in range(1, 20))
FIRST_TRIED = range(len(RATES) - 1, 0, -4)


def best_rate(training: pd.DataFrame, design: Design) -> float:
    """The one of `RATES` under which the pilots of all categories explain the choices best.

    `training` holds the training rows, with a column for each of the design's covariates.
    """
    profiles = [_Profile(training, design, index) for index in range(len(design.categories))]

    @cache
    def evidence(place: int) -> float:
        return round(sum(profile.at(RATES[place]) for profile in profiles), 3)

    best = max(FIRST_TRIED, key=evidence)
    while True:
        near = [place for place in (best, best - 1, best + 1) if 0 <= place < len(RATES)]
        if (better := max(near, key=evidence)) == best:
            return RATES[best]
        best = better


class _Profile:
    """One category's pilot, which is fitted at one rate after another."""

    def __init__(self, training: pd.DataFrame, design: Design, category: int) -> None:
        coded = design.categories[category]
        rows = training[training["category"] == coded.name]
        (choices,) = pack(rows, design.only(category))
        features = features_of(choices, design, category)
        some = sampled_occasions(choices, features)
        self._choices, self._features = choices.take(some), features[some]

        *_, occasion, brand = positions(rows, design, coded.brands)
        kept = np.isin(occasion, some)
        column = design.terms(category).index(LOYALTY)
        self._cells = np.searchsorted(some, occasion[kept]), brand[kept], column
        self._purchases, self._initial = Purchases(rows[kept], coded.brands), coded.initial_loyalty
        self._pilots: dict[float, Pilot] = {}

    def at(self, rate: float) -> float:
        """The log marginal likelihood."""
        self._features[self._cells] = self._purchases.loyalty(rate, self._initial)
        nearest = min(self._pilots, key=lambda tried: abs(tried - rate), default=rate)
        self._pilots[rate] = fit_pilot(self._choices, self._features, self._pilots.get(nearest))
        return self._pilots[rate].log_evidence
