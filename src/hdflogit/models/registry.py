"""Models by name."""

from collections.abc import Callable

from hdflogit.design.design import Design
from hdflogit.models.base import Model
from hdflogit.models.gpdh import DynamicHeterogeneity
from hdflogit.models.hdf import HierarchicalDynamicFactor
from hdflogit.models.static import CorrelatedMixedLogit, PooledLogit
from hdflogit.models.tdf import TrendDynamicFactor
from hdflogit.support.errors import InputError
from hdflogit.support.settings import ModelName, ModelSpec

_MODELS: dict[ModelName, Callable[[Design, ModelSpec, tuple[int, ...]], Model]] = {
    "mnl": PooledLogit,
    "cml": CorrelatedMixedLogit,
    "hdf": HierarchicalDynamicFactor,
    "gpdh": DynamicHeterogeneity,
    "tdf": TrendDynamicFactor,
}


def build_model(design: Design, spec: ModelSpec, fitted_periods: tuple[int, ...] = ()) -> Model:
    periods = fitted_periods or design.train_periods
    if len(periods) < 2 and (spec.name == "tdf" or spec.hdf.centre_factors):
        raise InputError(
            f"{spec.label} measures change between periods, and only one is left to train on. "
            "Use shorter periods or a smaller holdout, or fit cml."
        )
    for index, category in enumerate(design.categories):
        if spec.name != "mnl" and not design.random[design.span(index)].any():
            raise InputError(
                f"Every coefficient of '{category.name}' is fixed, which leaves {spec.label} "
                "nothing to vary. Fit mnl, or fix fewer."
            )
        if design.traits and not design.random[design.span(index)].any():
            raise InputError("Traits shift no fixed coefficient, and all are fixed. Fix fewer.")
    return _MODELS[spec.name](design, spec, periods)
