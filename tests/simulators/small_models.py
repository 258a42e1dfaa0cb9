"""The small panels and models on which the samplers are calibrated and compared."""

import numpy as np
import pandas as pd

from hdflogit.models.priors import constants_of, with_priors
from hdflogit.models.term import linking_constants
from hdflogit.support.settings import Coding, DriftPrior, FactorPrior, ModelSpec


def small_table(categories: int, households: int = 10, periods: int = 4) -> pd.DataFrame:
    """Two brands and a price in each category, and two choices a period with drifting tastes."""
    rng = np.random.default_rng(0)
    shape = (categories, households, periods, 2, 2)
    category, household, period, repeat, brand = np.indices(shape)
    price = rng.normal(size=shape)
    taste = rng.normal(size=(categories, households, 1, 1, 1)) + period / periods
    utility = taste * brand - price + rng.gumbel(size=shape)
    columns = {
        "household": household.astype(str),
        "category": category.astype(str),
        "occasion": (2 * period + repeat).astype(str),
        "period": period,
        "brand": brand.astype(str),
        "chosen": (utility == utility.max(axis=-1, keepdims=True)).astype(int),
        "price": price + 2 * brand,  # so that slope and intercept trade against each other
    }
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


OPTIONS, PRIORS, RIVALS = "+options", "+priors", "+rivals"
SMALL_MODELS = {
    "hdf": ModelSpec(name="hdf", factors=(2, 1, 1), hdf=FactorPrior(centre_factors=False)),
    "hdf-centred": ModelSpec(name="hdf", factors=(2, 1, 1)),
    "tdf": ModelSpec(name="tdf", tdf=DriftPrior(curves=2), covariance="full"),
    "cml": ModelSpec(name="cml"),
    "gpdh": ModelSpec(name="gpdh"),
}
SMALL_MODELS |= {name + OPTIONS: SMALL_MODELS[name] for name in ("hdf", "tdf", "cml", "gpdh")}


def with_other_priors(spec: ModelSpec) -> ModelSpec:
    """Every constant differs from its default, and each by another factor."""
    of_linking = {*linking_constants("alpha"), *linking_constants("omega")}
    constants = {
        name: constant
        for name, constant in constants_of(spec.name, bool(spec.drivers)).items()
        if spec.is_linked or name not in of_linking
    }
    factors = np.geomspace(0.35, 2.2, len(constants))
    given = {n: c.default * f for (n, c), f in zip(constants.items(), factors, strict=True)}
    return with_priors(spec, given, "The benchmark")


SMALL_MODELS |= {
    name + PRIORS + OPTIONS: with_other_priors(spec)
    for name, spec in SMALL_MODELS.items()
    if name in ("tdf", "cml", "gpdh")
}
SMALL_MODELS["hdf" + PRIORS + OPTIONS] = with_other_priors(
    ModelSpec(
        name="hdf",
        factors=(2, 1, 1),
        hdf=FactorPrior(estimate_weight_mean=True, centre_factors=False),
    )
)
SERIES = {"index": dict(enumerate([1.0, 3, 2, 5])), "event": dict(enumerate([0.0, 1, 1, 0]))}
SMALL_MODELS |= {
    f"{name}+linked": SMALL_MODELS[name].model_copy(update={"covariance": "linked"})
    for name in ("cml", "hdf")
}
SMALL_MODELS |= {
    "tdf+linked+drivers": ModelSpec(
        name="tdf", tdf=DriftPrior(curves=2), covariance="linked", drivers=SERIES
    ),
    "gpdh+drivers": ModelSpec(name="gpdh", drivers=SERIES),
}
SMALL_MODELS["tdf+linked+drivers" + PRIORS + OPTIONS] = with_other_priors(
    SMALL_MODELS["tdf+linked+drivers"]
)
SMALL_MODELS |= {name + RIVALS: SMALL_MODELS[name] for name in ("cml", "tdf+linked+drivers")}


def small_panel(name: str) -> tuple[pd.DataFrame, Coding]:
    """For a name of SMALL_MODELS, whose ending may turn on the OPTIONS or the RIVALS to drift."""
    table = small_table(categories=1 if name.startswith("gpdh") else 2)
    if name.endswith(RIVALS):
        rivals = {"habit": True, "loyalty": True, "trip_effects": True}
        coding = Coding.parse(rivals | {"signs": {"price": "negative"}}, name)
        return table.assign(trip_order=table["occasion"].astype(int)), coding
    if not name.endswith(OPTIONS):
        return table, Coding()
    rng, household = np.random.default_rng(1), table["household"].astype(int)
    table = table.assign(
        promo=rng.integers(2, size=len(table)).astype(float),
        trip_order=table["occasion"].astype(int),
        income=rng.normal(size=10)[household],
        region=np.array(["north", "south", None])[household % 3],
        weight=rng.uniform(0.5, 2, 10)[household],
    )
    options = {"signs": {"price": "negative"}, "fixed": ["promo"], "habit": True}
    return table, Coding.parse(
        options | {"traits": ["income", "region"], "weights": "weight"}, name
    )
