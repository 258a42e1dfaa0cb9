"""The models, each as a list of terms. This imports no JAX, so that commands start quickly."""

from typing import NamedTuple


class Recipe(NamedTuple):
    """What makes a model. The term `MeanPath` is that class of `models/terms/mean_path.py`."""

    title: str
    terms: tuple[str, ...]
    dynamic: bool = False  # whether its coefficients change between periods
    covariance: str = "full"  # of a new fit, unless the user names another


MODELS = {
    "mnl": Recipe("Pooled MNL", ("Pooled",)),
    "cml": Recipe("CML", ("Levels",)),
    "hdf": Recipe("HDF", ("Levels", "Factors"), dynamic=True),
    "gpdh": Recipe("GPDH", ("Paths", "MeanPath"), dynamic=True),
    "tdf": Recipe("TDF", ("Levels", "Drift", "Trend"), dynamic=True, covariance="linked"),
}


def has_term(model: str, term: str) -> bool:
    return model in MODELS and term in MODELS[model].terms


def is_dynamic(model: str) -> bool:
    return model in MODELS and MODELS[model].dynamic
