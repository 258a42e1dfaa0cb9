"""Finds the coordinates in which the structured sampler moves each term."""

from hdflogit.inference.structured.coordinates import Context, Coordinates
from hdflogit.inference.structured.terms.drift import DriftCoordinates
from hdflogit.inference.structured.terms.drivers import DriversCoordinates
from hdflogit.inference.structured.terms.factors.coordinates import FactorsCoordinates
from hdflogit.inference.structured.terms.levels import LevelsCoordinates
from hdflogit.inference.structured.terms.mean_path import MeanPathCoordinates
from hdflogit.inference.structured.terms.paths import PathsCoordinates
from hdflogit.inference.structured.terms.traced import TracedCoordinates
from hdflogit.inference.structured.terms.traits import TraitsCoordinates
from hdflogit.inference.structured.terms.trend import TrendCoordinates
from hdflogit.models.term import Term

# By term. One that is not here gets its coordinates from its NumPyro program.
COORDINATES: dict[str, type[Coordinates]] = {
    "Levels": LevelsCoordinates,
    "Factors": FactorsCoordinates,
    "Drift": DriftCoordinates,
    "Trend": TrendCoordinates,
    "Drivers": DriversCoordinates,
    "Paths": PathsCoordinates,
    "MeanPath": MeanPathCoordinates,
    "Traits": TraitsCoordinates,
}


def coordinates_of(term: Term, context: Context) -> Coordinates:
    return COORDINATES.get(type(term).__name__, TracedCoordinates)(term, context)
