"""Finds the settings of a study that differ from the defaults, and do nothing in it."""

from collections.abc import Iterator, Mapping
from typing import Any

from hdflogit.inference.unused import unused_in_prior, unused_in_sampling
from hdflogit.study.config import Study, default_study
from hdflogit.tables.settings import Columns
from hdflogit.tables.validation.unused import TABLE_ROLES

_PURCHASES = {"journey", "dunnhumby", "iri", "nielsen", "receipts", "simulated"}
# By key or section, the sources that read it.
_READ_BY = {
    "path": {"dunnhumby", "iri", "nielsen", "receipts", "table"},
    **{key: {"receipts"} for key in ("products_path", "prices_path", "merchandising_path")},
    **{key: {"receipts"} for key in ("week_start", "discounts", "discount_basis", "anonymous_ids")},
    "sample": _PURCHASES,
    "reconcile": _PURCHASES,
    "years": {"iri", "nielsen", "simulated"},
    "brand_column": {"iri", "simulated"},
    "simulation": {"simulated"},
    "format": {"dunnhumby", "receipts", "table"},
    "table.covariates": {"table"},
    "table.alternatives": {"table"},
    "table.time_unit": {"receipts", "table"},
    **dict.fromkeys(("categories", "merchandising", "activity", "stores", "offers"), _PURCHASES),
    **{f"columns.{role}": {"receipts"} for role in Columns.model_fields},
    **{f"columns.{role}": {"receipts", "table"} for role in TABLE_ROLES},
    **{f"columns.{role}": {"table"} for role in ("occasion", "chosen", "order")},
    "columns.available": {"receipts", "table"},
}


def unused_in_study(study: Study) -> list[str]:
    """As warnings."""
    usual = default_study()
    defaults, found = dict(_leaves(usual.model_dump())), dict[str, str]()
    changed = [key for key, value in _leaves(study.model_dump()) if value != defaults.get(key)]
    for section, reason in _idle(study):
        for key in (key for key in changed if f"{key}.".startswith(f"{section}.")):
            found.setdefault(key, reason)
    found |= {f"hdf.{name}": reason for name, reason in unused_in_prior(study.hdf)}
    for model, _ in study.sampling:
        given, default = (one.sampling_at_full_effort(model) for one in (study, usual))
        for name, reason in unused_in_sampling(given, default, model):
            found.setdefault(f"sampling.{model}.{name}", reason)
    if study.source not in ("iri", "simulated", "table"):
        stubs = [category.name for category in study.categories if category.stub_name]
        found |= {f"stub_name of '{name}'": "only IRI has stubs" for name in stubs}
    return [f"The setting {key} has no effect, since {why}." for key, why in found.items()]


def _idle(study: Study) -> Iterator[tuple[str, str]]:
    """The keys or sections that this study does not use, each with the reason."""
    of_other_files = ["format", "columns.household"] if study.households_path else []
    of_other_files += ["format"] * any(isinstance(given, str) for given in study.driver_sources)
    for key, sources in _READ_BY.items():
        if study.source not in sources and key not in of_other_files:
            yield key, f"the source {study.source} does not read it"
    has_no_stores = study.source in ("journey", "dunnhumby") or (
        study.source == "receipts" and not study.prices_path
    )
    if has_no_stores:
        for key in ("stores", "offers.promotion", "columns.regular_price", "columns.promo"):
            yield key, "the source has no store prices"
    if study.source in ("journey", "dunnhumby"):
        yield "offers.regular_price_weeks", "the source records regular prices"
    if study.source in ("iri", "simulated"):
        yield "offers.folds", "offers come from the store prices"
    if not study.merchandising:
        for key in ("merchandising_path", "columns.display", "columns.mailer"):
            yield key, "merchandising is off"
    if not study.coding.household_columns:
        yield "households_path", "coding names no traits and no weights"
    if study.coding.formula:
        yield "table.covariates", "coding.formula names the covariates"
    if study.coding.habit and study.coding.loyalty:
        yield "habit_fit", "every fit has habit and loyalty"
    if study.coding.loyalty:
        yield "loyalty_fit", "every fit has loyalty"
    if not study.has_demand:
        yield "sampling.demand", "demand is off"
    if not study.selection.screening:
        for key in ("sampling.screening", "selection.most_draws"):
            yield key, "selection.screening is off"
    is_absent = {
        "delta_sd": not study.coding.household_columns,
        "signed_beta_sd": not study.coding.signs,
        **dict.fromkeys(("gamma_sd", "gamma_spread_sd"), not study.driver_sources),
        "mu_omega_sd": not study.hdf.estimate_weight_mean,
        "factor_mean_sd": study.hdf.centre_factors,
        **dict.fromkeys(("rho_scale", "rho_shape"), study.hdf.kernel == "ar1"),
    }
    for key, _ in _leaves(study.priors, "priors."):
        if is_absent.get(key.rpartition(".")[2].lower()):
            yield key, "no fit has that parameter"
    if study.effort < 1:
        for model, sampling in study.sampling:
            if sampling.until:
                yield f"sampling.{model}.until", "effort is below 1"
                yield f"sampling.{model}.time_limit_minutes", "effort is below 1"


def _leaves(section: Mapping[str, Any], above: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in section.items():
        if isinstance(value, Mapping):
            yield from _leaves(value, f"{above}{name}.")
        else:
            yield f"{above}{name}", value
