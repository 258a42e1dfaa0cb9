"""Models by name."""

from collections.abc import Callable

from hdflogit.models.base import Model
from hdflogit.models.gpdh import DynamicHeterogeneity
from hdflogit.models.hdf import HierarchicalDynamicFactor
from hdflogit.models.static import CorrelatedMixedLogit, PooledLogit
from hdflogit.panel.design import Design
from hdflogit.support.settings import ModelName, ModelSpec

_MODELS: dict[ModelName, Callable[[Design, ModelSpec], Model]] = {
    "mnl": PooledLogit,
    "cml": CorrelatedMixedLogit,
    "hdf": HierarchicalDynamicFactor,
    "gpdh": DynamicHeterogeneity,
}


def build_model(design: Design, spec: ModelSpec) -> Model:
    return _MODELS[spec.name](design, spec)
