"""Brings what an earlier release stored to today's form, as it is read.

No other module knows how those releases differed.
"""

import re
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hdflogit.design.design import Design
from hdflogit.support.catalogue import has_term
from hdflogit.support.grades import (
    CONVERGED_ESS,
    CONVERGED_RHAT,
    POPULATION_MEAN,
    USABLE_ESS,
    USABLE_RHAT,
    USABLE_SHARE,
    is_usable,
    worst,
)
from hdflogit.support.settings import FitSettings
from hdflogit.tables.columns import NO_PURCHASE

if TYPE_CHECKING:  # a study reads its fits' settings before any job starts, and needs no JAX for it
    from hdflogit.inference.structured.structure import Structure

Arrays = dict[str, np.ndarray]
Results = Callable[[str], pd.DataFrame]  # reads one of a fit's CSV files, by its name

# The fields of a chain's state, by the names under which format 1 stored them.
_RENAMED = {
    "entangled": "dense_block",
    "factors": "covariances",
    "across": "by_coefficient",
    "along": "by_period",
}


def current_settings(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Fills in the settings that earlier formats left out, with the defaults of their time."""
    model = dict(stored["model"])
    if has_term(model["name"], "Factors"):
        model["hdf"] = {"centre_factors": False, **model["hdf"]}
    if has_term(model["name"], "Levels"):
        model.setdefault("covariance", "full")
    return FitSettings.model_validate({**stored, "model": model}).model_dump(mode="json")


def earlier_defaults(begun: FitSettings) -> dict[str, Any]:
    """By keyword of `fit`, those of a stored fit's settings that used to be the defaults.

    A command that left them out then does so again, and must still find its own fit.
    """
    model = begun.model
    stored_and_default = {
        "model": (model.name, "hdf"),
        "centre_factors": (model.hdf.centre_factors, False),
        "covariance": (model.covariance, "full"),
        "period_unit": (model.period_unit, "quarter"),
        "relative_price": (begun.coding.relative_price, False),
        "trip_effects": (begun.coding.trip_effects, False),
        "household_draws": (begun.sampling.household_draws, 100),
    }
    return {name: own for name, (own, default) in stored_and_default.items() if own == default}


def current_run(run: Mapping[str, Any], results: Results) -> dict[str, Any]:
    """The content of run.json. An earlier grade stands only if it meets today's rule too."""
    run = {**run, "settings": current_settings(run["settings"])}
    if run["format_version"] == 1 and run["grade"] == "usable" and not _still_usable(run, results):
        advice = "It was graded by a rule that pooled all quantities. Extend it until it is usable."
        return run | {"grade": "rough", "advice": advice}
    if run["format_version"] < 3 and run["model"] == "gpdh":
        return _with_amplitudes_graded(run, results("diagnostics.csv"))
    return run


def _still_usable(run: Mapping[str, Any], results: Results) -> bool:
    """Format 1 holds no tail ESS, so this goes by the bulk's."""
    kinds, means = results("diagnostics.csv"), results("summary.csv")
    usable = (means["rhat"] <= USABLE_RHAT) & (means["ess_bulk"] >= USABLE_ESS)
    shares = dict(zip(kinds["quantity"], kinds["share_usable"], strict=True))
    draws = run["draws"] * run["settings"]["sampling"]["chains"]
    return is_usable(shares | {POPULATION_MEAN: usable.mean()}, run["divergences"] / draws)


def _with_amplitudes_graded(run: dict[str, Any], kinds: pd.DataFrame) -> dict[str, Any]:
    rows = kinds[kinds["quantity"].str.startswith("eta")]
    least_ess = rows.filter(regex="^ess_.*_min").min(axis=None)
    if run["grade"] != "rough" and (rows["share_usable"] < USABLE_SHARE).any():
        advice = "Its amplitudes eta were not graded, and mix slowly. Extend it until it is usable."
        return run | {"grade": "rough", "advice": advice}
    if rows["rhat_max"].max() > CONVERGED_RHAT or least_ess < CONVERGED_ESS:
        return run | {"grade": worst([run["grade"], "usable"])}
    return run


def scaled_as_in_format_1(design: Design, table: pd.DataFrame) -> Design:
    """A checkpoint holds no design, and its draws are of covariates on the scales of its time.

    Format 1 left a covariate that runs from 0 to at most 1 as it is, and took any other's SD.
    """
    is_offer = (table["period"] <= design.train_periods[-1]) & (table["brand"] != NO_PURCHASE)
    offers = table[is_offer]

    def scale(name: str, category: str) -> float:
        if offers[name].min() == 0 and offers[name].max() <= 1:
            return 1.0
        values = np.sort(offers.loc[offers["category"] == category, name])
        return float(abs(values[0]) if values[0] == values[-1] else values.std()) or 1.0

    categories = tuple(
        category
        if category.terms  # which format 1 did not have
        else category.model_copy(
            update={"scales": tuple(scale(name, category.name) for name in design.covariates)}
        )
        for category in design.categories
    )
    return design.model_copy(update={"categories": categories})


def current_state(saved: Arrays, like: Mapping[str, Any], structure: "Structure | None") -> Arrays:
    """A chain's state of format 1, with the arrays that today's is `like`.

    `structure` is the structured sampler's, and None for NUTS.
    """
    if structure is None:
        return saved

    def renamed(name: str) -> str:
        fields = re.sub(r"^shared\.tastes\.", "shared.", name).split(".")
        return ".".join(_RENAMED.get(field, field) for field in fields)

    state = {renamed(name): values for name, values in saved.items()}
    if (gradients := like.get("hold.mean_gradients")) is not None:  # zeros shift nothing
        state.setdefault("hold.mean_gradients", np.zeros(gradients.shape, gradients.dtype))
    if "Trend" in structure.terms and not structure.model.spec.is_linked:
        state |= _mass_for_bent_amplitudes(state, structure)
    return state


def _mass_for_bent_amplitudes(state: Arrays, structure: "Structure") -> Arrays:
    """Under full covariances, the mass was tuned for the trends' `eta`, and not for its coordinate.

    A chain that kept it would take steps far too long wherever a trend is large.
    """
    slopes = structure.terms["Trend"].coordinate_slopes(state["shared.eta"])
    factors = np.ones_like(scale := state["tuning.preconditioner.scale"])
    positions: Any = np.arange(len(scale))
    factors[structure.unravel(positions)["eta"]] = slopes
    block, dense = (state[f"tuning.preconditioner.{name}"] for name in ("dense_block", "dense"))
    return {
        "tuning.preconditioner.scale": factors * scale,
        "tuning.preconditioner.dense": factors[block, None] * dense,
    }
