"""The settings of one fit, shared by the command line and the workflow."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    NonNegativeInt,
    ValidationError,
    field_validator,
    model_validator,
)

from hdflogit.support.catalogue import MODELS, has_term, is_dynamic
from hdflogit.support.errors import InputError

KernelName = Literal["matern12", "matern32", "matern52", "squared_exponential", "ar1"]
PeriodUnit = Literal["week", "fortnight", "month", "quarter", "year"]
Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
Backend = Literal["auto", "native", "jax"]
Device = Literal["auto", "cpu", "gpu"]
SamplerName = Literal["structured", "nuts"]
WantedGrade = Literal["usable", "converged"]
SelectionRule = Literal["one_standard_error", "best"]
Covariance = Literal["linked", "full"]
Sign = Literal["negative", "positive"]
FactorCounts = tuple[NonNegativeInt, NonNegativeInt, NonNegativeInt]
Series = dict[str, dict[int, float]]  # by name and period

PRIVATE_LABEL = "Private label"
PAPER_FACTORS = (4, 0, 0)
DRIFT_CURVES, MOST_DRIFT_CURVES = 4, 32
HABIT_FIT = "tdf-habit"  # in a study: TDF with all the rivals to drift, and a negative price
LOYALTY_FIT = "cml-loyalty"  # in a study: CML with loyalty
DEMAND_FIT = "demand"  # in a study: the fit of whether, which and how many
DEEPEST_TREE = 15
READ_BY_CODING = ("formula", "habit", "loyalty", "trip_effects", "traits", "weights")


class Settings(BaseModel):
    """Frozen, and closed so that a misspelt key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def parse(cls, values: Mapping[str, Any], source: str) -> Self:
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            problems = "".join(f"\n  {_describe(problem)}" for problem in error.errors())
            raise InputError(
                f"{source} is not valid:{problems}\ndocs/reference.md lists every setting."
            ) from None


def _describe(problem: Mapping[str, Any]) -> str:
    place = ".".join(str(part) for part in problem["loc"])
    if problem["type"] == "extra_forbidden":
        return f"{place}: unknown key; correct its spelling or remove it"
    message = problem["msg"].removeprefix("Value error, ")
    return f"{place}: {message}" if place else message


class Coding(Settings):
    """How a choice table becomes coefficients."""

    private_label: str = PRIVATE_LABEL
    reference_brands: dict[str, str] = {}
    scale_covariates: bool = True
    # Price enters over its brand's usual one. None leaves that to the source of the table.
    relative_price: bool | None = None
    instruments: tuple[str, ...] = ()
    formula: str | None = None
    signs: dict[str, Sign] = {}
    fixed: tuple[str, ...] = ()
    habit: bool = False
    loyalty: bool = False
    # What a trip's purchases share between categories. None leaves that to the model and the table.
    trip_effects: bool | None = None
    traits: tuple[str, ...] = ()
    weights: str | None = None

    @property
    def household_columns(self) -> list[str]:
        """The traits and the weights, which describe a household and not an offer."""
        return as_headings([*self.traits, self.weights or ""])

    @property
    def suits_relative_price(self) -> bool:
        """Whether price may be relative by default, since no setting has chosen another form."""
        return self.scale_covariates and not (self.formula or self.instruments)

    def for_reading(self) -> "Coding":
        """Only what decides which of a table's columns are read."""
        return Coding(**self.model_dump(include={*READ_BY_CODING, "instruments"}))


def as_headings(names: Iterable[str]) -> list[str]:
    """As the readers spell them, each once."""
    return list(dict.fromkeys(filter(None, (" ".join(name.lower().split()) for name in names))))


def _by_lower_case(given: Any) -> Any:
    """Sites such as Lambda_alpha have capitals, so a constant's name may have them too."""
    if not isinstance(given, Mapping):
        return given
    lowered = {str(name).strip().lower(): value for name, value in given.items()}
    if len(lowered) < len(given):
        raise ValueError("a name is given twice; keep one")
    return lowered


def _no_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("give a number")
    return value


# Beyond these limits a prior is flat or a point, and float32 can no longer follow it.
PriorValue = Annotated[float, Field(ge=1e-4, le=1e4), BeforeValidator(_no_flag)]
PriorValues = Annotated[dict[str, PriorValue], BeforeValidator(_by_lower_case)]


class FactorPrior(Settings):
    kernel: KernelName = "matern32"
    estimate_weight_mean: bool = False
    factor_mean_sd: float = Field(default=1.0, gt=0)
    centre_factors: bool = True  # False is the published form


class DriftPrior(Settings):
    curves: int = Field(default=DRIFT_CURVES, ge=1, le=MOST_DRIFT_CURVES)


class ModelSpec(Settings):
    name: str
    factors: FactorCounts = (0, 0, 0)
    hdf: FactorPrior = FactorPrior()
    tdf: DriftPrior | None = None
    period_unit: PeriodUnit = "quarter"
    # The constants that differ from their defaults. `models.priors.with_priors` checks the names.
    priors: PriorValues = {}
    # The prior of the correlations. `decided` replaces None by the model's default.
    covariance: Covariance | None = None
    drivers: Series = {}

    @field_validator("name")
    @classmethod
    def _is_known(cls, name: str) -> str:
        if name not in MODELS:
            raise ValueError(f"there is no model '{name}'; choose from {', '.join(MODELS)}")
        return name

    @model_validator(mode="before")
    @classmethod
    def _tdf_records_its_prior(cls, values: Any) -> Any:
        drifts = isinstance(values, dict) and has_term(str(values.get("name")), "Drift")
        return {"tdf": {}} | values if drifts else values

    @model_validator(mode="after")
    def _only_hdf_has_factors(self) -> Self:
        if has_term(self.name, "Factors") and not any(self.factors):
            raise ValueError(f"{self.name} needs at least one factor; with none, fit cml")
        if not has_term(self.name, "Factors") and any(self.factors):
            raise ValueError(f"{self.name} has no factors; leave them out, or fit hdf")
        if self.covariance and not has_term(self.name, "Levels"):
            raise ValueError(f"{self.name} has no covariance; leave it out, or fit cml, tdf or hdf")
        return self

    @property
    def is_dynamic(self) -> bool:
        return is_dynamic(self.name) or bool(self.drivers)

    @property
    def is_linked(self) -> bool:
        return self.covariance == "linked"

    def decided(self) -> Self:
        """With its covariance as a fit stores it."""
        default = MODELS[self.name].covariance if has_term(self.name, "Levels") else None
        return self.model_copy(update={"covariance": self.covariance or default})

    @classmethod
    def values(
        cls, name: str, factors: Sequence[int] | None, prior: Mapping[str, Any], unit: str
    ) -> dict[str, Any]:
        """From what a user gave, with the paper's factors as HDF's default."""
        if not has_term(name, "Factors"):  # a model without factors has no centred ones
            prior = {key: own for key, own in prior.items() if key != "centre_factors" or own}
        section, term = ("tdf", "Drift") if has_term(name, "Drift") else ("hdf", "Factors")
        for key in prior:
            owner = "tdf" if key in DriftPrior.model_fields else "hdf"
            if owner != section or not has_term(name, term):
                raise InputError(f"The setting {key} is for the model {owner} alone.")
        if factors is None:
            factors = PAPER_FACTORS if has_term(name, "Factors") else (0, 0, 0)
        values = {"name": name, "factors": factors, "period_unit": unit}
        return values | ({section: prior} if prior else {})

    @property
    def label(self) -> str:
        return "-".join(map(str, ("hdf", *self.factors))) if self.name == "hdf" else self.name


class Sampling(Settings):
    sampler: SamplerName = "structured"
    chains: int = Field(default=2, ge=1)
    warmup: int = Field(default=500, ge=1)
    draws: int = Field(default=500, ge=4)
    until: WantedGrade | None = None
    time_limit_minutes: float = Field(default=120.0, gt=0)
    max_tree_depth: int = Field(default=8, ge=1, le=DEEPEST_TREE)
    target_accept: float | None = Field(default=None, gt=0, lt=1)
    warm_start_steps: int = Field(default=1000, ge=0)
    household_draws: int = Field(default=250, ge=1)

    @model_validator(mode="after")
    def _a_grade_needs_two_chains(self) -> Self:
        if self.until and self.chains < 2:
            raise ValueError(f"one chain can never be graded {self.until}; raise chains")
        return self


class FitSettings(Settings):
    model: ModelSpec
    sampling: Sampling = Sampling()
    coding: Coding = Coding(relative_price=False, trip_effects=False)
    holdout: NonNegativeInt = 0
    seed: int = Field(default=0, ge=0, lt=2**32)
    backend: Backend = "auto"
    holdout_last: NonNegativeInt = 0
    holdout_random: NonNegativeInt = 0
    demand: bool = False  # whether and how many are modelled too

    @field_validator("coding")
    @classmethod
    def _what_is_left_open_is_off(cls, coding: Coding) -> Coding:
        left_open = ("relative_price", "trip_effects")
        return coding.model_copy(update={name: bool(getattr(coding, name)) for name in left_open})

    @model_validator(mode="after")
    def _one_sound_holdout(self) -> Self:
        if sum(map(bool, (self.holdout, self.holdout_last, self.holdout_random))) > 1:
            raise ValueError("give only one of holdout, holdout_last and holdout_random")
        if self.demand and (self.holdout_last or self.holdout_random):
            raise ValueError("demand follows households through whole periods; use holdout")
        if self.holdout_random and (self.coding.habit or self.coding.loyalty):
            memory = "habit" if self.coding.habit else "loyalty"
            raise ValueError(f"{memory} would reveal choices held out at random; use holdout_last")
        if (self.holdout_last or self.holdout_random) and self.model.is_dynamic:
            raise ValueError(f"this {self.model.name} forecasts whole periods; use holdout")
        return self

    @property
    def sampler(self) -> SamplerName:
        """The pooled logit has no structure to use."""
        return "nuts" if has_term(self.model.name, "Pooled") else self.sampling.sampler
