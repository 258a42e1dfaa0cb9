"""The study's config. `python -m hdflogit.study.config` prints its JSON schema."""

import json
import math
from typing import Annotated, Any, Literal, Self

import yaml
from pydantic import Field, NonNegativeInt, PositiveInt, field_validator, model_validator

from hdflogit.analysis.illustrations.display import Display
from hdflogit.panel.building import PanelRules
from hdflogit.panel.rules import Activity, Calendar, CategoryRule, OfferRules, StoreRules
from hdflogit.report.settings import Byline
from hdflogit.simulate.markets import REFERENCE
from hdflogit.simulate.settings import RECESSION, SimulatedFiles
from hdflogit.sources.iri.layout import ALL_YEARS
from hdflogit.sources.settings import PATHS, Source, SourceCategory
from hdflogit.support.bundle import ROOT, descriptions
from hdflogit.support.catalogue import MODELS
from hdflogit.support.settings import (
    DEEPEST_TREE,
    HABIT_FIT,
    LOYALTY_FIT,
    Backend,
    Coding,
    Covariance,
    DriftPrior,
    FactorPrior,
    FitSettings,
    KernelName,
    ModelSpec,
    PriorValue,
    PriorValues,
    SamplerName,
    Sampling,
    SelectionRule,
    Settings,
)
from hdflogit.tables.columns import AVERAGED, PER_PACKAGE, POOLED, PRICE
from hdflogit.tables.formulas.parsing import parse_formula
from hdflogit.tables.series.drivers import Event
from hdflogit.tables.settings import TableLayout

PAPER_MODELS = ("cml", "gpdh", "hdf")
# NUTS moves all households at once, and needs long trajectories. The structured sampler's steps
# and the pooled logit have few dimensions.
NUTS_DEPTH, SHORT_DEPTH = 10, 5


class StudyCategory(SourceCategory, CategoryRule):
    pass


class Selection(Settings):
    global_factors: tuple[PositiveInt, ...] = Field(min_length=1)
    extra_factors: tuple[tuple[NonNegativeInt, NonNegativeInt], ...]
    metric: Literal["accuracy", "precision", "recall", "log_score", "brier"]
    rule: SelectionRule
    screening: bool
    most_draws: PositiveInt | None
    validation_periods: NonNegativeInt | None


class Robustness(Settings):
    effort: float = Field(gt=0)
    kernels: tuple[KernelName, ...]
    seeds: PositiveInt
    placebos: PositiveInt


class StudySampling(Sampling):
    """As a config gives it, where the depth may be left to follow from the sampler."""

    max_tree_depth: int | None = Field(default=None, ge=1, le=DEEPEST_TREE)  # type: ignore[assignment]


class SamplingByModel(Settings):
    mnl: StudySampling
    cml: StudySampling
    gpdh: StudySampling
    hdf: StudySampling
    tdf: StudySampling
    demand: StudySampling  # of whether and how many
    screening: StudySampling


class CovarianceByModel(Settings):
    cml: Covariance
    hdf: Covariance
    tdf: Covariance


class Resources(Settings):
    fit_threads: PositiveInt | None
    keep_all_draws: bool
    split_fits: bool
    fit_mem_mb: PositiveInt | None
    other_mem_mb: PositiveInt | None


class Study(Source):
    study: Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]*$")]
    seed: int = Field(ge=0, lt=2**32)
    effort: float = Field(gt=0)
    categories: tuple[StudyCategory, ...] = Field(min_length=1)
    table: TableLayout
    simulation: SimulatedFiles
    calendar: Calendar
    activity: Activity
    stores: StoreRules
    offers: OfferRules
    no_purchase: bool
    coding: Coding
    hdf: FactorPrior
    tdf: DriftPrior
    covariance: Covariance | CovarianceByModel
    drivers: str | tuple[str | Event, ...] | None
    priors: dict[str, PriorValue | PriorValues]
    habit_fit: bool
    loyalty_fit: bool
    selection: Selection
    rolling_origins: PositiveInt
    robustness: Robustness
    sampler: SamplerName | None
    sampling: SamplingByModel
    backend: Backend
    stored_fits: bool
    earlier_fits: Literal["ask", "keep", "refit"] = "ask"
    resources: Resources
    display: Display
    manuscript: Byline

    @field_validator("categories")
    @classmethod
    def _names_are_distinct(cls, categories: tuple[StudyCategory, ...]) -> Any:
        taken = {POOLED, AVERAGED}
        for category in categories:
            if category.name in taken:
                raise ValueError(f"the name '{category.name}' is taken; choose another")
            taken.add(category.name)
        return categories

    @model_validator(mode="after")
    def _source_has_what_it_needs(self) -> Self:
        if self.years and self.years[0] > self.years[1]:
            raise ValueError("years: give the first year and then the last")
        for category in self.categories:
            if self.source == "nielsen" and not (
                category.product_types and all(map(str.isdecimal, category.product_types))
            ):
                raise ValueError(
                    f"categories: list the module codes of '{category.name}' as its product_types"
                )
        if self.source != "table" and self.coding.instruments:
            raise ValueError("coding.instruments: only the source `table` can hold instruments")
        if self.source != "table" and self.no_purchase and len(self.categories) == 1:
            raise ValueError("no_purchase: it needs trips for a second category; add one")
        if self.demand and self.no_purchase:
            raise ValueError("demand: it models buying nothing itself; turn no_purchase off")
        if self.demand and self.coding.formula and self.source != "table":
            used = parse_formula(self.coding.formula).columns
            if traits := [name for name in self.coding.household_columns if name in used]:
                raise ValueError(f"demand: the formula cannot use '{traits[0]}'; leave it a trait")
        if self.source == "simulated" and self.coding.relative_price:
            raise ValueError("coding.relative_price: a simulation's truth is in money; remove it")
        if self.source == "simulated" and self.no_purchase:
            raise ValueError("no_purchase: a simulation has no true values for it; turn it off")
        if self.source == "simulated" and self.coding.formula:
            raise ValueError("coding.formula: a simulation has no true values for it; remove it")
        if self.source == "table" and self.households_path:
            raise ValueError("households_path: a table holds its traits itself; remove it")
        if self.source == "simulated" and self.coding.reference_brands:
            raise ValueError(f"coding.reference_brands: a simulation's is always {REFERENCE}")
        if self.source == "simulated" and not (
            self.years and self.years[0] == ALL_YEARS[0] and self.years[1] in ALL_YEARS
        ):
            raise ValueError("years: a simulation starts in 2001, and ends by 2012")
        return self

    @model_validator(mode="after")
    def _categories_exist(self) -> Self:
        if self.source == "table":  # its categories are known only once it is read
            return self
        names, display = [category.name for category in self.categories], self.display
        mentions: dict[str, list[str | None]] = {
            "coding.reference_brands": list(self.coding.reference_brands),
            "display.paths.category": [display.paths.category],
            "display.elasticities.category": [display.elasticities.category],
            "display.correlation_categories": list(display.correlation_categories),
        }
        for key, mentioned in mentions.items():
            if unknown := [name for name in mentioned if name not in (None, *names)]:
                raise ValueError(
                    f"{key}: no category '{unknown[0]}'; choose from {', '.join(names)}"
                )
        return self

    @model_validator(mode="after")
    def _priors_exist(self) -> Self:
        if not self.priors:
            return self
        from hdflogit.models.priors import constants_of  # late, as it imports JAX

        models = [name for name in SamplingByModel.model_fields if name in MODELS]
        known = list(
            dict.fromkeys(name for model in models for name in constants_of(model, model == "tdf"))
        )
        for key, value in self.priors.items():
            if key.lower() not in (models if isinstance(value, dict) else known):
                raise ValueError(
                    f"priors: '{key}' is unknown; give a number for any of {', '.join(known)}, or "
                    f"a section of those for one of {', '.join(models)}"
                )
        for model in models:
            self.fit_settings(self.first_stage()[0] if model == "hdf" else model)
        return self

    def _with_priors(self, spec: ModelSpec) -> ModelSpec:
        """With each constant that the model has, and then with those of its own section."""
        if not self.priors:
            return spec
        from hdflogit.models.priors import constants_of, with_priors

        given: dict[str, Any] = {key.lower(): value for key, value in self.priors.items()}
        drivers = spec.name == "tdf"
        common = {name: given[name] for name in constants_of(spec.name, drivers) if name in given}
        return with_priors(spec, common | given.get(spec.name, {}), "The config", drivers)

    def _categories_as(self, view: type[Settings]) -> list[dict[str, Any]]:
        """The part of each category that those settings hold."""
        return [c.model_dump(mode="json", include=set(view.model_fields)) for c in self.categories]

    @property
    def driver_sources(self) -> list[str | Event]:
        """The files and events of TDF's drivers. A simulated recession is one."""
        given: list[str | Event] = (
            [self.drivers] if isinstance(self.drivers, str) else list(self.drivers or ())
        )
        if self.source != "simulated" or not self.simulation.recession_effect:
            return given
        return [
            *given,
            Event(name="recession", first=RECESSION[0], last=RECESSION[1], optional=True),
        ]

    def covariance_of(self, model: str) -> Covariance | None:
        """None for a model that has no covariance."""
        if model not in CovarianceByModel.model_fields:
            return None
        every = self.covariance
        return every if isinstance(every, str) else getattr(every, model)

    @property
    def has_demand(self) -> bool:
        """A table's occasions are trips only if the user says so, and a formula may lack price."""
        if self.demand is None:
            is_plain = not (self.no_purchase or self.coding.formula)
            return is_plain and self.source not in ("table", "simulated")
        return self.demand

    @property
    def has_relative_price(self) -> bool:
        """By default, where we made the prices and the user has chosen no other form."""
        if (coding := self.coding).relative_price is None:
            return coding.suits_relative_price and self.source not in ("table", "simulated")
        return bool(coding.relative_price)

    @property
    def has_rivals_fit(self) -> bool:
        """Whether TDF is to be fitted again with a memory of purchases that the other fits lack."""
        lacks_loyalty = self.loyalty_fit and not self.coding.loyalty
        return self.habit_fit and (lacks_loyalty or not self.coding.habit)

    @property
    def validation_periods(self) -> int:
        """By default, the window on which the factors are chosen is as long as the holdout."""
        given = self.selection.validation_periods
        return self.calendar.holdout if given is None else given

    def price_units(self) -> dict[str, str]:
        """By category, what a price buys. A user's table does not say."""
        volume = "pound" if self.source in ("journey", "dunnhumby") else "unit of volume"
        units = {"volume": volume, "relative": PER_PACKAGE}
        return {} if self.source == "table" else {c.name: units[c.price] for c in self.categories}

    def without_machine(self) -> dict[str, Any]:
        """All but where the study ran, and where its files lay."""
        values = self.model_dump(
            mode="json", exclude={"resources", "stored_fits", "earlier_fits", "drivers", *PATHS}
        )
        values["coding"]["relative_price"] = self.has_relative_price
        values["selection"]["validation_periods"] = self.validation_periods
        for role, sampling in values["sampling"].items():
            sampling |= self.sampling_at_full_effort(role).model_dump(mode="json")
        return values | {"demand": self.has_demand}

    def source_settings(self, simulated_files: str) -> Source:
        values = self.model_dump(include=set(Source.model_fields))
        values["demand"] = self.has_demand
        values["categories"] = self._categories_as(SourceCategory)
        if self.source == "simulated":
            values |= {"source": "iri", "path": simulated_files}
        return Source(**values)

    def panel_rules(self) -> PanelRules:
        values = self.model_dump(include={"stores", "offers", "activity", "no_purchase"})
        values["categories"] = self._categories_as(CategoryRule)
        return PanelRules(**values, **dict(self.calendar), coding=self.coding.for_reading())

    def demand_settings(self, brands: str) -> FitSettings:
        """Of the fit with demand, on the fit of that label. It has a negative price in any case."""
        plain = self.fit_settings(brands)
        has_price = PRICE in (plain.coding.formula or PRICE).lower()
        signs = {PRICE: "negative"} | plain.coding.signs if has_price else plain.coding.signs
        return _with_coding(plain, signs=signs).model_copy(update={"demand": True})

    def sampling_at_full_effort(self, role: str) -> Sampling:
        """That section of `sampling`, with its sampler and its depth decided."""
        values = getattr(self.sampling, role).model_dump()
        if self.sampler and role in (*PAPER_MODELS, "screening"):
            values["sampler"] = self.sampler
        is_deep = values["sampler"] == "nuts" and role != "mnl"
        depth = values["max_tree_depth"] or (NUTS_DEPTH if is_deep else SHORT_DEPTH)
        return Sampling(**values | {"max_tree_depth": depth})

    def sampling_of(self, role: str) -> Sampling:
        return with_effort(self.sampling_at_full_effort(role), self.effort)

    def fit_settings(self, label: str, group: str = "fits") -> FitSettings:
        """`group` is the folder that holds the fit."""
        if label == LOYALTY_FIT:
            return _with_coding(self.fit_settings("cml", group), loyalty=True)
        if label == HABIT_FIT:
            return _with_coding(
                self.fit_settings("tdf", group),
                habit=True,
                loyalty=self.loyalty_fit or self.coding.loyalty,
                signs={PRICE: "negative"} | self.coding.signs,
            )
        name, *factors = label.split("-")
        spec: dict[str, Any] = {"name": name, "period_unit": self.calendar.period_unit}
        spec["covariance"] = self.covariance_of(name)
        if name in ("hdf", "tdf"):
            spec |= {name: getattr(self, name), "factors": factors or (0, 0, 0)}
        validation = group == "validation"
        screened = self.selection.screening and group == self.candidate_group
        coding = self.coding.model_copy(update={"relative_price": self.has_relative_price or None})
        if name == "tdf" and coding.trip_effects is None:
            coding = coding.model_copy(update={"trip_effects": True})
        if self.source == "simulated":  # as in the truth, with which the fits are compared
            references = {category.name: REFERENCE for category in self.categories}
            coding = coding.model_copy(update={"reference_brands": references})
        return FitSettings(
            model=self._with_priors(ModelSpec.parse(spec, label)),
            sampling=self.sampling_of("screening" if screened else name),
            coding=coding,
            holdout=self.validation_periods if validation else self.calendar.holdout,
            seed=self.seed,
            backend=self.backend,
        )

    @property
    def candidate_group(self) -> str:
        """The folder in which HDF's configurations compete."""
        if self.validation_periods:
            return "validation"
        return "screening" if self.selection.screening else "fits"

    def first_stage(self) -> list[str]:
        return [f"hdf-{count}-0-0" for count in sorted(set(self.selection.global_factors))]

    def second_stage(self, winner: str) -> list[str]:
        """The first stage's winner, and each set of extra factors on top of it."""
        count = winner.split("-")[1]
        extras = dict.fromkeys(((0, 0), *self.selection.extra_factors))
        return [f"hdf-{count}-{category}-{individual}" for category, individual in extras]

    def smallest_rival(self, label: str) -> list[str]:
        """The first candidate of that one's stage, or none if it is itself the very first."""
        stage = self.first_stage() if label.endswith("-0-0") else self.second_stage(label)
        return [stage[0]] * (stage[0] != label)


def _with_coding(settings: FitSettings, **options: Any) -> FitSettings:
    return settings.model_copy(update={"coding": settings.coding.model_copy(update=options)})


def default_study(name: str = "config") -> Study:
    """The defaults, under the config of that name if the project has one."""
    from snakemake.utils import update_config  # late, since most jobs never need it

    config: dict[str, Any] = {}
    for path in (ROOT / "config" / f"{stem}.yaml" for stem in ("config", name)):
        if path.exists():
            update_config(config, yaml.safe_load(path.read_bytes()))
    return Study.model_validate(config)


def with_effort(sampling: Sampling, effort: float) -> Sampling:
    """Scales the iterations, and the limit on their length, which only NUTS tends to reach.

    Whoever asks for less than the full effort wants a quick run, which waits for no grade.
    """
    depth = sampling.max_tree_depth + round(math.log2(effort))
    return sampling.model_copy(
        update={
            "warm_start_steps": math.ceil(effort * sampling.warm_start_steps),
            "warmup": math.ceil(effort * sampling.warmup),
            "draws": max(math.ceil(effort * sampling.draws), 4),
            "max_tree_depth": min(max(depth, 1), DEEPEST_TREE),
            "until": sampling.until if effort >= 1 else None,
        }
    )


def schema() -> str:
    root = Study.model_json_schema()
    meanings = descriptions()
    for name, level in (root["$defs"] | {"Study": root}).items():
        for key, entry in level["properties"].items():
            entry["description"] = meanings[name][key]
    return json.dumps(root, indent=2) + "\n"


if __name__ == "__main__":
    print(schema(), end="")
