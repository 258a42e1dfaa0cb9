"""Tables and fits as a terminal or a notebook shows them."""

from collections.abc import Mapping
from html import escape

import pandas as pd

from hdflogit.demand.verdict import AGREE, verdicts
from hdflogit.design.control import strength
from hdflogit.inference.storage.folder import DEMAND_SUMMARY, DRIVERS
from hdflogit.inference.storage.stored import StoredFit
from hdflogit.report.findings import model_name, pooled_effects
from hdflogit.support.intervals import monte_carlo_errors

MOST_ROWS_SHOWN = 16
FIRST_STAGE_OMITTED = "Intervals leave out the uncertainty of the control function's first stage."
FIXED_DEMAND = (
    "The model holds category demand fixed: a price moves purchases between brands, and never "
    "into or out of the category."
)
FIXED_TRIPS = "Trips are taken as given, so shoppers whom a price wins or drives away do not count."
FIXED_QUANTITY = (
    "It holds the quantity fixed, at one unit a purchase. A fit with --demand and --units lets "
    "trips and units respond."
)


def as_text(table: pd.DataFrame) -> str:
    return table.to_string(index=False, float_format=_rounded, na_rep="")


def _rounded(value: float) -> str:
    """Four digits, but totals of units and money are written out."""
    return f"{value:.0f}" if 9999 < abs(value) < 1e9 else f"{value:.4g}"


def estimates_text(fit: StoredFit) -> str:
    summary = fit.result("summary.csv").drop(columns=["grade", "warning"], errors="ignore")
    parts = [as_text(summary.round({"ess_bulk": 0}))]
    if fit.settings.demand:
        further = fit.result(DEMAND_SUMMARY).drop(columns="grade")
        parts += ["Whether and how many:", as_text(further.round({"ess_bulk": 0}))]
    if fit.model.drivers:
        effects = fit.result(DRIVERS).drop(columns=["grade", "warning"], errors="ignore")
        shown = pooled_effects(effects).round({"ess_bulk": 0})
        parts += ["Per unit of each driver:", as_text(shown)]
    if stages := fit.design.first_stages:
        parts += ["First stage:", as_text(strength(stages))]
    return "\n".join(parts + [FIRST_STAGE_OMITTED] * fit.omits_first_stage)


def heading(fit: StoredFit) -> str:
    design = fit.design
    return (
        f"{model_name(fit.run['model'])}: {len(design.households):,} households, "
        f"{len(design.periods)} period(s), of which {len(design.holdout_periods)} held out"
    )


def grade_lines(fit: StoredFit) -> list[str]:
    lines = [f"Grade: {fit.run['grade']}, with {fit.run['divergences']} divergences"]
    lines += [*receipts_lines(fit), *(doubt.warning for doubt in fit.unidentified)]
    if fit.run["grade"] == "rough":
        lines.append(f"Do not rely on its intervals. {fit.run['advice']}")
    return lines


def receipts_lines(fit: StoredFit) -> list[str]:
    """What the check of a fit with demand against its weekly receipts has found."""
    if not fit.settings.demand:
        return []
    misses = {name: found for name, found in verdicts(fit).items() if found != AGREE}
    lines = [f"Against the weekly receipts of '{name}': {found}." for name, found in misses.items()]
    return lines or ["Its weekly units and sales agree with the receipts."]


def backtest_text(scores: Mapping[str, float]) -> str:
    return (
        f"The intervals held {scores['inside']:.0%} of what then sold. The misses add up to "
        f"{scores['error']:.0%} of the units, against {scores['naive_error']:.0%} for the mean of "
        "as many periods before."
    )


def fit_html(fit: StoredFit) -> str:
    """The grade comes first, where a long table cannot hide it."""
    summary = fit.result("summary.csv")[["category", "term", "mean", "lower", "upper"]]
    table = summary.head(MOST_ROWS_SHOWN).to_html(index=False, float_format="{:.3g}".format)
    (grade, *warnings), rest = grade_lines(fit), len(summary) - MOST_ROWS_SHOWN
    notes = [*warnings, *[FIRST_STAGE_OMITTED] * fit.omits_first_stage]
    return "".join(
        [
            # Jupyter would set whatever lies between two dollar signs as mathematics.
            f'<div class="tex2jax_ignore mathjax_ignore"><p>{escape(heading(fit))}<br>',
            f"<strong>{escape(grade)}</strong></p>",
            *(f"<p>{escape(note)}</p>" for note in notes),
            table,
            f"<p>{rest:,} more coefficients are in <code>summary()</code>.</p>" * (rest > 0),
            "</div>",
        ]
    )


def monte_carlo_text(draws: int, effective: float) -> str:
    of_mean, of_end = monte_carlo_errors(effective)
    return (
        f"Intervals rest on {draws:,} draws, worth about {effective:,.0f} independent ones. Monte "
        f"Carlo error is then about {of_mean:.1%} of an interval's width for the estimate, and "
        f"{of_end:.1%} for each end."
    )
