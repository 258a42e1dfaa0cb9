"""What the sampling benchmarks share."""

import subprocess
import sys
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hdflogit.inference.diagnostics import diagnose
from hdflogit.inference.storage.stored import StoredFit, open_group
from hdflogit.models.priors import constants_of, with_priors
from hdflogit.models.term import linking_constants
from hdflogit.simulate.markets import REFERENCE
from hdflogit.support.settings import Coding, DriftPrior, FactorPrior, ModelSpec

HOLDOUT = 4
PERCENTILE = 5
# Prefixes of the sites that a swap of factor labels leaves alone.
COMPARED = ("population", "beta_cell", "tau_", "Lambda_")


def hdflogit(*arguments: object) -> None:
    """In a process of its own, so that its peak memory is its own."""
    command = [sys.executable, "-m", "hdflogit", *map(str, arguments)]
    if subprocess.run(command, stdout=subprocess.DEVNULL, check=False).returncode:
        sys.exit(1)


def as_simulated(table: pd.DataFrame) -> Coding:
    """With another reference brand, the truth is not an HDF model."""
    return Coding(reference_brands=dict.fromkeys(table["category"].unique(), REFERENCE))


class Mixing(NamedTuple):
    slow_ess: float  # the PERCENTILE-th over the graded quantities
    median_ess: float
    seconds: float
    gradients: float  # leapfrog steps, summed over the chains

    @property
    def speed(self) -> float:
        return self.slow_ess / self.seconds

    def __str__(self) -> str:
        return (
            f"ESS {self.slow_ess:.0f} (median {self.median_ess:.0f}) in {self.seconds:.0f} s = "
            f"{self.speed:.4f} a second; {self.gradients:,.0f} gradients"
        )


def mixing(fitted: StoredFit) -> Mixing:
    """Times the draws alone, with the chains side by side: no compiling and no warm-up."""
    statistics = open_group(fitted.folder / "posterior.nc", "sample_stats")
    steps = [own.sum() for name, own in statistics.items() if str(name).endswith("n_steps")]
    seconds = statistics["perf_counter_diff"].sum("draw").max()
    slow, median = slow_and_median_ess(fitted.posterior)
    return Mixing(slow, median, float(seconds), float(sum(steps)))


def slow_and_median_ess(posterior: Any) -> np.ndarray:
    return np.percentile(diagnose(posterior, 0).pooled().ess_bulk, [PERCENTILE, 50])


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
