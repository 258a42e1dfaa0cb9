"""Where a study departs from Dew and Fan's, and what it adds, in the manuscript's words."""

from collections.abc import Mapping
from typing import Any

from hdflogit.report import published
from hdflogit.report.claims import listing
from hdflogit.report.findings import NAMES, RIVALS, Findings, metric_name
from hdflogit.tables.columns import PRICE, PROMOTION

CANDIDATES = "HDF's candidate configurations"


def fitted_by(
    sampler: str, findings: Findings, study: Mapping[str, Any], only_theirs: bool = False
) -> list[str]:
    """The names of the models that this sampler fitted, or only of those in the original study.

    A main fit's own record names its sampler. The screening runs have theirs from the settings.
    """
    roles = [role for role in findings.roles if role in published.MODELS or not only_theirs]
    used = {NAMES[role]: findings.runs.loc[findings.label(role), "sampler"] for role in roles}
    if findings.dynamic and findings.selection["screening"]:
        screening = study["sampling"]["screening"]["sampler"]
        if screening != used[NAMES["hdf"]]:
            used[CANDIDATES] = screening
    return [name.replace("Pooled", "pooled") for name in used if used[name] == sampler]


def departures(findings: Findings, study: Mapping[str, Any]) -> dict[str, list[str]]:
    """By stage of the study, the phrases that complete 'we ...'. The sampler is not among them."""
    coding, selection = study["coding"], findings.selection
    plain = [PRICE, PROMOTION, *(name.lower() for name in coding.get("instruments", ()))]
    added = [name for name in findings.panel["covariates"] if name not in plain]
    unit, is_ours = study["calendar"]["period_unit"], findings.source != "table"
    metric = metric_name(selection["metric"])
    rivals = [name for name in RIVALS.values() if coding.get(name.replace(" ", "_"))]
    stages = {
        "preparing the data": {
            f"use {unit}s for quarters": is_ours and unit != "quarter",
            "choose the households without the holdout": (
                is_ours and not study["activity"]["include_holdout"]
            ),
            "infer prices from purchases": is_ours and not findings.panel["stores"],
            "take a brand off the shelf while it goes unsold for too long": (
                is_ours and study["offers"]["availability"] == "inferred"
            ),
            "average a brand's packs by another price index": (
                is_ours and study["offers"]["weights"] != "units"
            ),
        },
        "specifying HDF": {
            f"add further covariates ({listing(added)})": added,
            f"allow for rivals to drift ({listing(rivals)})": rivals,
            "take each price relative to its brand's usual one": coding.get("relative_price"),
            "scale the covariates before applying the priors": coding["scale_covariates"],
            "use another kernel": study["hdf"]["kernel"] != "matern32",
            "estimate the weights' mean": study["hdf"]["estimate_weight_mean"],
            "centre the factors": study["hdf"].get("centre_factors"),
            "link the covariances": findings.is_linked("hdf"),
        },
        "selecting its factors": {
            "use a validation window in place of the holdout": (selection["window"] != "holdout"),
            "screen the candidates by short runs": selection["screening"],
            f"judge by {metric} in place of accuracy": selection["metric"] != "accuracy",
            "prefer the smallest of nearly equal configurations": selection["rule"] != "best",
        },
    }
    found = {
        stage: [phrase for phrase, applies in phrases.items() if applies]
        for stage, phrases in stages.items()
    }
    return {stage: phrases for stage, phrases in found.items() if phrases}
