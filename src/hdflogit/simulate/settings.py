"""The size and shape of a simulated panel."""

from typing import Literal, Self

from pydantic import Field, model_validator

from hdflogit.support.settings import Settings

PAPER_HOUSEHOLDS, PAPER_PERIODS, PAPER_CATEGORIES = 3292, 48, 7
RECESSION = (28, 34)  # the quarters of December 2007 to June 2009, where 2001 starts with 1
TruthName = Literal[
    "hdf", "tdf", "opposed-trends", "step", "season", "random-walks", "skewed", "correlated-drift"
]


class Simulation(Settings):
    households: int = Field(ge=1)
    seed: int = Field(default=0, ge=0)
    periods: int = Field(default=PAPER_PERIODS, ge=1)
    categories: int = Field(default=PAPER_CATEGORIES, ge=1, le=PAPER_CATEGORIES)
    factors: int = Field(default=4, ge=0)
    rho: float = Field(default=0.1, gt=0)
    truth: TruthName = "hdf"
    # What a recession adds to every price coefficient, per standard deviation of price.
    recession_effect: float = 0

    @model_validator(mode="after")
    def _the_truth_has_room(self) -> Self:
        if self.truth not in ("hdf", "skewed") and self.periods < 3:
            raise ValueError(f"the truth {self.truth} needs at least 3 periods")
        if self.truth == "correlated-drift" and self.categories < 2:
            raise ValueError("the truth correlated-drift needs at least 2 categories")
        return self


class SimulatedFiles(Settings):
    """The raw files of the simulated study."""

    households: int = Field(ge=1)
    factors: int = Field(ge=1)
    rho: float = Field(gt=0)
    other_stores: int = Field(ge=0, le=100_000)
    recession_effect: float = 0
