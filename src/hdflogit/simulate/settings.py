"""The size and shape of a simulated panel."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hdflogit.support.settings import Settings

PAPER_HOUSEHOLDS, PAPER_PERIODS, PAPER_CATEGORIES = 3292, 48, 7
RECESSION = (28, 34)  # the quarters of December 2007 to June 2009, where 2001 starts with 1
TruthName = Literal[
    "hdf", "tdf", "opposed-trends", "step", "season", "random-walks", "skewed", "correlated-drift"
]
KINDRED_CORRELATION = 0.3
# In this range, the correlations among seven like coefficients form a positive definite matrix.
Correlation = Annotated[float, Field(gt=-1 / (PAPER_CATEGORIES - 1), lt=1)]


class KindCorrelations(Settings):
    """The correlation between like coefficients of two categories, for each kind of term."""

    price: Correlation = KINDRED_CORRELATION
    promo: Correlation = KINDRED_CORRELATION
    private_label: Correlation = KINDRED_CORRELATION


class TruthForm(Settings):
    """The truth's correlations and form. With both switches off, an HDF is as published."""

    level_correlations: KindCorrelations = KindCorrelations()
    weight_correlations: KindCorrelations = KindCorrelations()
    centre_factors: bool = True
    # Whether the factors move a price coefficient per standard deviation or per unit of currency.
    scale_covariates: bool = True


class Simulation(TruthForm):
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


class SimulatedFiles(TruthForm):
    """The raw files of the simulated study."""

    households: int = Field(ge=1)
    factors: int = Field(ge=1)
    rho: float = Field(gt=0)
    other_stores: int = Field(ge=0, le=100_000)
    recession_effect: float = 0
