"""Finds the settings of a fit that differ from their defaults, and do nothing in it."""

from collections.abc import Iterator

from hdflogit.design.design import Design
from hdflogit.support.settings import Coding, FactorPrior, FitSettings, Sampling


def unused_in_sampling(given: Sampling, usual: Sampling, model: str) -> Iterator[tuple[str, str]]:
    """Each setting's name, and why it does nothing."""
    is_nuts = model == "mnl" or given.sampler == "nuts"
    reasons = {
        "sampler": model == "mnl" and given.sampler != "nuts" and "the pooled logit uses NUTS",
        "warm_start_steps": not is_nuts and "only the sampler nuts has a warm start",
        "time_limit_minutes": not given.until and "it limits only the draws that `until` adds",
    }
    for name, reason in reasons.items():
        if reason and getattr(given, name) != getattr(usual, name):
            yield name, reason


def unused_in_prior(given: FactorPrior) -> Iterator[tuple[str, str]]:
    if given.centre_factors and given.factor_mean_sd != FactorPrior().factor_mean_sd:
        yield "factor_mean_sd", "centred factors have no mean"


def unused_in_fit(settings: FitSettings, design: Design, knows_unit: bool = True) -> Iterator[str]:
    """As warnings. `knows_unit` is False if the table numbers its periods itself."""
    from hdflogit.models.model import Model  # late, since a study's config needs no JAX
    from hdflogit.models.priors import prior_table

    coding, model = settings.coding, settings.model
    found = dict(unused_in_sampling(settings.sampling, Sampling(), model.name))
    found |= unused_in_prior(model.hdf)
    used = set(prior_table(Model(design, model.decided()))["name"])
    found |= {name: "this fit has no such parameter" for name in model.priors if name not in used}
    # GPDH's prior depends on the length of a period, and so does the spacing of undated trips.
    needs_unit = model.name == "gpdh" or settings.demand
    if model.period_unit != "quarter" and not (knows_unit or needs_unit):
        found["period_unit"] = "the table numbers its periods itself"
    if coding.fixed and model.name == "mnl" and not design.traits:
        found["fixed"] = "all households share the pooled logit's coefficients anyway"
    if coding.reference_brands and not any(
        not category.unlabelled or design.using(index, "brand")
        for index, category in enumerate(design.categories)
    ):
        found["reference_brands"] = "the formula has no brands"
    if coding.trip_effects and not design.trip_effects:
        found["trip_effects"] = "the table shows no training trip with several categories"
    is_named = coding.private_label != Coding().private_label
    if is_named and not any(category.private_label for category in design.categories):
        found["private_label"] = f"no brand is called '{coding.private_label}'"
    return (f"The setting {name} has no effect, since {why}." for name, why in found.items())
